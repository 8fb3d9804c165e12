"""The Laplace eigenvalues that are known exactly: those of boxes, and of two triangles."""

import heapq
from collections.abc import Callable

import numpy as np

from ...solver import Mesh, Problem
from ...solver.arrays import EPSILON, Array

# A node may be off a side by so many roundings of its coordinates.
ROUNDINGS = 16


def exact_eigenvalue(problem: Problem, index: int) -> float | None:
    """None unless κ is constant, and the domain and its boundary conditions have a formula."""
    mesh = problem.mesh
    if np.ptp(problem.kappa) or mesh.cell_components.any():
        return None
    found = _of_box(mesh, problem.neumann_facets, index)
    if found is None and mesh.dimension == 2 and not problem.neumann_facets.any():
        found = _of_triangle(mesh, index)
    return found and float(problem.kappa[0] * found)


def _tolerance(mesh: Mesh) -> float:
    return ROUNDINGS * EPSILON * float(np.abs(mesh.points).max())


def _smallest(value: Callable[[Array], float], count: int, index: int) -> float:
    """Number ``index`` among the values at ``count`` integers from 0 on. They grow with each."""
    start = (0,) * count
    waiting, seen = [(value(np.array(start)), start)], {start}
    for _ in range(index - 1):
        _, numbers = heapq.heappop(waiting)
        for following in np.array(numbers) + np.eye(count, dtype=int):
            if (key := tuple(following.tolist())) not in seen:
                seen.add(key)
                heapq.heappush(waiting, (value(following), key))
    return waiting[0][0]


def _box_axes(mesh: Mesh) -> Array:
    """(d, d): if the domain is a box, its directions.

    Each is summed over two whole faces, and the largest faces count first, to keep all digits.
    """
    normals = mesh.facet_normals[mesh.boundary_facets]
    measures, axes = mesh.facet_measures[mesh.boundary_facets], []
    for _ in range(mesh.dimension):
        signs = np.round(normals @ normals[measures.argmax()])
        axes.append((signs * measures) @ normals)
        measures = measures * (signs == 0)
    return np.linalg.qr(np.transpose(sorted(axes, key=lambda each: -each @ each)))[0].T


def _of_box(mesh: Mesh, neumann: Array, index: int) -> float | None:
    """π² Σ ((m_i - n_i/2)/a_i)² for m_i >= 1, where n_i of the two faces across axis i are free."""
    places = mesh.points @ _box_axes(mesh).T
    ends = np.array([places.min(axis=0), places.max(axis=0)])
    corners = places[mesh.facets[mesh.boundary_facets]]
    on_face: Array = np.abs(corners[:, :, None] - ends).max(axis=1) <= _tolerance(mesh)
    is_free = on_face[neumann].any(axis=0)
    if not on_face.any(axis=(1, 2)).all() or (is_free & on_face[~neumann].any(axis=0)).any():
        return None
    first, sides = 1 - is_free.sum(axis=0) / 2, ends[1] - ends[0]

    def value(steps: Array) -> float:
        return float(np.pi**2 * np.sum(((first + steps) / sides) ** 2))

    return _smallest(value, mesh.dimension, index)


def _of_triangle(mesh: Mesh, index: int) -> float | None:
    """With legs 1, π² (m² + n²) for m > n >= 1. With sides 1, (16π²/9)(m² + mn + n²) (Lamé)."""
    corners = mesh.points[mesh.boundary_nodes[np.abs(mesh.openings - np.pi) > 1e-6]]
    if len(corners) != 3:
        return None
    sides = np.roll(corners, -1, axis=0) - corners
    lengths, tolerance = np.linalg.norm(sides, axis=1), _tolerance(mesh)
    normals = sides[:, ::-1] * [1, -1] / lengths[:, None]
    distances = mesh.points[mesh.boundary_nodes] @ normals.T - np.sum(corners * normals, axis=1)
    short, middle, long = np.sort(lengths)
    if np.abs(distances).min(axis=1).max() > tolerance or middle - short > tolerance:
        return None

    def equilateral(steps: Array) -> float:
        m, n = steps + 1
        return float(16 * np.pi**2 / 9 * (m**2 + m * n + n**2))

    def right_isosceles(steps: Array) -> float:
        m, n = steps.sum() + 2, steps[1] + 1
        return float(np.pi**2 * (m**2 + n**2))

    for value, longest in (equilateral, short), (right_isosceles, np.sqrt(2) * short):
        if abs(long - longest) <= tolerance:
            return _smallest(value, 2, index) / float(short) ** 2
    return None
