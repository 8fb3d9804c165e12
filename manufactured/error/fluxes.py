"""The best fluxes of high degree: from stream functions, or in space by hybridisation.

Both kinds hold a flux σ as σ/κ, in modes.
"""

import numpy as np

from ...solver import Problem
from ...solver.arrays import Array, rotated
from ...solver.assembly import Form
from ...solver.data.interpolation import boundary_values
from ...solver.mesh.topology import component_labels
from ...solver.quadrature.modes import padded
from ...solver.reconstruction.cellwise import least_flux
from ...solver.reconstruction.hybrid import Hybrid
from ...solver.spaces.elements import FACET_MEANS
from ...solver.spaces.space import Space


class TetrahedralFluxes:
    """The fluxes lie in RT_(k-1), where the ``space`` is P_k."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._kappa, self._degree = problem.kappa[:, None, None], space.element.degree - 1
        self._hybrid = Hybrid(problem.mesh, problem.kappa, self._degree, problem.neumann_facets)
        self._data = (
            problem.source.projection(self._degree),
            problem.neumann.projection(self._degree),
        )
        self._shape = problem.mesh.shape

    def misfit(self, gradient: Array) -> Array:
        """σ/κ less ``gradient``, for the nearest σ with -div σ = Π f and the Neumann data."""
        flux = self._hybrid.nearest(*self._data, self._kappa * gradient)
        return flux / self._kappa - padded(gradient, self._degree + 1, self._shape)

    def solenoidal(self, field: Array) -> Array:
        """The nearest one with no divergence and no flux through the Neumann boundary."""
        sources, neumann = self._data
        flux = self._hybrid.nearest(0 * sources, 0 * neumann, self._kappa * field)
        return padded(flux, self._degree, self._shape) / self._kappa


class PlaneFluxes:
    """The same."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._problem, self._degree = problem, space.element.degree
        edges = Space(problem.mesh, FACET_MEANS)
        self._edge_form = Form(edges, problem.kappa, fixed=problem.fixed(edges))
        self.solenoidal = Solenoidal(problem, space, self._edge_form).project

    def misfit(self, gradient: Array) -> Array:
        flux = _equilibrated_flux(self._problem, self._edge_form, self._degree - 1)
        misfit = flux / self._problem.kappa[:, None, None] - padded(gradient, self._degree)
        return misfit - padded(self.solenoidal(misfit), self._degree)


class Solenoidal:
    """Divergence-free fields τ, held as τ/κ: Curls of P_k, and one more field for each hole.

    They have no flux through Neumann edges, between which the Dirichlet parts count like holes.
    """

    def __init__(self, problem: Problem, space: Space, edge_form: Form) -> None:
        mesh = problem.mesh
        self._kappa, self._weights = problem.kappa[:, None, None], problem.kappa * mesh.volumes
        # Pinning the stream function where 1/κ is largest keeps the matrix best conditioned.
        by_kappa = mesh.cells[np.argsort(problem.kappa, kind="stable"), 0]
        pins = by_kappa[np.unique(mesh.node_components[by_kappa], return_index=True)[1]]
        neumann_edges = mesh.boundary_edges[problem.neumann_edges]
        pinned = space.on_facets(neumann_edges)
        floating = ~np.isin(
            mesh.node_components[pins], mesh.node_components[mesh.edges[neumann_edges]]
        )
        pinned[pins[floating]] = True
        self._streams = Form(space, 1 / problem.kappa, fixed=pinned, rough=True)
        self._through_holes: list[Array] = []
        for field in _hole_fields(edge_form):
            field = padded(field, space.element.degree - 1)
            field = field - self.project(field)
            self._through_holes.append(field / np.sqrt(self.product(field, field)))

    def product(self, first: Array, second: Array) -> float:
        """∫ κ p·q."""
        modes = min(first.shape[1], second.shape[1])
        return float(np.einsum("c,cmi,cmi->", self._weights, first[:, :modes], second[:, :modes]))

    def project(self, field: Array) -> Array:
        stream = self._streams.nearest(-rotated(self._kappa * field))
        result = rotated(self._streams.space.gradient(stream)) / self._kappa
        for extra in self._through_holes:
            result += self.product(field, extra) * extra
        return result


def _hole_fields(edge_form: Form) -> list[Array]:
    """Gradients of Crouzeix-Raviart solutions that are one round a hole and zero elsewhere on ∂Ω.

    κ times such a gradient is divergence free, and carries the net flux that no Curl has.
    """
    space, mesh = edge_form.space, edge_form.space.mesh
    edges = np.flatnonzero(edge_form.fixed)
    if not mesh.holes and len(edges) == len(mesh.boundary_edges):
        return []
    ends = mesh.edges[edges]
    curves = component_labels(ends, len(mesh.points))[ends[:, 0]]
    labels, first_edges = np.unique(curves, return_index=True)
    outer = np.unique(mesh.node_components[ends[first_edges, 0]], return_index=True)[1]
    fields = []
    for label in np.delete(labels, outer):
        start = np.zeros(space.size)
        start[edges[curves == label]] = 1
        fields.append(space.gradient(edge_form.solve(np.zeros(space.size), start)[0]))
    return fields


def _equilibrated_flux(problem: Problem, edge_form: Form, degree: int) -> Array:
    """σ in RT_degree with -div σ = Π f, in modes.

    The Crouzeix-Raviart equations say that κ∇u_CR·n - (f, φ_E)_T/|E| is continuous across each E.
    """
    space, mesh = edge_form.space, problem.mesh
    source = problem.source.projection(degree)
    loads = problem.local_load(space)
    values, _ = edge_form.solve(space.assemble(loads), boundary_values(space, problem.boundary))
    normal_fluxes = np.zeros((*loads.shape, degree + 1))
    normal_fluxes[..., 0] = -loads / mesh.side_lengths
    sides = mesh.edge_sides[mesh.boundary_edges, 0]
    normal_fluxes[mesh.boundary_cells, sides] += problem.neumann.projection(degree)
    flux = least_flux(mesh, source, normal_fluxes, np.ones(loads.shape, dtype=bool))
    flux[:, :1] += problem.kappa[:, None, None] * space.gradient(values)
    return flux
