"""Divergences and edge traces of piecewise functions."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..geometry.mesh import Mesh
from ..geometry.reference import on_sides
from ..integration.modes import mode_degree
from .elements import reference_element


@cache
def _mode_derivatives(degree: int) -> Array:
    """(modes, d, lower modes): the reference gradient of each mode."""
    element = reference_element(f"P{degree}")
    return np.einsum("im,ila->mal", np.linalg.inv(element.value_modes), element.derivative_modes)


def divergence(mesh: Mesh, field: Array) -> Array:
    """(cells, modes): the divergence on each triangle of a field in modes (cells, modes, d)."""
    degree = mode_degree(field.shape[1])
    if not degree:
        return np.zeros((len(field), 1))
    pulled = field @ mesh.hat_gradients[:, 1:].transpose(0, 2, 1)
    return np.tensordot(pulled, _mode_derivatives(degree), 2)


def both_traces(mesh: Mesh, sample: Callable[[int, Array], Array], fractions: ArrayLike) -> Array:
    """(edges, 2, q, ...): values from both cells of each edge, at the same points along it.

    ``sample(side, points)`` gives (cells, q, ...). A boundary edge has its one trace twice.
    """
    fractions = np.atleast_1d(np.asarray(fractions, dtype=float))
    sides = on_sides(np.append(fractions, 1 - fractions), mesh.cells.shape[1])
    values = np.stack([sample(side, points) for side, points in enumerate(sides)], axis=1)
    first, second = values[mesh.edge_cells, mesh.edge_sides].swapaxes(0, 1)
    traces = np.stack([first[:, : len(fractions)], second[:, len(fractions) :]], axis=1)
    traces[mesh.boundary_edges, 1] = traces[mesh.boundary_edges, 0]
    return traces
