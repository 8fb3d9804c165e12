"""The errors of many Galerkin solutions at once, against solutions of higher degree.

The degree is higher by the dimension, so the space holds the bubbles of cells and facets that make
the distance equivalent to the error. Where the solution has layers that are much thinner than the
cells, the reference mesh follows them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...solver import Mesh, Problem, cell_rule, refine
from ...solver.arrays import Array
from ...solver.mesh.refinement import for_references, in_parents, untied
from ...solver.quadrature.modes import modes_at
from ...solver.stokes.flow import pressures_at
from ...solver.system import AnyProblem, AnySolution
from ..storage.case import Case

# A strip is so many times as wide as its layer. Above a share of the cell, it is not worth having.
STRIP_WIDTH, WIDEST_STRIP = 5.0, 0.5


class Reference(NamedTuple):
    """Its ``degree``, and how often its cells at some ``nodes`` are halved."""

    degree: int
    nodes: tuple[int, ...] = ()
    depth: int = 0


def bubble_degrees(mesh: Mesh) -> int:
    """What a reference needs beyond the element's degree, to hold the bubbles of its residuals."""
    if mesh.shape.has_flat_facets:
        return mesh.dimension
    return 2


class Extras(NamedTuple):
    """What is added in squares to the energy of the error."""

    pressure: bool = False
    """‖p - p_h‖."""
    kappa_oscillation: bool = False
    """‖κ^(-1/2) (σ_h - Π σ_h)‖, where Π projects the flux σ_h = κ ∇u_h onto the degree of ∇u_h."""

    @staticmethod
    def of(case: Case, efficiency: bool, pressure: bool = True) -> "Extras":
        """An estimate may rightly hold the oscillation of κ, which the error does not bound."""
        varies = case.data.kappa_factor is not None
        return Extras(pressure and case.data.pde.incompressible, efficiency and varies)

    @property
    def remarks(self) -> list[str]:
        texts = (
            "the error includes that of the pressure",
            "in estimate/error, the oscillation of kappa is added to the error",
        )
        return [text for text, added in zip(texts, self, strict=True) if added]


NO_EXTRAS = Extras()


def energy_columns(
    references: Sequence[AnySolution],
    solutions: Sequence[AnySolution],
    parents: Array,
    extras: Extras = NO_EXTRAS,
) -> tuple[Array, Array]:
    """Of the errors of the ``solutions``, and of themselves: (reference cells, terms, functions).

    A column is as long as the energy norm. Reference cell i lies in the cell ``parents[i]``.
    The size of a flow always holds its pressure, since a force may move nothing.
    """
    problem, fine, degree = references[0].problem, references[0].mesh, references[0].degree
    is_plain = isinstance(problem, Problem) and not (problem.energy_reaction or problem.diffusion)
    has_values = not is_plain or not solutions[0].mesh.shape.is_affine
    integrand_degree = 2 * degree if has_values else 2 * degree - 2
    points, weights = cell_rule(integrand_degree, fine.shape)
    volumes = np.outer(fine.volumes, weights) * fine.relative_determinants(points)
    roots, own = np.sqrt(volumes)[:, :, None, None], np.arange(len(parents))

    def columns(functions: Sequence[AnySolution], cells: Array) -> Array:
        """Of functions on the reference mesh or the case's, whose ``cells`` hold the former's."""
        coarse = functions[0].mesh

        def jets(points: Array, chosen: Array) -> Array:
            return _jets(functions, in_parents(coarse, fine, points, chosen, cells), cells[chosen])

        inside = roots * _energy_terms(problem, jets(points, own), points)
        inside = inside.reshape(len(own), -1, len(solutions))
        if not (scalar := problem.components[0]).robin.any():
            return inside
        owners, on_robin, shares = scalar.robin_rule(2 * degree)
        sides = np.zeros((*fine.cell_facets.shape, shares.shape[1], len(solutions)))
        values = np.sqrt(shares)[..., None] * jets(on_robin, owners)[:, :, 0, 0]
        sides[owners, fine.boundary_sides[scalar.robin > 0]] = values
        return np.hstack([inside, sides.reshape(len(own), -1, len(solutions))])

    discrete = columns(solutions, parents)
    errors, coarse = columns(references, own) - discrete, solutions[0].mesh
    if not problem.pde.incompressible and not extras.kappa_oscillation:
        return errors, discrete
    there = in_parents(coarse, fine, points, own, parents)
    if extras.kappa_oscillation:
        oscillations = roots * _flux_oscillations(solutions, there, parents)
        return np.hstack([errors, oscillations.reshape(len(own), -1, len(solutions))]), discrete
    exact = roots[..., 0] * pressures_at(references, points, own)
    if extras.pressure:
        misfits = exact - roots[..., 0] * pressures_at(solutions, there, parents)
        errors = np.hstack([errors, misfits])
    return errors, np.hstack([discrete, exact])


def _flux_oscillations(solutions: Sequence[AnySolution], points: Array, cells: Array) -> Array:
    """(cells, q, d, solutions): κ^(-1/2) (σ_h - Π σ_h), for a κ that is affine on each cell."""
    problem, degree = solutions[0].problem.components[0], solutions[0].degree
    shape, rule = problem.mesh.shape, cell_rule(2 * degree, problem.mesh.shape)

    def fluxes(points: Array) -> Array:
        kappa = problem.diffusion_at(cells, points)[..., None, None]
        return kappa * _jets(solutions, points, cells)[:, :, 1:, 0]

    to_modes = rule.weights * modes_at(rule.points, degree - 1, shape).T
    sampled = fluxes(rule.points)
    modes = to_modes @ sampled.reshape(*sampled.shape[:2], -1)
    whole = fluxes(points)
    rest = whole - (modes_at(points, degree - 1, shape) @ modes).reshape(whole.shape)
    if problem.kappa_tensor is not None:
        rest = np.linalg.cholesky(problem.kappa_tensor[cells]).swapaxes(1, 2)[:, None] @ rest
    return rest / np.sqrt(problem.diffusion_at(cells, points))[..., None, None]


def _jets(solutions: Sequence[AnySolution], points: Array, cells: Array) -> Array:
    """(cells, q, 1 + d, components, solutions): values and gradients."""
    space = solutions[0].components[0].space
    mesh, element = space.mesh, space.element
    coefficients = np.transpose([[part.coefficients for part in u.components] for u in solutions])
    local = coefficients[space.dofs[cells]].reshape(len(cells), element.size, -1)
    count, dimension = points.shape[-2], mesh.dimension
    slopes = (
        element.derivatives(points).swapaxes(-1, -2).reshape(-1, count * dimension, element.size)
    )
    # Differences first: a large constant would otherwise swamp a small gradient.
    reference = (slopes @ (local - local[:, :1])).reshape(len(cells), count, dimension, -1)
    gradients = mesh.shape.inverse_jacobians(mesh, points, cells).swapaxes(2, 3) @ reference
    jets = np.concatenate([(element.values(points) @ local)[:, :, None], gradients], axis=2)
    return jets.reshape(*jets.shape[:3], *coefficients.shape[1:])


def _energy_terms(problem: AnyProblem, jets: Array, points: Array) -> Array:
    """(cells, q, terms, solutions): their squares sum to the energy density."""
    if isinstance(problem, Problem):
        diffusion = problem.diffusion_at(np.arange(len(jets)), points)
        slopes = np.sqrt(diffusion)[..., None, None] * jets[:, :, 1:, 0]
        if problem.kappa_tensor is not None:
            slopes = np.linalg.cholesky(problem.kappa_tensor).swapaxes(1, 2)[:, None] @ slopes
        if not problem.energy_reaction:
            return slopes
        weights = problem.energy_reaction.sample(np.arange(len(jets)), points)
        return np.concatenate([np.sqrt(weights)[..., None, None] * jets[:, :, :1, 0], slopes], 2)
    cells, count, _, _, functions = jets.shape
    stacked = jets.transpose(0, 1, 4, 3, 2).reshape(cells, count * functions, *jets.shape[3:1:-1])
    return (
        problem.operator.energy_terms(stacked).reshape(cells, count, functions, -1).swapaxes(2, 3)
    )


def reference_mesh(problem: AnyProblem, reference: Reference) -> tuple[Mesh, Array]:
    """And for each of its cells, the problem's cell that holds it."""
    mesh, parents, _ = for_references(problem.mesh)
    mesh, scalar = untied(mesh), problem.components[0]
    foci = problem.mesh.points[list(reference.nodes)]
    at_foci = np.flatnonzero((mesh.points[:, None] == foci).all(axis=2).any(axis=1))
    refinements = reference.depth
    if mesh.dimension == 3 and mesh.shape.is_affine:
        refinements *= 3  # three bisections halve a tetrahedron
    for _ in range(refinements):
        mesh, owners, _ = refine(mesh, np.isin(mesh.cells, at_foci).any(axis=1))
        parents = parents[owners]
    layers = problem.mesh.heights
    if scalar.convection:
        with np.errstate(divide="ignore"):
            layers = np.minimum(layers, scalar.softest / scalar.convection.largest)
    if scalar.reaction:
        with np.errstate(divide="ignore"):
            layers = np.minimum(layers, np.sqrt(scalar.kappa / scalar.reaction.largest))
    shares = STRIP_WIDTH * (layers / problem.mesh.diameters)[parents]
    if shares.min() >= WIDEST_STRIP:
        return mesh, parents
    mesh, owners = _with_strips(mesh, np.minimum(shares, WIDEST_STRIP))
    return mesh, parents[owners]


def _with_strips(mesh: Mesh, shares: Array) -> tuple[Mesh, Array]:
    """Each cell as a copy that is smaller by its share, and a thin prism along each side."""
    count, corners = mesh.cells.shape
    inner = mesh.corners + shares[:, None, None] * (mesh.centroids[:, None] - mesh.corners)
    nodes = np.hstack(
        [mesh.cells, len(mesh.points) + np.arange(mesh.cells.size).reshape(count, -1)]
    )
    children = mesh.shape.strips
    points, cells = np.vstack([mesh.points, *inner]), nodes[:, children].reshape(-1, corners)
    turned = Mesh(points, cells, validate=False).volumes < 0
    cells[turned, :2] = cells[turned, 1::-1]
    fine = Mesh(points, cells, boundaries=mesh.boundaries, validate=False)
    return fine, np.repeat(np.arange(count), len(children))
