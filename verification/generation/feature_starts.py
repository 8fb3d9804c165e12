"""For each feature that an estimator handles, a start on which that feature carries the error.

A term inside the cells is tested on the fewest cells. There some data makes u_h one polynomial, so
nothing jumps, and an estimate that lacks the term is zero. The other features need a family.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ...estimators.scope import Scope
from ...manufactured.data import Inexact
from ...solver import Mesh
from ..storage.case import Case
from .families import FamilyKind, standard_start, unit_blocks
from .features import as_chessboard, fit_for, stretch, with_standard_feature

REACTION, ANISOTROPY, KAPPA_FACTOR = 4.0, 4.0, "1 + x + y/2"


def _changed(case: Case, **entries: object) -> Case:
    return replace(case, data=replace(case.data, **entries))


def _on_fewest_cells(scope: Scope) -> Case:
    return standard_start(scope, unit_blocks(1, scope), FamilyKind.ALONE)


def _refined_uniformly(scope: Scope) -> Case:
    count = 1 if scope.dimensions == (3,) else 2
    return standard_start(scope, unit_blocks(count, scope), FamilyKind.UNIFORM)


def _natural_boundary(scope: Scope) -> Case:
    """A start with a Neumann boundary, whose family is graded toward a node of it."""
    graded = FamilyKind.TOWARD_POINT
    if scope.dimensions == (3,):
        return standard_start(scope, unit_blocks(1, scope), graded, (1, 1), neumann=True)
    mesh = unit_blocks(2, scope)
    return standard_start(scope, mesh, graded, (1, 0.5), neumann=True, pattern="half")


def _neumann(scope: Scope) -> Iterator[Case]:
    yield _natural_boundary(scope)


def _robin(scope: Scope) -> Iterator[Case]:
    yield with_standard_feature(scope, _natural_boundary(scope), "robin")


def _reaction(scope: Scope) -> Iterator[Case]:
    yield _changed(_on_fewest_cells(scope), reaction=REACTION)


def _convection(scope: Scope) -> Iterator[Case]:
    yield with_standard_feature(scope, _on_fewest_cells(scope), "convection")


def _varying_kappa(scope: Scope) -> Iterator[Case]:
    """The slope of κ is small on each cell, so a wrong weight on it shows only in their sum."""
    for start in _on_fewest_cells(scope), _refined_uniformly(scope):
        yield _changed(start, kappa_factor=KAPPA_FACTOR)


def _tensor(scope: Scope) -> Iterator[Case]:
    """Where the tensor turns from cell to cell, the flux jumps though the gradient does not."""
    case = _on_fewest_cells(scope)
    yield with_standard_feature(scope, case, "tensor-kappa")
    if len(case.mesh.cells) == 1:
        case = case.refined()
    angles = 1.0 + np.arange(len(case.mesh.cells))
    roots = np.array([stretch(ANISOTROPY, angle, case.mesh.dimension) for angle in angles])
    yield _changed(case, kappa_tensor=roots @ roots.swapaxes(1, 2))


def _inexact(scope: Scope) -> Iterator[Case]:
    """One step of an iteration leaves a smooth error, which residuals see h times too small."""
    yield _changed(_refined_uniformly(scope), inexact=Inexact("iterate", 1))


def _hanging_nodes(scope: Scope) -> Iterator[Case]:
    """Boundary values can give an error with f = 0. Without them it takes a singularity: the
    strongest that the hypotheses allow.
    """
    if scope.shape.is_affine:
        return
    square = unit_blocks(2, scope)
    yield as_chessboard(standard_start(scope, square, FamilyKind.ALONE))
    if square.dimension == 3:
        return
    domains = _slit(square), unit_blocks(2, scope, ell=True)
    starts = [standard_start(scope, mesh, FamilyKind.CHESSBOARD) for mesh in domains]
    starts.append(standard_start(scope, square, FamilyKind.CHESSBOARD, pattern="quarter"))
    yield from [each for each in starts if not scope.unmet(each.bind()[0])][:1]


def _slit(square: Mesh) -> Mesh:
    """Two by two squares, cut open from their middle to (1, 1/2)."""
    end = np.linalg.norm(square.points - [1, 0.5], axis=1).argmin()
    cells = square.cells.copy()
    cells[(cells == end) & (square.centroids[:, 1:] > 0.5)] = len(square.points)
    return Mesh(np.vstack([square.points, square.points[end]]), cells, validate=False)


STARTS: dict[str, Callable[[Scope], Iterator[Case]]] = {
    "neumann": _neumann,
    "robin": _robin,
    "reaction": _reaction,
    "convection": _convection,
    "varying-kappa": _varying_kappa,
    "tensor-kappa": _tensor,
    "inexact": _inexact,
    "hanging-nodes": _hanging_nodes,
}


@cache
def feature_starts(scope: Scope) -> tuple[Case, ...]:
    """The starts of the features that are handled, for a scope with one kind of cell."""
    handled = [starts for feature, starts in STARTS.items() if feature in scope.handles]
    cases = [fit_for(scope, case) for starts in handled for case in starts(scope)]
    return tuple(case for case in cases if not scope.unmet(case.bind()[0]))
