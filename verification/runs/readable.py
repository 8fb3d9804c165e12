"""Small whole numbers for the coefficients of a counterexample."""

from collections.abc import Iterator

import numpy as np

from ...solver.arrays import Array

# The largest coefficient is scaled to each in turn. At the first, all smaller ones round to 0.
READABLE_SIZES = (0.51, 1, 2, 3, 5, 10, 30, 100, 1e3, 1e4, 1e6)


def whole_multiples(values: Array) -> Iterator[Array]:
    """Multiples of the values, rounded to whole numbers. The simplest comes first."""
    for size in READABLE_SIZES:
        yield (size * values / np.abs(values).max()).round() + 0.0
