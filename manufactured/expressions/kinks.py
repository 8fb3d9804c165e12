"""Check that a formula is smooth enough where a kink of abs, min, max or sign cuts a cell.

Kinks along facets are left to the checks of the interface conditions.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
import sympy

from ...solver import InputError, cell_rule
from ...solver.arrays import EPSILON, Array, chunks, shown_point
from ...solver.data.signs import simplices_of
from ...solver.enclosures.proof import find_doubt
from .field import FormulaField
from .formula import Formula
from .place import NUDGE

# A share of the way across a cell, at which the two banks of a kink are compared.
GAP = 1e-6
# From so many cells on, fewer points in each are searched for kinks.
LARGE_MESH_CELLS = 2_000
# A jump of these between the samples would be a source that no check of a sign could see.
COEFFICIENTS = "kappa", "convection"


def check_kinks(field: FormulaField, name: str, order: int) -> None:
    """The derivatives up to ``order`` must be continuous, or else f would be no function."""
    for points, steps, cells in _crossings(field, name):
        for count in range(order + 1):
            if (jumps := _jumps(field, count, points, steps, cells)).any():
                what = ("{}", "the gradient of {}", "a second derivative of {}")[count].format(name)
                size = field.mesh.diameters[cells[jumps][0]]
                place = shown_point(np.where(abs(points) > GAP * size, points, 0)[jumps][0])
                consequence = "f would hold a line load"
                if count < order and name != "kappa":
                    consequence = "the solution is not in H¹"
                raise InputError(
                    f"{what} jumps at {place}, where the kink of an absolute value, min, max or "
                    f"sign cuts cell {cells[jumps][0]}, so {consequence}"
                )


def _crossings(field: FormulaField, name: str) -> Iterator[tuple[Array, Array, Array]]:
    """Points on kinks, each found on a line through a cell; those lines; and the cells."""
    mesh = field.mesh
    corners = np.eye(mesh.shape.corners)
    ends = np.vstack([corners, corners[mesh.shape.sides].mean(axis=1)])
    degree = 12 if len(mesh.cells) < LARGE_MESH_CELLS else 3
    ends = np.vstack([ends, cell_rule(degree, mesh.shape).points])
    may_jump = any(each.expression.has(sympy.sign) for each in field.formulas)
    for switch, owners in field.switches():
        for part in chunks(len(owners), 16 * len(ends)):
            cells = owners[part]
            centres = mesh.centroids[cells, None]
            x = mesh.locate(ends, cells)
            x = x + 2 * NUDGE * (centres - x)
            values = field.sample(switch, x, cells)
            origins = np.argmax(np.nan_to_num(values, nan=-np.inf), axis=1)
            rows, columns = np.nonzero((values < 0) & (values > 0).any(axis=1, keepdims=True))
            if len(rows):
                starts = x[rows, origins[rows]]
                steps = x[rows, columns] - starts
                yield _bisected(field, switch, starts, steps, cells[rows]), steps, cells[rows]
            if may_jump and name in COEFFICIENTS:
                sides = np.sign(values.min(axis=1)) + np.sign(values.max(axis=1))
                yield from _hidden_crossings(field, name, switch, cells, np.nan_to_num(sides))


def _hidden_crossings(
    field: FormulaField, name: str, switch: Formula, cells: Array, sides: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """The crossings of a kink that passes between the samples, which lie on these ``sides``."""
    mesh, (simplices, owners) = field.mesh, simplices_of(field.mesh)
    signs = np.zeros(len(mesh.cells))
    signs[cells] = sides
    function = field.symbolic_of(switch)
    function *= function.constant(signs)
    while len(rows := np.flatnonzero(signs[owners])):
        centres = mesh.centroids[owners[rows], None]
        inside = simplices[rows] + 2 * NUDGE * (centres - simplices[rows])
        if (doubt := find_doubt(function.on(owners[rows]), inside)) is None:
            return
        if not doubt.is_refuted:
            raise InputError(f"{name} may jump near {shown_point(doubt.point)}, inside a cell")
        cell = owners[rows[[doubt.simplex]]]
        start, end = centres[doubt.simplex], doubt.point[None]
        if signs[cell] < 0:
            start, end = end, start
        yield _bisected(field, switch, start, end - start, cell), end - start, cell
        signs[cell] = 0


def _bisected(
    field: FormulaField, switch: Formula, starts: Array, steps: Array, cells: Array
) -> Array:
    for halvings in range(1, 41):
        middle = starts + steps / 2**halvings
        starts = np.where(field.sample(switch, middle[:, None], cells) > 0, middle, starts)
    return starts


def _jumps(field: FormulaField, order: int, points: Array, steps: Array, cells: Array) -> Array:
    """(points,): whether the difference between the banks stays as they close in."""
    wanted = list(combinations_with_replacement(range(points.shape[1]), order))
    gaps = np.array([GAP, 2 * GAP, 100 * GAP, 200 * GAP, 0.05])  # the last is for the scale
    x = points[:, None] + np.r_[gaps, -gaps][:, None] * steps[:, None]
    with np.errstate(all="ignore"):
        values = field.derivatives(x, cells, wanted)
        across = values[..., :4] - values[..., 5:9]
        # Extrapolation to no gap removes the slope on each bank.
        near, far = np.abs(2 * across[..., ::2] - across[..., 1::2]).max(axis=0).T
    scales = np.where(np.isfinite(values), np.abs(values), 0).max(axis=(0, 2))
    rounding = 1e-8 + 1e3 * EPSILON * np.abs(points).max(axis=1) / np.abs(steps).max(axis=1)
    return (near > rounding * scales) & (near > 0.7 * far)
