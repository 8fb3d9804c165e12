"""The smallest Raviart-Thomas field on each cell with given divergence and normal components."""

from functools import cache
from typing import NamedTuple

import basix
import numpy as np

from ..arrays import Array, chunks
from ..geometry.mesh import Mesh
from ..geometry.reference import on_sides
from ..integration.modes import analysis, edge_analysis, mode_count
from .linear import solve_batch

# The outward normals of the reference cell's sides, each as long as its side.
REFERENCE_NORMALS = np.array([[1.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])


class _Lifting(NamedTuple):
    """Reference fields in modes (..., modes, d)."""

    particular: Array
    """One field for each constraint, which meets that one and gives zero in the others."""
    free: Array
    """A basis of the fields that give zero in every constraint."""
    gram_terms: Array
    """(d, d, free, free): the means of the products of their components."""


@cache
def _constraints(degree: int) -> tuple[Array, Array, Array]:
    """The basis of RT_degree in modes, its divergences in modes, and its fluxes in edge modes."""
    family, cell = basix.ElementFamily.RT, basix.CellType.triangle
    element = basix.create_element(family, cell, degree + 1, basix.LagrangeVariant.legendre)

    def tabulate(barycentric: Array) -> Array:
        return np.asarray(element.tabulate(1, np.ascontiguousarray(barycentric[:, 1:])))

    points, to_modes = analysis(degree + 1)
    table = tabulate(points)
    basis = np.einsum("mq,qia->ima", to_modes, table[0])
    divergences = to_modes[: mode_count(degree)] @ (table[1, ..., 0] + table[2, ..., 1])
    fractions, to_edge_modes = edge_analysis(degree)
    fluxes = [
        to_edge_modes @ (tabulate(side)[0] @ normal)
        for side, normal in zip(on_sides(fractions), REFERENCE_NORMALS, strict=True)
    ]
    return basis, divergences, np.array(fluxes)


@cache
def _lifting(degree: int, closed_sides: tuple[bool, ...]) -> _Lifting:
    basis, divergences, fluxes = _constraints(degree)
    constraints = np.vstack([divergences, *fluxes[list(closed_sides)]])
    # With all three sides given, Gauss's theorem makes one constraint redundant.
    rank = len(constraints) - all(closed_sides)
    left, singular_values, right = np.linalg.svd(constraints)
    inverse = (left[:, :rank] / singular_values[:rank]) @ right[:rank]
    free = np.tensordot(right[rank:], basis, 1)
    gram_terms = np.einsum("ima,jmb->abij", free, free).copy()
    return _Lifting(np.tensordot(inverse, basis, 1), free, gram_terms)


def least_flux(mesh: Mesh, sources: Array, normal_fluxes: Array, closed: Array) -> Array:
    """On each cell, the ρ in RT_p of least L² norm with -div ρ = source and given ρ·n.

    ``sources`` (cells, modes) is of degree p. ``normal_fluxes`` (cells, 3, p + 1) is in edge modes,
    anticlockwise, and counts on the sides that are ``closed`` (cells, 3). Where all three are, the
    two must balance. Returns ρ in modes (cells, modes, d), of degree p + 1.

    The constraints are met on the reference cell, so they hold to rounding on any shape of cell.
    Ill conditioning can only leave ρ a little longer than the least.
    """
    degree = normal_fluxes.shape[2] - 1
    result = np.empty((len(mesh.cells), mode_count(degree + 1), 2))
    patterns = closed @ (1, 2, 4)
    for pattern in np.unique(patterns):
        group = np.flatnonzero(patterns == pattern)
        sides = closed[group[0]]
        lifting = _lifting(degree, tuple(sides.tolist()))
        for part in chunks(len(group), 4 * len(lifting.free) ** 2):
            cells = group[part]
            jacobians, determinants = mesh.jacobians[cells], 2 * mesh.volumes[cells, None]
            fluxes = (normal_fluxes[cells] * mesh.side_lengths[cells, :, None])[:, sides]
            data = np.hstack([-determinants * sources[cells], fluxes.reshape(len(cells), -1)])
            field = np.tensordot(data, lifting.particular, 1)
            if len(lifting.free):
                metric = jacobians.transpose(0, 2, 1) @ jacobians
                gram = np.tensordot(metric, lifting.gram_terms, 2)
                overlap = np.tensordot(field @ metric, lifting.free, ((1, 2), (1, 2)))
                field -= np.tensordot(solve_batch(gram, overlap), lifting.free, 1)
            result[cells] = field @ jacobians.transpose(0, 2, 1) / determinants[..., None]
    return result
