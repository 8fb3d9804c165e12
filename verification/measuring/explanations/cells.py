"""Where two sets of values on the cells disagree, and what marks those cells."""

from typing import NamedTuple

import numpy as np

from ....solver.arrays import Array
from ....solver.system import AnyProblem
from ...search.traits import shared_traits

LISTED = 5
# An indicator is off if its ratio to the cell's error is this factor away from the median.
FAR_OFF = 4.0
# Two estimators agree on a cell to this share. Below that share of the largest, a value is zero.
AGREEMENT, NEGLIGIBLE = 1e-6, 1e-9
THIN, GRADED = 10, 4
DIRECTIONS = "along x", "rising", "along y", "falling"


class Cell(NamedTuple):
    number: int
    value: float
    reference: float
    marks: list[str]


class Disagreement(NamedTuple):
    cells: list[Cell]
    """Those where it is largest."""
    patterns: list[str]
    """What all the cells that are far off have in common, beyond chance."""


def marks_of(problem: AnyProblem) -> dict[str, Array]:
    """Each with its cells, as a mask: the kind of boundary, κ, shape, size and orientation."""
    mesh, kappa, robin = problem.mesh, problem.kappa, problem.components[0].robin > 0

    def beside(facets: Array) -> Array:
        return np.isin(np.arange(len(kappa)), mesh.facet_cells[facets])

    inner, boundary = mesh.interior_facets, mesh.boundary_facets
    sizes, has_jumps = mesh.diameters, bool(np.ptp(kappa))
    is_graded = sizes.max() > GRADED * sizes.min()
    marks = {
        "on the Dirichlet boundary": beside(boundary[~problem.neumann_facets]),
        "on the Neumann boundary": beside(boundary[problem.neumann_facets & ~robin]),
        "on the Robin boundary": beside(boundary[robin]),
        "inside": ~beside(boundary),
        "at a jump in kappa": beside(inner[np.ptp(kappa[mesh.facet_cells[inner]], axis=1) > 0]),
        "with the largest kappa": has_jumps & (kappa == kappa.max()),
        "with the least kappa": has_jumps & (kappa == kappa.min()),
        "at a hanging node": beside(mesh.half_facets),
        f"thinner than 1:{THIN}": mesh.aspect_ratios > THIN,
        "with an obtuse angle": mesh.angles.max(axis=1) > np.pi / 2 + 1e-8,
        "among the largest": is_graded & (2 * sizes >= sizes.max()),
        "among the smallest": is_graded & (sizes <= 2 * sizes.min()),
    }
    longest = mesh.edge_vectors[np.arange(len(kappa)), mesh.cell_edge_lengths.argmax(axis=1)]
    if mesh.dimension == 2:
        angles = np.arctan2(longest[:, 1], longest[:, 0])
        nearest, names = np.round(angles / (np.pi / 4)) % 4, DIRECTIONS
    else:
        nearest, names = np.abs(longest).argmax(axis=1), [f"nearest to {axis}" for axis in "xyz"]
    return marks | {f"with the longest edge {name}": nearest == i for i, name in enumerate(names)}


def _disagreement(
    problem: AnyProblem, values: Array, references: Array, factor: float, groups: dict[str, Array]
) -> Disagreement:
    """The values are expected at ``factor`` times the references. ``groups`` are masks."""
    marks, gaps = marks_of(problem), np.abs(values - factor * references)
    names, table = np.array(list(marks)), np.column_stack(list(marks.values()))
    order = np.argsort(-gaps, kind="stable")[:LISTED].tolist()
    cells = [
        Cell(i, float(values[i]), float(references[i]), names[table[i]].tolist()) for i in order
    ]
    patterns = []
    for text, chosen in groups.items():
        inside, outside = (
            [names[row].tolist() for row in table[rows]] for rows in (chosen, ~chosen)
        )
        if not inside:
            continue
        for mark, count in shared_traits(inside, outside):
            patterns.append(
                f"{text} only in cells {mark}: in {len(inside)} of {count} such cells, "
                f"and in none of {len(values) - count} others"
            )
    return Disagreement(cells, patterns)


def ratios_of(values: Array, references: Array) -> Array:
    """NaN where both are zero to rounding."""
    floor = NEGLIGIBLE * max(values.max(), references.max())
    with np.errstate(all="ignore"):
        return np.where(np.maximum(values, references) > floor, values / references, np.nan)


def _median(ratios: Array) -> float:
    usable = ratios[np.isfinite(ratios) & (ratios > 0)]
    if not len(usable):
        return 1.0
    return float(np.median(usable))


def beside_the_error(problem: AnyProblem, indicators: Array, errors: Array) -> Disagreement:
    """Any constant factor is allowed for, since most estimators have one."""
    ratios = ratios_of(indicators, errors)
    usual = _median(ratios)
    groups = {
        f"indicator/error is under 1/{FAR_OFF:g} of its median": ratios < usual / FAR_OFF,
        f"indicator/error is over {FAR_OFF:g} times its median": ratios > usual * FAR_OFF,
    }
    return _disagreement(problem, indicators, errors, usual, groups)


def beside_another(problem: AnyProblem, indicators: Array, others: Array) -> Disagreement:
    """If they agree on no cell, a constant factor is allowed for."""
    ratios = ratios_of(indicators, others)
    usual = 1.0 if (np.abs(ratios - 1) <= AGREEMENT).any() else _median(ratios)
    differs = np.abs(ratios / usual - 1) > AGREEMENT
    text = "they differ" if usual == 1 else f"their ratio is other than {usual:.4g}"
    found = _disagreement(problem, indicators, others, usual, {text: differs})
    return found._replace(cells=[each for each in found.cells if differs[each.number]])
