"""Arrays that are linear in a solution and its data.

A search calls an estimator on hundreds of combinations of a few solutions. Such an array of a
combination is the same combination of the arrays of its terms, which are computed once.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Concatenate, ParamSpec, Protocol, TypeVar

import numpy as np

from .arrays import Array

Arguments = ParamSpec("Arguments")


class Combinable(Protocol):
    _combine: "Combine | None"


Function = TypeVar("Function", bound=Combinable)
Combine = Callable[[Hashable, Callable[..., Array]], Array]
"""From the name of an array, and the function that computes it for a solution, to the array."""


def linear(
    compute: Callable[Concatenate[Function, Arguments], Array],
) -> Callable[Concatenate[Function, Arguments], Array]:
    """For a function that is linear in its solution. Any other arguments are points."""

    @wraps(compute)
    def combined(solution: Function, *points: Arguments.args, **named: Arguments.kwargs) -> Array:
        if solution._combine is None or named:
            return compute(solution, *points, **named)
        arrays = [np.asarray(each, dtype=float) for each in points]
        name = compute, *((each.shape, each.tobytes()) for each in arrays)
        return solution._combine(name, lambda term: compute(term, *points, **named))

    return combined


def as_combination(solution: Combinable, combine: Combine) -> None:
    solution._combine = combine
