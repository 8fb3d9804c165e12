"""Twist the faces of hexahedra, and those of their domain where the data allows that."""

from dataclasses import replace

import numpy as np

from ...solver import InputError, Mesh
from ...solver.arrays import Array
from ..storage.case import Case
from .choices import Choices
from .geometry.blocks import moved_within_limits, twisting_moves


def with_twisted_faces(choose: Choices, case: Case) -> Case:
    """A case on any other kind of cell is returned as it is, and nothing is drawn for it."""
    mesh = case.mesh
    if mesh.shape.has_flat_facets or choose.mesh or choose.assumes("rectangles", "parallelograms"):
        return case
    if not choose.sometimes() or "alpha" in case.data.parameters:
        return case  # a singularity must stay on its node or its edge
    moves = twisting_moves(choose, mesh)
    moves[mesh.facets[_borders(case)]] = 0
    moved = moved_within_limits(mesh, moves)
    try:
        # Where the boundary moves, the domain might come to overlap itself.
        other = replace(case, mesh=Mesh(moved.points, mesh.cells, boundaries=mesh.boundaries))
        unmet = choose.scope.unmet(other.bind()[0])
    except InputError:
        return case
    return case if unmet else other


def _borders(case: Case) -> Array:
    """(facets,): which facets must stay in place, since the solution was made for them."""
    mesh, data = case.mesh, case.data
    first, second = mesh.facet_cells.T
    is_outer = second < 0
    if data.f is not None:
        has_slit = len(np.unique(mesh.points, axis=0)) < len(mesh.points)
        return is_outer & has_slit
    per_cell = [case.kappa, *(each for each in data.parameters.values() if each.ndim)]
    if np.ndim(data.frame) == 3:
        per_cell.append(data.frame)
    per_cell += list(getattr(case.bind()[0], "coefficients", {}).values())
    materials = np.hstack([each.reshape(len(mesh.cells), -1) for each in per_cell])
    differ = (materials[first] != materials[second]).any(axis=1)
    # The bounds on an eigenvalue need a flat boundary.
    is_free = data.dirichlet is None and not data.eigenvalue and not np.ptp(materials, axis=0).any()
    return np.where(is_outer, not is_free, differ)
