"""Prager and Synge's bound for any continuous function w, Galerkin or not.

With A = κ K, r = f - β·∇w - b w, and any σ with -div σ = Π r and σ·n = Π (g - α w),

    Res(v) = (σ - A∇w, ∇v) + (r - Π r, v) + (g - Π g, v)_N.

docs/mathematics.md has the proofs.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot, root_sum, sum_by
from ..data.extension import extension_squares
from ..errors import NotApplicable
from ..mesh.inequalities import poincare_factors, trace_factors
from ..mesh.reference import facet_weights, on_sides
from ..mesh.tensor import TensorCell
from ..problem import Problem
from ..quadrature.expansion import HIGHEST_EXACT_DEGREE, CellFunction
from ..quadrature.facets import mode_roots, rule_on_facets
from ..quadrature.modes import facet_modal_transform, facet_modes_at, mode_count, modes_at, padded
from ..quadrature.norms import squared_norms
from ..quadrature.rational import FLUX_DEGREES
from ..solution import Solution
from .hybrid import Hybrid
from .mapped import MappedFluxes

# Where a coefficient is no polynomial, so many more modes of f and of its term may cancel.
EXTRA_MODES = 4


class Majorant(NamedTuple):
    flux: Array
    """σ: on simplices in modes, and on other cells as ``MappedFluxes`` holds it."""
    residual_squares: Array
    """(cells,): their sum bounds the squared dual norm of the residual."""
    extension_squares: Array
    """(cells,): the same for the energy of an extension of u_D - w."""
    transport: float | None
    """With convection: the dual norm of its term and of the reaction, on that extension."""

    @property
    def inner_error(self) -> float:
        """A bound on the energy norm of u - w less the extension."""
        return (
            root_sum(self.residual_squares)
            + root_sum(self.extension_squares)
            + (self.transport or 0)
        )

    @property
    def total(self) -> float:
        """A symmetric form makes the harmonic extension orthogonal to the rest of the error."""
        if self.transport is None:
            return root_sum(self.residual_squares + self.extension_squares)
        return self.inner_error + root_sum(self.extension_squares)

    @property
    def indicators(self) -> Array:
        return np.sqrt(self.residual_squares + self.extension_squares)


def majorant(w: Solution, degree: int, trace_degree: int | None = None) -> Majorant:
    """With σ in RT_degree. On Dirichlet facets, w is the interpolant of its own or this degree."""
    problem, mesh = w.problem, w.mesh
    if problem.diffusion:
        raise NotApplicable("no bound is known where kappa varies inside the cells")
    natural = mesh.boundary_facets[problem.neumann_facets]
    if problem.convection and (inflow := problem.convection.inflow(natural)):
        raise NotApplicable(
            f"no bound is known where the flow enters through a Neumann facet: {inflow}"
        )
    slopes = extension_squares(mesh, problem.boundary, trace_degree or w.space.element.order)
    residual_bound = _residual_bound if mesh.shape.is_affine else _mapped_residual_bound
    return Majorant(
        *residual_bound(w, degree),
        extension_weights(problem) * slopes,
        _transport(problem, slopes),
    )


def _residual_bound(w: Solution, degree: int) -> tuple[Array, Array]:
    problem, mesh, tensor = w.problem, w.mesh, w.problem.kappa_tensor
    make = partial(Hybrid, mesh, w.kappa, degree, problem.neumann_facets, tensor)
    sources, oscillations = volume_residuals(w, degree)
    wanted = _natural_data(w, highest := max(degree, w.degree))
    count = len(facet_modal_transform(degree, mesh.shape)[1])
    measures = mesh.facet_measures[mesh.boundary_facets]
    shifts = _robin_shifts(problem, mesh.volumes * sources[:, 0], measures * wanted[:, 0])
    wanted[:, 0] -= problem.robin * shifts
    discrete = w.kappa[:, None, None] * problem.times_tensor(w.gradient_modes)
    flux = problem.kept(("hybrid", degree), make).nearest(sources, wanted[:, :count], discrete)

    misfit = padded(flux, highest + 1, mesh.shape) - padded(discrete, highest + 1, mesh.shape)
    weighted = misfit if tensor is None else misfit @ np.linalg.inv(tensor)
    norms = np.sqrt(mesh.volumes * np.maximum(dot(misfit, weighted).sum(axis=1), 0) / w.kappa)
    left = measures * dot(wanted[:, count:], wanted[:, count:])
    left = np.sqrt(left + problem.neumann.oscillation(highest) ** 2)
    return flux, _summed(problem, norms, oscillations, left, shifts)


def _summed(problem: Problem, norms: Array, inside: Array, natural: Array, shifts: Array) -> Array:
    """From the norms of σ - A∇w, and of what σ leaves of r and of g - α w."""
    mesh, count = problem.mesh, len(norms)
    oscillations = poincare_factors(mesh) * inside
    if problem.neumann_facets.any():
        oscillations += sum_by(mesh.boundary_cells, trace_factors(mesh) * natural, count)
    measures = mesh.facet_measures[mesh.boundary_facets]
    leaks = sum_by(mesh.boundary_cells, measures * problem.robin * shifts**2, count)
    return (norms + oscillations / np.sqrt(problem.softest)) ** 2 + leaks


def _mapped_residual_bound(w: Solution, degree: int) -> tuple[Array, Array]:
    """Here Π v is the polynomial over the Jacobian that has the same moments as v."""
    problem, mesh, element = w.problem, w.mesh, w.space.element
    make = partial(
        MappedFluxes, mesh, w.kappa, degree, problem.neumann_facets, problem.kappa_tensor
    )
    fluxes, measures = problem.kept(("mapped", degree), make), mesh.facet_measures
    sources, inside = _mapped_volume_residuals(w, degree)
    wanted, natural = _mapped_natural_data(w, degree)
    inflows = measures[mesh.boundary_facets] * wanted[:, 0]
    shifts = _robin_shifts(problem, mesh.volumes * sources[:, 0], inflows)
    if shifts.any():
        wanted, natural = _mapped_natural_data(w, degree, shifts)
    flux = fluxes.nearest(sources, wanted, element, w.coefficients[w.space.dofs])

    def misfit(cells: Array, points: Array) -> Array:
        slopes = fluxes.at(flux, cells, points) / w.kappa[cells, None, None]
        if problem.kappa_tensor is not None:
            slopes = slopes @ np.linalg.inv(problem.kappa_tensor[cells])
        return problem.times_tensor_root(slopes - w.gradients_at(points, cells), cells)

    highest = max(degree + 1, element.order + mesh.shape.gradient_degree)
    norms = np.sqrt(w.kappa * squared_norms("σ", mesh, misfit, highest, w.kappa, proven=True).upper)
    return flux, _summed(problem, norms, inside, natural, shifts)


def _mapped_natural_data(
    w: Solution, degree: int, shifts: Array | None = None
) -> tuple[Array, Array]:
    """For g - α (w + shift): its means against the modes of the reference facet, and the norm of
    what Π leaves of it.
    """
    problem, mesh, facets = w.problem, w.mesh, w.mesh.boundary_facets
    means = np.array(problem.neumann.projection(degree))
    if not problem.neumann_facets.any():
        return means, np.zeros(len(facets))
    if (roots := mode_roots(mesh, degree, facets)) is not None:
        means = (roots @ means[..., None])[..., 0]

    def exchange(points: Array, rows: Array) -> Array:
        places = facet_weights(points, mesh.shape) @ mesh.facet_positions[facets[rows], 0]
        values = w.values_at(places, mesh.boundary_cells[rows])
        shift = 0 if shifts is None else shifts[rows, None]
        return problem.robin[rows, None] * (values + shift)

    def normal_flux(points: Array, rows: Array) -> Array:
        values = dot(facet_modes_at(points, degree, mesh.shape), means[rows, None])
        values = values / mesh.facet_densities(points, facets[rows])
        if not problem.robin.any():
            return values
        return values + exchange(points, rows)

    highest = max(degree, w.space.element.order)
    if problem.robin.any():
        points, weights = rule_on_facets(mesh, degree + highest, facets)
        modes = facet_modes_at(points, degree, mesh.shape)
        means -= (weights * exchange(points, np.arange(len(facets)))) @ modes
    # On a face that is no parallelogram, the area element is in the denominator.
    extra = FLUX_DEGREES if roots is not None else 0
    return means, problem.neumann.distance(normal_flux, highest + extra)


def _mapped_volume_residuals(w: Solution, degree: int) -> tuple[Array, Array]:
    """As ``volume_residuals``. On a quadrilateral, the modes beyond Q_degree are zero."""
    mesh, problem, shape = w.mesh, w.problem, w.mesh.shape
    assert isinstance(shape, TensorCell)
    highest = shape.pulled_degree(degree)
    means, exact = w.source.projection(highest), 0
    has_lower_order = bool(problem.convection or problem.reaction)

    def weighted(cells: Array, points: Array) -> Array:
        return _lower_order(w, cells, points) * mesh.relative_determinants(points, cells)[..., None]

    if has_lower_order:
        exact = _lower_order_degree(w)
        if exact is not None:
            exact += shape.map_degree
        importance = mesh.diameters**2 / w.kappa
        function = CellFunction(
            "the residual", mesh, weighted, exact, importance, effort=problem.effort
        )
        means = means - function.expansion(highest).coefficients[..., 0]
    means = means * (shape.mode_powers(highest).max(axis=1) <= degree)

    def balanced_source(cells: Array, points: Array) -> Array:
        values = (modes_at(points, highest, shape) @ means[cells, :, None])[..., 0]
        values /= mesh.relative_determinants(points, cells)
        if not has_lower_order:
            return values
        return values + _lower_order(w, cells, points)[..., 0]

    own = HIGHEST_EXACT_DEGREE + 1 if exact is None else max(exact, degree)
    return means, w.source.distance(balanced_source, own, proven=True)


def _robin_shifts(problem: Problem, sources: Array, inflows: Array) -> Array:
    """(boundary facets,): on a piece with no Dirichlet facet, the constant that w would have to
    gain for its Robin facets to let out all that comes in.
    """
    if not problem.robin.any():
        return np.zeros(len(inflows))
    mesh = problem.mesh
    pieces = mesh.cell_components[mesh.boundary_cells]
    excess = np.bincount(mesh.cell_components, sources) + np.bincount(pieces, inflows)
    conductances = problem.robin * mesh.facet_measures[mesh.boundary_facets]
    return (excess / np.bincount(pieces, np.where(problem.neumann_facets, conductances, np.inf)))[
        pieces
    ]


def _natural_data(w: Solution, degree: int) -> Array:
    """(boundary facets, modes): Π g - α w."""
    problem, mesh = w.problem, w.mesh
    data = np.array(problem.neumann.projection(degree))
    if problem.robin.any():
        points, to_modes = facet_modal_transform(degree, mesh.shape)
        values = w.values_at(on_sides(points, mesh.shape)[mesh.boundary_sides], mesh.boundary_cells)
        data -= problem.robin[:, None] * values @ to_modes.T
    return data


def _lower_order(w: Solution, cells: Array, points: Array) -> Array:
    """(n, q, 1): β·∇w + b w."""
    flow, b = w.problem.convection, w.problem.reaction
    values = b.sample(cells, points) * w.values_at(points, cells) if b else 0.0
    if flow:
        values += dot(flow(w.mesh.locate(points, cells), cells), w.gradients_at(points, cells))
    return np.asarray(values)[..., None]


def _lower_order_degree(w: Solution) -> int | None:
    flow, b, order = w.problem.convection, w.problem.reaction, w.space.element.order
    degrees = []
    if flow:
        degrees.append((flow.degree, order - 1))
    if b:
        degrees.append((b.field.degree, order))
    known = [own + other for own, other in degrees if own is not None]
    if len(known) != len(degrees):
        return None
    return max(known)


def volume_residuals(w: Solution, degree: int) -> tuple[Array, Array]:
    """For r = f - β·∇w - b w: its modes up to this degree, and a bound on the norm of the rest."""
    problem, mesh, source = w.problem, w.mesh, w.source
    if not (problem.convection or problem.reaction):
        return source.projection(degree), source.oscillation(degree)
    exact, lower_order = _lower_order_degree(w), partial(_lower_order, w)
    highest = w.degree + EXTRA_MODES
    if exact is not None:
        highest = min(highest, exact)
    highest = max(degree, highest)
    importance = mesh.diameters**2 / w.kappa
    function = CellFunction(
        "the residual", mesh, lower_order, exact, importance, effort=problem.effort
    )
    modes, remainder = function.expansion(highest)
    modes = source.projection(highest) - modes[..., 0]
    count = mode_count(degree, mesh.shape)
    beyond = source.oscillation(highest) + np.sqrt(mesh.volumes * remainder)
    between = np.sqrt(mesh.volumes * dot(modes[:, count:], modes[:, count:]))
    return modes[:, :count], np.hypot(between, beyond)


def extension_weights(problem: Problem) -> Array:
    """(cells,): the extension x has at most so many times ‖∇x‖² as its energy.

    It falls linearly to zero at the centroid, so ‖x‖ <= h ‖∇x‖. In space it need not vanish on a
    Robin face F, where ‖x‖² <= 4 h² |F|/|T| ‖∇x‖².
    """
    mesh, c = problem.mesh, problem.energy_reaction
    weights = c.ceiling if c else np.zeros(len(mesh.cells))
    if mesh.dimension == 3:
        faces = 4 * problem.robin * mesh.facet_measures[mesh.boundary_facets]
        weights = weights + sum_by(mesh.boundary_cells, faces, len(weights)) / mesh.volumes
    return problem.stiffest + weights * mesh.diameters**2


def _transport(problem: Problem, slopes: Array) -> float | None:
    """A bound on the dual norm of v ↦ (β·∇x + b x, v), where ‖∇x‖² = ``slopes``.

    In the plane, x lives on triangles with a Dirichlet edge, where ‖v‖ <= h ‖∇v‖. In space,
    ‖v‖ <= (R/π) ‖∇v‖ by Faber and Krahn, with the radius of a ball as large as the domain.
    """
    mesh, flow, b = problem.mesh, problem.convection, problem.reaction
    if flow is None:
        return None
    reaction_term = b.ceiling * mesh.diameters if b else 0
    squares = (flow.ceiling + reaction_term) ** 2 * slopes
    if mesh.dimension == 2:
        if not mesh.shape.is_affine and squares.any():
            # Beside a short Dirichlet edge of a quadrilateral, ‖v‖ <= h ‖∇v‖ is false.
            raise NotApplicable(
                "on quadrilaterals, no bound is known for convection with Dirichlet data that the "
                "element does not hold"
            )
        return root_sum(squares * mesh.diameters**2 / problem.softest)
    if problem.neumann_facets.any() and squares.any():
        raise NotApplicable(
            "in 3D, no bound is known for convection with both Neumann facets and Dirichlet data "
            "that the element does not hold"
        )
    radius = np.cbrt(3 * mesh.volumes.sum() / (4 * np.pi))
    return float(radius / np.pi * root_sum(squares / problem.softest.min()))


def residual_loads(w: Solution) -> Array:
    """(cells, size): (f, φ_i) + (g, φ_i)_N - a(w, φ_i) on each cell."""
    space = w.space
    form = w.problem.kept(("form", space.element), partial(w.problem.form, space))
    return w.problem.local_load(space) - form.local_apply(w.coefficients[space.dofs])


def weighted_residual(w: Solution, z: Solution) -> float:
    """Res(z), for two functions of one space."""
    return float(np.sum(residual_loads(w) * z.coefficients[w.space.dofs]))


def goal_bound(w: Solution, primal: Majorant, degree: int) -> tuple[float, Array]:
    """A bound on |J(u - w)|, from the ``primal`` majorant of w.

    With the discrete dual solution z, its residual Res*, and the extension x of u_D - w,

        J(u - w) = Res*(u - w - x) + Res(z) + J(x) - a(x, z).

    If the goal holds a flux, Res is taken of z less its boundary values.
    Also gives indicators (cells,), whose squares share out the first term.
    """
    problem, mesh, z = w.problem, w.mesh, w.dual
    dual = z.problem.kept(("majorant", z.space.element, degree), partial(majorant, z, degree))
    inner, dual_error = primal.inner_error, root_sum(dual.residual_squares)
    bound = inner * dual_error + abs(weighted_residual(w, z) - w.goal_flux)
    if primal.extension_squares.any():
        energies = z.problem.energy_form(z.space).energies(z.coefficients[z.space.dofs])
        loads = mesh.diameters * z.source.norms / np.sqrt(problem.softest)
        bound += np.sqrt(primal.extension_squares) @ (np.sqrt(energies) + loads)
        bound += (primal.transport or 0) * root_sum(energies)
    shares = primal.indicators**2 * dual_error**2 + dual.residual_squares * inner**2
    return float(bound), np.sqrt(shares / 2)
