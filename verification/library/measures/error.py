"""What a measure must provide."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ....manufactured.error.bounds import ErrorSplit
from ....manufactured.error.reference import ErrorBounds
from ....manufactured.error.system import AnyExact
from ....solver import Interval, NotApplicable, Solution
from ....solver.arrays import Array, root_sum
from ....solver.system import AnyProblem, AnySolution
from .members import Members

Narrowing = Iterator[ErrorBounds | ErrorSplit]


@dataclass(frozen=True)
class Error(ABC):
    """That of one u_h, in one measure. ``exact`` is the solution, if that is known."""

    solution: AnySolution
    exact: AnyExact | None
    _by_degree: dict[int | None, Array] = field(default_factory=dict, init=False, repr=False)
    holds_the_energy: ClassVar[bool] = False
    """Whether its square is that of the energy error, plus the terms in ``span_columns``."""

    @abstractmethod
    def known(self) -> Interval | None:
        """To within quadrature, or None if the truth has no formula. It may have a sign."""

    def narrowing(self) -> Narrowing:
        """Ever tighter proven bounds, from the data alone. Only called without an ``obstacle``."""
        raise NotApplicable('from "f" alone this error has no bounds: give "u"')

    def obstacle(self) -> str | None:
        """Why the data alone does not bound it."""
        if not isinstance(self.solution, Solution):
            equation = self.solution.problem.equation
            return f'for {equation}, the error has no bounds from "f" alone: give "u"'
        if self.solution.problem.diffusion:
            return 'where kappa varies inside cells, give "u": from "f" the error has no bounds'
        return None

    @abstractmethod
    def on_cells(self, degree: int | None) -> Array:
        """(cells,): exact if u is known, and otherwise against a solution of this degree."""

    def cell_errors(self, degree: int | None) -> Array:
        """``on_cells``, computed once, since it may take a reference solve."""
        if degree not in self._by_degree:
            self._by_degree[degree] = self.on_cells(degree)
        return self._by_degree[degree]

    def approximate(self, degree: int | None) -> float | None:
        """Against a solution of this degree. None if that could be far off."""
        return root_sum(self.cell_errors(degree) ** 2)

    def unit(self) -> float:
        """About the most that a change of u_h with the energy one adds to it."""
        return 1.0

    def own_rounding(self) -> float:
        """The size of a number whose rounding enters it, beside that of u_h."""
        return 0.0

    @staticmethod
    def span_columns(members: Members) -> Array:
        """(cells, terms, members): their Gram matrix is that of the errors of a span, less that of
        the energy if it ``holds_the_energy``.
        """
        return np.zeros((len(members.parents), 0, len(members.solutions)))

    @staticmethod
    def local_units(problem: AnyProblem) -> Array:
        """(cells,): about its size, for an error with the energy one on that cell alone."""
        return np.ones(len(problem.kappa))

    @property
    def scalar(self) -> Solution:
        return self.solution.components[0]
