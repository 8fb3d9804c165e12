"""The signs and the sizes of fields, on all of a cell or a facet and not only at samples.

A Python function has no formula, so nothing can be proved of it. SymPy is imported only for a field
that has one.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, shown_point
from ..errors import InputError, NotApplicable
from ..mesh.mesh import Mesh
from .fields import Field

if TYPE_CHECKING:
    from ..enclosures.proof import Doubt
    from ..enclosures.symbolic import Symbolic

# Where a formula has no bounds of its own, it may be shown to stay under so many times its samples.
HEADROOM = 2.0


def is_affine(degree: int | None) -> bool:
    """Whether the values at the corners are the extremes."""
    return degree in (0, 1)


def simplices_of(mesh: Mesh) -> tuple[Array, Array]:
    """Their corners, and the cell of each. Those of one cell come together."""
    local = mesh.shape.simplices
    corners = mesh.corners[:, local].reshape(-1, mesh.dimension + 1, mesh.dimension)
    return corners, np.repeat(np.arange(len(mesh.cells)), len(local))


def prove_sign(name: str, field: Field, wanted: str, strict: bool) -> bool:
    """False if it has no formula. Raises ``InputError`` unless it is what is ``wanted``."""
    if (function := field.symbolic()) is None:
        return False
    from ..enclosures.proof import find_doubt, find_undefined

    simplices, cells = simplices_of(field.mesh)
    function = function.on(cells)
    doubt = find_undefined(function, simplices) or find_doubt(function, simplices, strict=strict)
    if doubt is None:
        return True
    place = f"{shown_point(doubt.point)} in cell {cells[doubt.simplex]}"
    if doubt.is_refuted:
        raise InputError(f"{name} must be {wanted}, but is {doubt.value:g} at {place}")
    raise InputError(
        f"{name} must be {wanted}, and that could not be proved near {place}, "
        f"where it is {doubt.value:g}"
    )


def find_excess(function: "Symbolic", simplices: Array, limits: Array | float) -> "Doubt | None":
    """None if the magnitude is proved to stay within the limits."""
    from ..enclosures.proof import find_doubt

    below = find_doubt(function, simplices, limits)
    return below or find_doubt(function.scaled(-1), simplices, limits)


def find_varying_cell(field: Field, samples: Array) -> int | None:
    """One on which a formula with these samples (cells, q) is not proved to be constant."""
    from ..enclosures.symbolic import Symbolic

    if len(cut := np.flatnonzero(np.ptp(samples, axis=1) > 0)):
        return int(cut[0])
    function, (simplices, cells) = field.symbolic(), simplices_of(field.mesh)
    if function is None or not np.isfinite(samples).all():
        return None
    doubt = find_excess((function - Symbolic.constant(samples[:, 0])).on(cells), simplices, 0.0)
    return doubt and int(cells[doubt.simplex])


def ceiling_of(name: str, field: Field, sampled: Array) -> Array:
    """(cells,): an upper bound on the magnitude, whose samples are at most ``sampled``."""
    if is_affine(field.degree) or (function := field.symbolic()) is None:
        return sampled
    from ..enclosures.proof import largest_values

    simplices, cells = simplices_of(field.mesh)
    largest = largest_values(function.on(cells), simplices)
    if len(rows := np.flatnonzero(np.isinf(largest))):
        largest[rows] = HEADROOM * sampled[cells[rows]]
        if doubt := find_excess(function.on(cells[rows]), simplices[rows], largest[rows]):
            raise NotApplicable(f"{name} has no known bound near {shown_point(doubt.point)}")
    return largest.reshape(len(sampled), -1).max(axis=1)
