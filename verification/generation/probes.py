"""Spans on a few standard meshes. They are the same for every seed, so luck cannot miss them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...estimators.scope import Scope
from ...manufactured.solutions import families
from ...manufactured.solutions.families import Member
from ...solver import Mesh, refine
from ...solver.equations import equation_named
from ...solver.mesh.cell import Cell
from ...solver.mesh.grids import CUBE, SIMPLEX, glued, rectangles, without_unused
from ...solver.mesh.refinement import into_simplices, into_tensor_cells
from ...solver.spaces.elements import reference_element
from ..storage.case import Case
from .equations import scenarios_for
from .equations.general import Ansatz
from .features import fit_for, with_standard_features
from .geometry.meshes import NEUMANN
from .geometry.standard import lattice, unit_lattice
from .ingredients import unless_identity

CONTRAST = 100.0


class _Probe(NamedTuple):
    """``mesh`` is of unit size, and is then squeezed to this ``height``, and sheared."""

    mesh: Mesh
    height: float = 1.0
    checkerboard: bool = False
    shear: float = 0.0


def _blocks(columns: int, rows: int, ell: bool = False) -> Mesh:
    mesh = rectangles(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1))
    if ell:
        return without_unused(mesh.points, mesh.cells[:-1])
    return mesh


def _probes_in_3d(shape: Cell) -> list[_Probe]:
    if not shape.is_affine:
        cube, eighths = unit_lattice(shape, 1), unit_lattice(shape, 2)
        return [
            _Probe(lattice(shape, [[0, 0.5, 1], [0, 1], [0, 1]])),
            _Probe(into_tensor_cells(glued(SIMPLEX[None])).mesh),
            _Probe(cube, 2.0**-8),
            _Probe(eighths, checkerboard=True),
        ]
    cube = glued(CUBE)
    return [
        _Probe(glued(SIMPLEX[None])),
        _Probe(cube, 2.0**-8),
        _Probe(cube),
        _Probe(refine(cube).mesh, checkerboard=True),
    ]


def _probes(shape: Cell) -> list[_Probe]:
    if shape.dimension == 3:
        return _probes_in_3d(shape)
    triangle, square = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), _blocks(1, 1)
    listed = [
        _Probe(square),
        _Probe(_blocks(1, 16)),
        _Probe(square, 2.0**-10),
        _Probe(_blocks(8, 8)),
        _Probe(_blocks(2, 2, ell=True)),
        _Probe(_blocks(2, 2), checkerboard=True),
    ]
    if not shape.is_affine:
        return [*listed, _Probe(into_tensor_cells(triangle).mesh)]
    crossed = Mesh([*square.points, [0.5, 0.5]], [[0, 2, 4], [2, 3, 4], [3, 1, 4], [1, 0, 4]])
    listed = [probe._replace(mesh=into_simplices(probe.mesh).mesh) for probe in listed]
    obtuse = listed[3]._replace(shear=1.0)
    return [_Probe(triangle), *listed, _Probe(refine(crossed).mesh), obtuse]


@cache
def probe_spans(scope: Scope) -> tuple[Case, ...]:
    """The spans that meet the hypotheses, with zero and with free boundary values."""
    cases = (case for probe in _probes(scope.shape) for case in _spans(probe, scope))
    return _suitable(cases, scope)


@cache
def data_spans(scope: Scope) -> tuple[Case, ...]:
    return _suitable(scenarios_for(scope.equation).data_spans(scope), scope)


@cache
def rare_cases(scope: Scope) -> tuple[Case, ...]:
    """Standard cases that sampling seldom draws, on each of the scope's kinds of cell."""
    cases = (
        case for part in scope.parts for case in scenarios_for(scope.equation).rare_cases(part)
    )
    return tuple(
        case for case in map(partial(fit_for, scope), cases) if not scope.unmet(case.bind()[0])
    )


def _suitable(templates: Iterable[Case], scope: Scope) -> tuple[Case, ...]:
    """The templates that meet the hypotheses, each once. Data beyond the limits is replaced."""
    scenarios = scenarios_for(scope.equation)

    def within_limits(case: Case) -> Case:
        if scope.degrees.exceeded_by(case.bind()[0]):
            return replace(case, data=scenarios.span_within(scope, case))
        return case

    featured = with_standard_features(scope, dict.fromkeys(map(within_limits, templates)))
    return tuple(case for case in featured if not scope.unmet(case.bind()[0]))


def _spans(probe: _Probe, scope: Scope) -> Iterator[Case]:
    unit, scenarios = probe.mesh, scenarios_for(scope.equation)
    if probe.checkerboard and "kappa" not in equation_named(scope.equation).entries:
        return
    d, boundary = unit.dimension, unit.facets[unit.boundary_facets]
    matrix = np.eye(d)
    matrix[[0, -1], -1] = probe.shear, probe.height
    on_top = (unit.points[boundary, -1] == 1).all(axis=1)
    # Whether the Dirichlet data is zero, and whether the top is a Neumann boundary.
    conditions = [(True, False), (False, False)]
    if scope.has_natural_boundaries and on_top.any():
        conditions.append((True, True))
    degree = scenarios.probe_degree(d, reference_element(scope.element).order)
    frame = unless_identity(np.linalg.inv(matrix) @ np.eye(d, d + 1))
    for zero, neumann in conditions:
        facet_corners = unit.points[boundary[~(on_top & neumann)]]
        lines = families.distinct_lines(facet_corners)
        if not zero:
            lines = lines[:0]
        kappa, factor = np.ones(len(unit.cells)), Member()
        if probe.checkerboard:
            kappa = CONTRAST ** ((unit.centroids > 0.5).sum(axis=1) % 2)
            lines = np.vstack([lines, np.c_[np.eye(d), np.full(d, -0.5)]])
            factor = families.OVER_KAPPA
        boundaries = {NEUMANN: boundary[on_top]} if neumann else {}
        mesh = Mesh(unit.points @ matrix.T, unit.cells, boundaries=boundaries)
        ansatz = Ansatz(
            partial(_whole, d, factor), degree, lines, zero, frame, [*boundaries], degree
        )
        yield Case(scope.element, mesh, kappa, scenarios.solution(ansatz, scenarios.at_rest(mesh)))


def _whole(dimension: int, factor: Member, degree: int) -> Member:
    return families.whole_polynomial(degree, dimension) * factor
