"""What an estimator or a claim may assume, and what it may ask for beyond plain diffusion."""

from collections.abc import Callable, Collection, Iterable
from numbers import Integral
from typing import NamedTuple

import numpy as np

from ..solver import InputError, Mesh, Problem
from ..solver.arrays import EPSILON, Array
from ..solver.constants import POINCARE
from ..solver.eigen.problem import EigenProblem
from ..solver.mesh.cell import Cell
from ..solver.mesh.reference import CELLS, SIMPLICES, TENSOR_CELLS
from ..solver.mesh.tetrahedra import smallest_angle
from ..solver.spelling import nearest
from ..solver.stokes.inf_sup import inf_sup_bound
from ..solver.system import AnyProblem
from .degrees import has_source_degree

SHAPE_REGULAR_ANGLE = 15.0
QUASI_UNIFORM_RATIO = 20.0
PLANE_CELLS, BLOCKS = (SIMPLICES[2], TENSOR_CELLS[2]), tuple(TENSOR_CELLS.values())


class Hypothesis(NamedTuple):
    meaning: str
    holds: Callable[[AnyProblem], bool]
    shapes: tuple[Cell, ...] = tuple(CELLS.values())
    """The cells for which it can hold."""
    entry: str = ""
    """What the data of an equation must hold for it."""


def _simply_connected(mesh: Mesh) -> bool:
    return not (mesh.holes or mesh.cell_components.any() or len(mesh.touching_nodes))


def has_no_reentrant_corner(mesh: Mesh) -> bool:
    """Beside twisted faces the openings are only rough, so the domain is compared with its convex
    hull. The openings still show a slit, which has no volume."""
    if not mesh.twisted_facets.any():
        return bool(mesh.openings.max() <= np.pi + 1e-8)
    if mesh.twisted_facets[mesh.boundary_facets].any() or mesh.openings.max() > 1.5 * np.pi:
        return False
    from scipy.spatial import ConvexHull

    # Stretched to be round, since Qhull refuses a thin set.
    points = mesh.points[mesh.boundary_nodes]
    stretched, extents, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    hull = ConvexHull(stretched).volume * extents.prod()
    return bool(hull <= (1 + 1e-7) * mesh.volumes.sum())


def _convex(mesh: Mesh) -> bool:
    return _simply_connected(mesh) and has_no_reentrant_corner(mesh)


def _right_isosceles(mesh: Mesh) -> bool:
    if mesh.angles.shape[1] != 3:
        return False
    return bool(np.abs(np.sort(mesh.angles) - np.radians([45, 45, 90])).max() < 1e-9)


def _shape_regular(mesh: Mesh) -> bool:
    """For a quadrilateral, of the four triangles that its diagonals cut off.

    For a tetrahedron, of its faces and between them; for a hexahedron, of those at its corners.
    """
    return bool(np.degrees(smallest_angle(mesh)) >= SHAPE_REGULAR_ANGLE - 1e-9)


def _rounding(mesh: Mesh) -> Array:
    """(cells,): the angle by which the rounding of its coordinates may bend a small cell."""
    return 8 * EPSILON * np.abs(mesh.corners).max(axis=(1, 2)) / mesh.heights


def _parallelograms(mesh: Mesh) -> bool:
    if mesh.shape.is_affine:
        return False
    return bool((mesh.nonlinearities < 5e-11 + _rounding(mesh)).all())


def _rectangles(mesh: Mesh) -> bool:
    defects = np.abs(mesh.angles - np.pi / 2).max(axis=1)
    return _parallelograms(mesh) and bool((defects < 1e-10 + _rounding(mesh)).all())


def _star_shaped(problem: AnyProblem) -> bool:
    if problem.mesh.dimension != 2:
        return False
    return bool(getattr(problem, "beta", None) or inf_sup_bound(problem.mesh))


def _quasi_monotone(problem: AnyProblem) -> bool:
    """At each node, every cell is joined to the stiffest one through facets, along cells at least
    as stiff as itself. At a Dirichlet node, it is joined so to a cell with a Dirichlet facet.
    """
    mesh, kappa = problem.mesh, problem.kappa
    if not np.ptp(kappa):
        return True
    corners, (first, second) = mesh.cells.shape[1], mesh.corner_links.T
    own, fans = np.repeat(kappa, corners), mesh.fans.ravel()
    fixed = ~problem.neumann_facets
    goals = (
        corners * mesh.boundary_cells[fixed, None] + mesh.shape.sides[mesh.boundary_sides[fixed]]
    )
    by_stiffness = np.lexsort((-own, fans))
    stiffest = by_stiffness[np.unique(fans[by_stiffness], return_index=True)[1]]
    # For each corner of each cell, the softest κ on its best path to a goal.
    path = np.zeros(len(own))
    goals = np.append(goals, stiffest[~np.isin(fans[stiffest], fans[goals])])
    path[goals] = own[goals]
    while True:
        before = path.copy()
        for here, there in (first, second), (second, first):
            np.maximum.at(path, here, np.minimum(own[here], path[there]))
        if (path == before).all():
            return bool((path == own).all())


def _every_component(holds: Callable[[Problem], bool]) -> Callable[[AnyProblem], bool]:
    return lambda problem: all(map(holds, problem.components))


def _constant_source(problem: Problem) -> bool:
    return has_source_degree(problem, 0)


def _polynomial_source(problem: Problem) -> bool:
    return problem.f.degree is not None or _constant_source(problem)


def _is_resolved(problem: AnyProblem) -> bool:
    """No cell is longer than half a wave. So λ_h ‖v‖² <= ‖κ^(1/2) ∇v‖² on each cell, for every v
    with the mean zero there. A problem that is not solved yet has no λ_h to fail by.
    """
    eigenvalue = None
    if isinstance(problem, EigenProblem):
        eigenvalue = problem.discrete_eigenvalue
    squares = (POINCARE * problem.mesh.diameters) ** 2 / problem.kappa
    return bool(squares.max() * (eigenvalue or 0) <= 1)


HYPOTHESES = {
    "zero-dirichlet": Hypothesis(
        "u = 0 on the boundary", _every_component(lambda p: p.boundary.is_zero)
    ),
    "unit-kappa": Hypothesis(
        "kappa = 1",
        lambda p: p.is_homogeneous and p.kappa[0] == 1 and "tensor-kappa" not in p.features,
    ),
    "constant-kappa": Hypothesis("kappa has one value", lambda p: p.is_homogeneous),
    "quasi-monotone": Hypothesis("kappa is quasi-monotone round every node", _quasi_monotone),
    "all-dirichlet": Hypothesis("no Neumann or Robin edges", lambda p: not p.neumann_facets.any()),
    "simply-connected": Hypothesis("one piece, with no holes", lambda p: _simply_connected(p.mesh)),
    "star-shaped": Hypothesis(
        "a star-shaped domain, or a given inf-sup bound beta",
        _star_shaped,
        PLANE_CELLS,
    ),
    "convex": Hypothesis("a convex domain", lambda p: _convex(p.mesh)),
    "right-isosceles": Hypothesis(
        "right isosceles cells", lambda p: _right_isosceles(p.mesh), (SIMPLICES[2],)
    ),
    "parallelograms": Hypothesis(
        "every cell is one, or a parallelepiped", lambda p: _parallelograms(p.mesh), BLOCKS
    ),
    "rectangles": Hypothesis("every cell is one, or a box", lambda p: _rectangles(p.mesh), BLOCKS),
    "shape-regular": Hypothesis(
        f"no angle under {SHAPE_REGULAR_ANGLE:g} degrees", lambda p: _shape_regular(p.mesh)
    ),
    "quasi-uniform": Hypothesis(
        f"no diameter over {QUASI_UNIFORM_RATIO:g} times the smallest height of any cell",
        lambda p: bool(p.mesh.diameters.max() <= QUASI_UNIFORM_RATIO * p.mesh.heights.min()),
    ),
    "polynomial-source": Hypothesis(
        "f is a polynomial on each cell", _every_component(_polynomial_source)
    ),
    "constant-source": Hypothesis("f is constant on each cell", _every_component(_constant_source)),
    "resolved-eigenfunction": Hypothesis(
        "h_T^2 lambda_h <= pi^2 kappa_T on every cell", _is_resolved, entry="eigenvalue"
    ),
}
FEATURES = {
    "neumann": "Neumann edges",
    "reaction": "a reaction term",
    "varying-kappa": "a kappa that varies inside cells",
    "tensor-kappa": "a tensor kappa",
    "robin": "a Robin boundary",
    "convection": "convection",
    "hanging-nodes": "hanging nodes",
    "inexact": "a u_h that is not the Galerkin solution",
    "goal": "a goal functional",
    "flux-goal": "a goal that is a flux through a boundary",
}


def checked_names(names: Iterable[str], known: Collection[str], kind: str) -> frozenset[str]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in known:
            hint = nearest(str(name), known) or f"; choose from {', '.join(known)}"
            raise InputError(f"unknown {kind} {name!r}{hint}")
    return frozenset(names)


def checked_hypotheses(names: Iterable[str]) -> frozenset[str]:
    return checked_names(names, HYPOTHESES, "hypothesis")


def checked_dimensions(dimensions: Iterable[int]) -> tuple[int, ...]:
    listed = list(dimensions) if isinstance(dimensions, Iterable) else [dimensions]
    if not listed or not all(isinstance(each, Integral) and each in (2, 3) for each in listed):
        raise InputError(f"dimensions must be [2], [3] or [2, 3], not {dimensions!r}")
    return tuple(sorted(set(map(int, listed))))


def failed_hypothesis(names: Iterable[str], problem: AnyProblem) -> str | None:
    """A sentence on the first of these hypotheses that the problem does not meet."""
    for name in sorted(names):
        if not HYPOTHESES[name].holds(problem):
            return f"the case does not meet the hypothesis {name} ({HYPOTHESES[name].meaning})"
    return None
