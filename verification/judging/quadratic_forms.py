"""The steps of every search for the largest quotient of an error and an estimate.

The estimate can only be evaluated. ``squares`` maps a member of a span to the squares of some of
its outputs.
"""

from collections.abc import Callable

import numpy as np

from ...solver.arrays import Array

Squares = Callable[[Array], Array]


def parallelogram_sums(squares: Squares, a: Array, b: Array) -> tuple[Array, Array]:
    """2 q(a) + 2 q(b) and q(a + b) + q(a - b), which are equal if q is a quadratic form."""
    return 2 * (squares(a) + squares(b)), squares(a + b) + squares(a - b)


def polarised(squares: Squares, axes: Array, diagonal: Array | None = None) -> Array:
    """(outputs, n, n): the matrices of quadratic forms, for the n ``axes`` as rows.

    The ``diagonal`` (n, outputs) spares the evaluations on the axes themselves.
    """
    if diagonal is None:
        diagonal = np.array([squares(axis) for axis in axes])
    forms = diagonal.T[..., None] * np.eye(len(axes))
    for i, j in zip(*np.triu_indices(len(axes), 1), strict=True):
        mixed = squares(axes[i] + axes[j]) - diagonal[i] - diagonal[j]
        forms[:, i, j] = forms[:, j, i] = mixed / 2
    return forms


def half_hessians(squares: Squares, axes: Array, centre: Array, step: float) -> Array:
    """(outputs, n, n): what stands for those matrices where there are none, by differences."""
    middle, steps = squares(centre), step * axes

    def rise(move: Array) -> Array:
        return squares(centre + move) - middle

    singles = np.array([rise(each) for each in steps])
    forms = polarised(rise, steps, singles)
    for i, each in enumerate(steps):
        forms[:, i, i] = rise(2 * each) / 2 - singles[i]
    return forms / step**2


def descended(
    objective: Callable[[Array], float], start: Array, axes: Array, **options: float
) -> Array:
    """Where BFGS, with these options of SciPy's, takes the ``start`` along the ``axes``."""
    from scipy.optimize import minimize  # it takes a fifth of a second to load

    def shifted(shifts: Array) -> float:
        return objective(start + shifts @ axes)

    return start + minimize(shifted, np.zeros(len(axes)), method="BFGS", options=options).x @ axes
