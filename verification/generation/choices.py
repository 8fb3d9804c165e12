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
# Hypothesis mixes constants from the loaded source files into its draws, but none under 100. Within
# this limit, a seed gives the same cases whatever a process has imported.
LARGEST_DRAW = 99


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
        # Style.FEW differs from Style.ANY only in the number of its cases.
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
        """Both ends are included. If they are equal, nothing is drawn."""
        assert -LARGEST_DRAW <= low <= high <= LARGEST_DRAW
        if low == high:
            return low
        values, places = _integers(low, high)
        return values[self._draw(places)]

    def index(self, count: int) -> int:
        """An index into ``count`` items. Only the first hundred can be drawn."""
        return self.integer(0, min(count - 1, LARGEST_DRAW))

    def wrapped_index(self, count: int) -> int:
        """As ``index``, but it uses up the same bytes whatever the ``count``."""
        return self.integer(0, LARGEST_DRAW) % count

    def design_variable(self) -> float:
        """The next design variable. It is zero, unless a search has set it, between -1 and 1."""
        self.variables_read += 1
        return next(self._variables, 0.0)

    def most_cells(self, usual: int) -> int:
        """Cases that are evaluated many times over are kept smaller."""
        if self.style == Style.ANY or self.to_be_refined:
            return usual
        return usual // 4

    def pick(self, options: Sequence[Option], only_first: bool = False) -> Option:
        """Repeat an option to make it likelier. With ``only_first``, nothing is drawn."""
        if only_first:
            return options[0]
        return options[self.integer(0, len(options) - 1)]

    def pick_by_difficulty(self, options: Sequence[Option], moderate: bool = False) -> Option:
        """The options are listed from the easiest to the hardest.

        A case that is to be refined takes one of the first two, and a moderate case one of the
        first three. ``moderate`` asks for that limit in any style.
        """
        if self.to_be_refined:
            return self.pick(options[:2])
        if self.moderate or moderate:
            return self.pick(options[:3])
        return self.pick(options)

    def sometimes(self, one_in: int = 2) -> bool:
        return self.integer(1, one_in) == one_in

    def power_of_ten(self, low: int, high: int) -> float:
        """10^k for k in this range. Half of the time, k is the one nearest to zero."""
        if self.sometimes():
            return 10.0 ** self.integer(low, high)
        return 10.0 ** min(max(low, 0), high)

    def generator(self) -> np.random.Generator:
        """For the many numbers, such as node positions, that are not worth shrinking singly."""
        return np.random.default_rng([self.integer(0, LARGEST_DRAW) for _ in range(2)])

    def assumes(self, *hypotheses: str) -> bool:
        """Whether any of these is assumed."""
        return not self.assumed.isdisjoint(hypotheses)

    @property
    def needs_constant_kappa(self) -> bool:
        return self.assumes("unit-kappa", "constant-kappa")

    @property
    def needs_polynomial_source(self) -> bool:
        return self.assumes("constant-source", "polynomial-source")

    @property
    def regular(self) -> bool:
        """Whether the cells must be well shaped."""
        return self.to_be_refined or self.assumes(
            "right-isosceles", "shape-regular", "quasi-uniform"
        )

    @property
    def grids_only(self) -> bool:
        """Only the blocks of a grid make quadrilaterals or hexahedra of a prescribed shape."""
        return self.tensor_cells and (self.regular or self.assumes("rectangles", "parallelograms"))
