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
from ..ingredients import Parts, flux_size, plain_node_values, squared_size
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
            flux = None if data.f is None else _flux(choose, mesh)
            data = replace(data, neumann={NEUMANN: flux})
        # A reaction or a varying κ could make a manufactured f break such a hypothesis.
        if not choose.needs_polynomial_source:
            if "reaction" in choose.handles and choose.sometimes():
                data = _with_reaction(choose, mesh, kappa, data)
            may_vary = "varying-kappa" in choose.handles and not choose.needs_constant_kappa
            if may_vary and data.f is None and choose.style != Style.EXACT and choose.sometimes():
                data = _with_varying_kappa(choose, data)
        return mesh, kappa, data

    def probe_degree(self, dimension: int, order: int) -> int:
        return order + {2: 3, 3: 1}[dimension]

    def solution(self, ansatz: Ansatz, like: Data) -> Data:
        u = ansatz.polynomial(ansatz.degree) * families.lines(ansatz.lines)
        dirichlet = 0.0 if ansatz.zero else None
        return Data(
            u=u.text,
            dirichlet=dirichlet,
            neumann=dict.fromkeys(ansatz.neumann),
            kappa_factor=like.kappa_factor,
            reaction=like.reaction,
            parameters=u.parameters,
            frame=ansatz.frame,
        )

    def within(self, limits: DataDegrees, case: Case, polynomial: Polynomials, zero: bool) -> Data:
        f = polynomial(int(min(limits.source, 1)))
        boundary_degree = -1 if zero else int(min(limits.dirichlet, 2))
        g = polynomial(boundary_degree).renamed("d_")
        flux = 1.0 if limits.neumann >= 0 else 0.0
        neumann = dict.fromkeys(case.mesh.boundaries, flux)
        parameters = {**f.parameters, **g.parameters}
        return Data(f=f.text, dirichlet=g.text, parameters=parameters, neumann=neumann)

    def drawn_within(self, choose: Choices, case: Case) -> Data:
        return drawn_within_limits(choose, case)

    def span_within(self, scope: Scope, case: Case) -> Data:
        return span_of_data(case, scope.degrees, "zero-dirichlet" in scope.assumes)

    def plain(self, case: Case, with_source: bool) -> Data:
        data = case.data.with_source(float(with_source), case.mesh.dimension)
        if with_source:
            return data
        values = plain_node_values(case.mesh)
        return replace(data, dirichlet=values)

    def data_spans(self, scope: Scope) -> list[Case]:
        return data_spans(scope)

    def rare_cases(self, scope: Scope) -> list[Case]:
        cases = []
        if scope.shape.is_affine:
            for mesh, data in on_one_simplex(*scope.dimensions):
                cases.append(Case(scope.element, mesh, np.array(1.0), data))
        return [*cases, *under_extreme_features(scope)]


def _with_mixed_term(choose: Choices, mesh: Mesh, kappa: Array, data: Data) -> Data:
    """On a grid, the element also holds xy. In Q1, only that makes a flux vary along an edge."""
    frame = np.eye(mesh.dimension, mesh.dimension + 1) if data.frame is None else data.frame
    if not isinstance(data.u, str) or np.ptp(kappa) or frame.ndim > 2 or choose.degrees.source < 0:
        return data
    edges = np.sort(np.abs(mesh.edge_vectors @ frame[:, :-1].T))
    if (edges[..., -2] > 1e-12 * edges[..., -1]).any() or choose.degrees.dirichlet < 2:
        return data
    term = "size*x*y" if "size" in data.parameters else "x*y"
    return replace(data, u=f"{data.u} + {term}")


def _flux(choose: Choices, mesh: Mesh) -> float | tuple[float, ...]:
    size = flux_size(mesh)
    if choose.sometimes():
        return tuple((size * choose.generator().integers(-2, 3, len(mesh.cells))).tolist())
    return size * choose.pick([0, 1, -4])


def _with_reaction(choose: Choices, mesh: Mesh, kappa: Array, data: Data) -> Data:
    """The reaction ranges from negligible to one that makes a layer far thinner than the cells."""
    strengths: list[float] = [1, 10, 100]
    if not choose.to_be_refined and not choose.moderate:
        strengths += [1e4, 0.01, 1e6]
    size = choose.pick(strengths) * float(kappa.min()) / 2.0 ** round(np.log2(squared_size(mesh)))
    kind = choose.pick(["constant", "patchy", "smooth"])
    if kind == "patchy":
        is_present = choose.generator().integers(2, size=len(mesh.cells))
        return replace(data, reaction=tuple((size * is_present).tolist()))
    if kind == "constant" or data.f is not None:
        return replace(data, reaction=size)
    b = (families.amplitude(size) * families.paraboloid(2)).renamed("b_")
    return replace(data, reaction=b.text, parameters={**data.parameters, **b.parameters})


def _with_varying_kappa(choose: Choices, data: Data) -> Data:
    """A continuous factor keeps the interface conditions."""
    if not choose.moderate and choose.sometimes():
        depth = choose.pick([0.5, 0.9], only_first=choose.to_be_refined)
        highest = 3 if choose.to_be_refined else 9
        kx = choose.integer(1, highest)
        ky = choose.integer(-highest, highest)
        factor = families.ripple(kx, ky, depth)
    else:
        factor = families.paraboloid(choose.pick_by_difficulty([1, 4, 30]))
    factor = factor.renamed("a_")
    return replace(
        data, kappa_factor=factor.text, parameters={**data.parameters, **factor.parameters}
    )
