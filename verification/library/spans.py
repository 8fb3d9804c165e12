"""All combinations of a few sets of data on one mesh, as one linear object.

A Gram matrix is kept as a triangular factor R, so that |R w| is the norm of the combination with
the weights w. The matrix itself would lose half the digits.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...solver.arrays import EPSILON, Array, chunks
from ...solver.combinations import Combinations
from ...solver.galerkin import Unknowns, solver_for, unknowns_of
from ...solver.recall import Recall, under
from ...solver.spaces.space import Space
from ...solver.system import AnyProblem, AnySolution
from ..storage.case import Case


class Factors(NamedTuple):
    sizes: Array
    """Of the energy of the solutions."""
    errors: Array
    """Of the energy of u - u_h."""


def triangular_factor(columns: Array) -> Array:
    """R, with |R w| = |``columns`` w|. The columns run along the last axis."""
    flat = columns.reshape(-1, columns.shape[-1])
    factor = flat[:0]
    # In blocks that fit the CPU's cache.
    for rows in chunks(len(flat), 32 * flat.shape[1]):
        factor = np.asarray(np.linalg.qr(np.vstack([factor, flat[rows]]), mode="r"))
    return factor


def solved_together(problems: Sequence[AnyProblem], element: str) -> list[AnySolution]:
    """They differ only in their data, so one factorisation serves all."""
    return list(map(solver_for(problems[0], element), problems))


class Span(ABC):
    """The ``rows`` are a basis, in a linear space of data for the operator of the ``problem``.

    The basis is solved once. A member is given by its coordinates (``size``,), and costs a few
    matrix products.
    """

    def __init__(self, template: Case, problem: AnyProblem, rows: Array, recall: Recall) -> None:
        self.template, self.mesh, self.problem = template, template.mesh, problem
        self._rows, self._recall = rows, recall
        unknowns = recall("solutions", lambda: Unknowns.stacked(map(unknowns_of, self._solutions)))
        self._combinations = Combinations(
            problem,
            Space(self.mesh, template.element),
            Unknowns(*unknowns),
            lambda: self._problems,
            under(recall, "data"),
        )
        factors = Factors(*recall("factors", self._factors))
        self._norms = np.linalg.norm(np.vstack(factors), axis=0)
        self._axes = self._coordinate_axes(factors)
        self._sizes, self._errors = (each @ self._axes for each in factors)
        self.size = self._axes.shape[1]

    @abstractmethod
    def _basis_problems(self) -> Sequence[AnyProblem]:
        """One for each row."""

    @abstractmethod
    def _approximated(self, galerkin: Sequence[AnySolution]) -> list[AnySolution]:
        """What stands for each Galerkin solution, as ``Case.approximated`` gives it."""

    @abstractmethod
    def _factors(self) -> Factors: ...

    @abstractmethod
    def _coordinate_axes(self, factors: Factors) -> Array:
        """(rows, ``size``): the weight of each row in each axis."""

    @abstractmethod
    def _case_with(self, values: Array) -> Case:
        """For a vector of the space of data."""

    @cached_property
    def _problems(self) -> Sequence[AnyProblem]:
        return self._basis_problems()

    @cached_property
    def _solutions(self) -> list[AnySolution]:
        return self._approximated(solved_together(self._problems, self.template.element))

    def solution(self, coordinates: Array) -> AnySolution:
        """The member's u_h."""
        return self._combinations(self._axes @ coordinates)

    def error(self, coordinates: Array) -> float:
        return float(np.linalg.norm(self._errors @ coordinates))

    def multiple(self, coordinates: Array) -> float:
        """The member is so many times its ``case``."""
        values = self._axes @ coordinates @ self._rows
        return float(values[np.abs(values).argmax()])

    def coefficients(self, coordinates: Array) -> Array:
        """In the space of data. The largest is one."""
        return self._axes @ coordinates @ self._rows / self.multiple(coordinates)

    def case(self, coordinates: Array) -> Case:
        return self._case_with(self.coefficients(coordinates))

    def cancellation(self, coordinates: Array) -> float:
        """The rounding of ``case`` that comes from large terms that cancel, in the energy norm."""
        terms = np.abs(self._axes @ coordinates) @ self._norms
        return float(EPSILON * terms / abs(self.multiple(coordinates)))
