"""Diffusion: a scalar scenario, and on top of it what the estimator has asked to handle."""

from dataclasses import replace

import numpy as np

from ....estimators.degrees import DataDegrees
from ....estimators.scope import Scope
from ....manufactured.data import Data
from ....manufactured.solutions import families
from ....solver import Mesh, Problem
from ....solver.arrays import Array
from ...storage.case import Case
from ..choices import Choices, Style
from ..data_templates import data_spans
from ..extremes import under_extreme_features
from ..geometry.meshes import NEUMANN
from ..ingredients import Parts, flux_size, node_values, squared_size
from ..limited import drawn_within_limits, span_of_data
from ..scalar import scalar_scenario
from ..unseen import on_one_simplex
from .general import Ansatz, Polynomials, Scenarios


class DiffusionScenarios(Scenarios):
    equation = Problem.equation
    lacks = ()

    def at_rest(self, mesh: Mesh) -> Data:
        return Data(u=0.0)

    def draw(self, choose: Choices) -> Parts:
        bilinear = choose.style == Style.EXACT and choose.tensor_cells and choose.element.conforming
        if bilinear and choose.sometimes():
            choose.assumed |= {"parallelograms", "constant-kappa"}
        mesh, kappa, data = scalar_scenario(choose)
        if bilinear:
            data = _with_mixed_term(choose, mesh, kappa, data)
        if NEUMANN in mesh.boundaries:
            data = replace(data, neumann={NEUMANN: None if data.f is None else _flux(choose, mesh)})
        # Either would leave a manufactured f other than the hypothesis wants it.
        if not choose.assumes("constant-source", "polynomial-source"):
            if "reaction" in choose.handles and choose.sometimes():
                data = _with_reaction(choose, mesh, kappa, data)
            may_vary = "varying-kappa" in choose.handles and not choose.assumes(
                "unit-kappa", "constant-kappa"
            )
            if may_vary and data.f is None and choose.style != Style.EXACT and choose.sometimes():
                data = _with_varying_kappa(choose, data)
        return mesh, kappa, data

    def probe_degree(self, dimension: int, order: int) -> int:
        return order + (3 if dimension == 2 else 1)

    def solution(self, ansatz: Ansatz, like: Data) -> Data:
        u = ansatz.polynomial(ansatz.degree) * families.lines(ansatz.lines)
        return Data(
            u=u.text,
            dirichlet=0.0 if ansatz.zero else None,
            neumann=dict.fromkeys(ansatz.neumann),
            kappa_factor=like.kappa_factor,
            reaction=like.reaction,
            parameters=u.parameters,
            frame=ansatz.frame,
        )

    def within(self, limits: DataDegrees, case: Case, polynomial: Polynomials, zero: bool) -> Data:
        f = polynomial(int(min(limits.source, 1)))
        g = polynomial(-1 if zero else int(min(limits.dirichlet, 2))).renamed("d_")
        neumann = dict.fromkeys(case.mesh.boundaries, 1.0 if limits.neumann >= 0 else 0.0)
        return Data(None, f.text, g.text, {**f.parameters, **g.parameters}, neumann=neumann)

    def drawn_within(self, choose: Choices, case: Case) -> Data:
        return drawn_within_limits(choose, case)

    def span_within(self, scope: Scope, case: Case) -> Data:
        return span_of_data(case, scope.degrees, "zero-dirichlet" in scope.assumes)

    def plain(self, case: Case, with_source: bool) -> Data:
        data = case.data.with_source(float(with_source), case.mesh.dimension)
        values = node_values(case.mesh, np.arange(len(case.mesh.points)) % 3.0)
        return data if with_source else replace(data, dirichlet=values)

    def data_spans(self, scope: Scope) -> list[Case]:
        return data_spans(scope)

    def rare_cases(self, scope: Scope) -> list[Case]:
        listed = on_one_simplex(*scope.dimensions) if scope.shape.is_affine else ()
        cases = [Case(scope.element, mesh, np.array(1.0), data) for mesh, data in listed]
        return [*cases, *under_extreme_features(scope)]


def _with_mixed_term(choose: Choices, mesh: Mesh, kappa: Array, data: Data) -> Data:
    """On a grid, the element also holds xy. In Q1, only that makes a flux vary along an edge."""
    frame = np.eye(mesh.dimension, mesh.dimension + 1) if data.frame is None else data.frame
    if not isinstance(data.u, str) or np.ptp(kappa) or frame.ndim > 2 or choose.degrees.source < 0:
        return data
    edges = np.sort(np.abs(mesh.edge_vectors @ frame[:, :-1].T))
    if (edges[..., -2] > 1e-12 * edges[..., -1]).any() or choose.degrees.dirichlet < 2:
        return data
    return replace(data, u=f"{data.u} + {'size*' if 'size' in data.parameters else ''}x*y")


def _flux(choose: Choices, mesh: Mesh) -> float | tuple[float, ...]:
    size = flux_size(mesh)
    if choose.sometimes():
        return tuple((size * choose.generator().integers(-2, 3, len(mesh.cells))).tolist())
    return size * choose.pick([0, 1, -4])


def _with_reaction(choose: Choices, mesh: Mesh, kappa: Array, data: Data) -> Data:
    """From negligible, to a layer far thinner than the cells."""
    strengths = [1, 10, 100] + ([] if choose.to_be_refined or choose.moderate else [1e4, 0.01, 1e6])
    size = choose.pick(strengths) * float(kappa.min()) / 2.0 ** round(np.log2(squared_size(mesh)))
    kind = choose.pick(["constant", "patchy", "smooth"])
    if kind == "patchy":
        return replace(
            data,
            reaction=tuple((size * choose.generator().integers(2, size=len(mesh.cells))).tolist()),
        )
    if kind == "constant" or data.f is not None:
        return replace(data, reaction=size)
    b = (families.amplitude(size) * families.paraboloid(2)).renamed("b_")
    return replace(data, reaction=b.text, parameters={**data.parameters, **b.parameters})


def _with_varying_kappa(choose: Choices, data: Data) -> Data:
    """A continuous factor keeps the interface conditions."""
    if not choose.moderate and choose.sometimes():
        highest, depth = (3, 0.5) if choose.to_be_refined else (9, choose.pick([0.5, 0.9]))
        factor = families.ripple(
            choose.integer(1, highest), choose.integer(-highest, highest), depth
        )
    else:
        factor = families.paraboloid(choose.pick([1, 4] if choose.to_be_refined else [1, 4, 30]))
    factor = factor.renamed("a_")
    return replace(
        data, kappa_factor=factor.text, parameters={**data.parameters, **factor.parameters}
    )
