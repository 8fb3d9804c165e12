"""Spans on a few standard meshes. They are the same for every seed, so luck cannot miss them."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...estimators.hypotheses import Scope, failed_hypothesis
from ...manufactured import families
from ...manufactured.data import Data
from ...manufactured.families import Member
from ...solver import Mesh, refine
from ...solver.discrete.elements import reference_element
from ...solver.geometry.refinement import into_quadrilaterals, into_triangles
from ..storage.case import Case
from .flows import flow_data
from .ingredients import unless_identity
from .meshes import NEUMANN

DEGREE, FLOW_DEGREE = 4, 3
CONTRAST = 100.0


class _Probe(NamedTuple):
    """``mesh`` is of unit size, and is then squeezed to this ``height``."""

    mesh: Mesh
    height: float = 1.0
    checkerboard: bool = False


def _blocks(columns: int, rows: int, ell: bool = False) -> Mesh:
    x, y = np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1), indexing="ij")
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    cells, points = first + np.array([0, rows + 1, rows + 2, 1]), np.column_stack([x.flat, y.flat])
    return Mesh(points[:-1], cells[:-1]) if ell else Mesh(points, cells)


def _probes(quadrilaterals: bool) -> list[_Probe]:
    triangle, square = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), _blocks(1, 1)
    listed = [
        _Probe(square),
        _Probe(_blocks(1, 16)),
        _Probe(square, 2.0**-10),
        _Probe(_blocks(8, 8)),
        _Probe(_blocks(2, 2, ell=True)),
        _Probe(_blocks(2, 2), checkerboard=True),
    ]
    if quadrilaterals:
        return [*listed, _Probe(into_quadrilaterals(triangle).mesh)]
    crossed = Mesh([*square.points, [0.5, 0.5]], [[0, 2, 4], [2, 3, 4], [3, 1, 4], [1, 0, 4]])
    listed = [probe._replace(mesh=into_triangles(probe.mesh).mesh) for probe in listed]
    return [_Probe(triangle), *listed, _Probe(refine(crossed).mesh)]


@cache
def probe_spans(scope: Scope) -> tuple[Case, ...]:
    """Those that meet the hypotheses: with zero boundary data, and with free boundary values."""
    if "constant-source" in scope.assumes:
        return ()
    probes = _probes(reference_element(scope.element).corners == 4)
    cases = (case for probe in probes for case in _spans(probe, scope))
    return tuple(case for case in cases if not failed_hypothesis(scope.assumes, case.bind()[0]))


def _spans(probe: _Probe, scope: Scope) -> Iterator[Case]:
    unit, stokes = probe.mesh, scope.equation == "stokes"
    if stokes and probe.checkerboard:
        return
    rim = unit.edges[unit.boundary_edges]
    on_top = (unit.points[rim, 1] == 1).all(axis=1)
    conditions = [(True, False), (False, False)]
    conditions += [(True, True)] * bool("neumann" in scope.handles and on_top.any())
    for zero, neumann in conditions:
        walls = unit.points[rim[~(on_top & neumann)]]
        lines = families.distinct_lines(walls)[: None if zero else 0]
        kappa, factor = np.ones(len(unit.cells)), Member()
        if probe.checkerboard:
            kappa = CONTRAST ** ((unit.centroids > 0.5).sum(axis=1) % 2)
            lines, factor = np.vstack([lines, [[1, 0, -0.5], [0, 1, -0.5]]]), families.OVER_KAPPA
        degree = FLOW_DEGREE if stokes else DEGREE + reference_element(scope.element).order - 1
        u = families.whole_polynomial(degree) * families.lines(lines, squared=stokes) * factor
        frame = unless_identity(np.eye(2, 3) / [[1], [probe.height]])
        if stokes:
            data = flow_data(u, families.whole_polynomial(degree), zero, frame)
        else:
            data = Data(
                u=u.text,
                dirichlet=0.0 if zero else None,
                neumann={NEUMANN: None} if neumann else None,
                parameters=u.parameters,
                frame=frame,
            )
        boundaries = {NEUMANN: rim[on_top]} if neumann else None
        mesh = Mesh(unit.points * [1, probe.height], unit.cells, boundaries=boundaries)
        yield Case(scope.element, mesh, kappa, data)
