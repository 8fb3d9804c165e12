"""The draws from which every case is built."""

from collections.abc import Sequence
from functools import cache
from typing import TypeVar

import numpy as np
from hypothesis import strategies as st

from ...estimators.hypotheses import Scope
from ...solver.discrete.elements import reference_element

Option = TypeVar("Option")
_integers = cache(st.integers)


class Choices:
    """Small integer draws, for the problems of one scope. Each shrinks to its first option.

    Hypothesis mixes constants from the loaded source files into its draws, but no integer under
    100. So a seed gives the same cases whatever a process has imported.
    """

    def __init__(self, draw: st.DrawFn, scope: Scope, gentle: bool = False) -> None:
        self._draw, self.assumed, self.handles = draw, scope.assumes, scope.handles
        self.quadrilaterals = reference_element(scope.element).corners == 4
        self.gentle = gentle
        """Whether the case must show its asymptotic behaviour within a few refinements."""

    def integer(self, low: int, high: int) -> int:
        assert -100 < low <= high < 100
        return self._draw(_integers(low, high))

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
        return self.gentle or self.assumes("right-isosceles", "shape-regular")

    @property
    def grids_only(self) -> bool:
        """Only the blocks of a grid make quadrilaterals of a prescribed shape."""
        return self.quadrilaterals and (
            self.regular or self.assumes("rectangles", "parallelograms")
        )
