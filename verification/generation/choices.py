"""The draws from which every case is built."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ...estimators.scope import Scope, Style
from ...solver.spaces.elements import reference_element

if TYPE_CHECKING:
    from hypothesis.strategies import DrawFn, SearchStrategy

Option = TypeVar("Option")


@cache
def _integers(low: int, high: int) -> tuple[list[int], "SearchStrategy[int]"]:
    """The values, simplest first, and a strategy for a place among them.

    In older releases of Hypothesis, only a range from zero is uniform on random bytes.
    """
    from hypothesis import strategies as st

    return sorted(range(low, high + 1), key=abs), st.integers(0, high - low)


class Choices:
    """Small integer draws from Hypothesis, for the cases of one scope.

    Each shrinks toward zero, or toward its first option.
    """

    def __init__(self, draw: "DrawFn", scope: Scope, variables: Iterable[float] = ()) -> None:
        self.scope, self.mesh, self.degrees = scope, scope.mesh, scope.degrees
        self.style = Style.ANY if scope.style == Style.FEW else scope.style
        self._draw, self._variables = draw, iter(variables)
        self.assumed, self.handles = scope.assumes, scope.handles
        self.shape, self.dimension = scope.shape, scope.shape.dimension
        self.in_3d = self.dimension == 3
        self.element = reference_element(scope.element, self.shape)
        self.tensor_cells = not self.shape.is_affine
        self.to_be_refined = self.style == Style.SEQUENCE or self.style.starts_a_family
        self.moderate = self.style in (Style.SIMPLE, Style.EXACT)
        # The theorems with unknown constants are for domains that do not touch themselves.
        self.may_touch = not self.style.starts_a_family
        self.variables_read = 0

    def integer(self, low: int, high: int) -> int:
        # Hypothesis mixes constants from the loaded source files into its draws, but none under
        # 100. So a seed gives the same cases whatever a process has imported.
        assert -100 < low <= high < 100
        values, places = _integers(low, high)
        return low if low == high else values[self._draw(places)]

    def design_variable(self) -> float:
        """Zero, unless a search steers it between -1 and 1."""
        self.variables_read += 1
        return next(self._variables, 0.0)

    def most_cells(self, usual: int) -> int:
        """Cases that are evaluated many times over are kept smaller."""
        return usual if self.style == Style.ANY or self.to_be_refined else usual // 4

    def pick(self, options: Sequence[Option]) -> Option:
        """Repeat an option to make it likelier."""
        return options[self.integer(0, len(options) - 1)]

    def sometimes(self, one_in: int = 2) -> bool:
        return self.integer(1, one_in) == one_in

    def power_of_ten(self, low: int, high: int) -> float:
        """Half of the time the one nearest to 1."""
        return 10.0 ** (self.integer(low, high) if self.sometimes() else min(max(low, 0), high))

    def generator(self) -> np.random.Generator:
        """For the many numbers, such as node positions, that are not worth shrinking singly."""
        return np.random.default_rng([self.integer(0, 99), self.integer(0, 99)])

    def assumes(self, *hypotheses: str) -> bool:
        """Whether any of these is assumed."""
        return not self.assumed.isdisjoint(hypotheses)

    @property
    def regular(self) -> bool:
        return self.to_be_refined or self.assumes(
            "right-isosceles", "shape-regular", "quasi-uniform"
        )

    @property
    def grids_only(self) -> bool:
        """Only the blocks of a grid make quadrilaterals or hexahedra of a prescribed shape."""
        return self.tensor_cells and (self.regular or self.assumes("rectangles", "parallelograms"))
