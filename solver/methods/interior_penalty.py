"""The symmetric interior penalty method, with the weighted averages of Ern, Stephansen and Zunino.

    a(u, v) + Σ_E ∫ (σ κ_E/h_E) [u][v] - {κ ∂n u}[v] - {κ ∂n v}[u] = (f, v),

over the interior and the Dirichlet facets. κ_E is the harmonic mean of κ, and {κ ∂n u} is
κ_E/2 times the sum of both cells' ∂n u. On a Dirichlet facet [u] = u - u_D.
"""

from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ReadOnlyArrays, cached_array, chunks, dot, sum_by
from ..assembly import Form
from ..constants import inverse_trace
from ..equations.equation import Equation
from ..errors import InputError
from ..linear import MULTIGRID_UNKNOWNS, Factorisation, WrongMatrixKind
from ..mesh.reference import facet_weights, on_sides_in_each_order
from ..preconditioning import hat_functions
from ..problem import Problem
from ..quadrature.facets import own_modes_at, rule_on_facets
from ..quadrature.modes import facet_modal_transform
from ..quadrature.rational import extra_degrees
from ..solution import Solution
from ..spaces.element import Element
from ..spaces.elements import DISCONTINUOUS
from ..spaces.space import Space
from ..system import AnyProblem
from .method import Method, Solver

# The default σ is so many times the least for which the proof of stability holds.
SAFETY = 2


@cache
def _side_tables(element: Element) -> tuple[Array, Array]:
    """(sides, orders, facet modes, size[, d]): the basis, and its reference gradients."""
    points, to_modes = facet_modal_transform(element.degree, element.shape)
    places = on_sides_in_each_order(points, element.shape)
    slopes = np.einsum("mq,soqia->somia", to_modes, element.derivatives(places))
    return to_modes @ element.values(places), slopes


class FacetTerms(ReadOnlyArrays):
    """[v] and {κ ∂n v} in each facet's modes, from the ``dofs`` of both its cells.

    A boundary facet lists its cell twice, and gives the second no weight. Where ∂n v is no
    polynomial, this is its projection, which is all that a jump sees of it.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        self._problem, self._space, mesh = problem, space, problem.mesh
        self.present = present = mesh.facet_cells >= 0
        self.cells = cells = np.where(present, mesh.facet_cells, mesh.facet_cells[:, :1])
        self.dofs = space.dofs[cells].reshape(len(cells), -1)
        idle = np.append(mesh.boundary_facets[problem.neumann_facets], mesh.split_facets)
        self.active = ~np.isin(np.arange(len(cells)), idle)
        self.facet_counts = np.bincount(cells[present])
        """(cells,): of the facets that each lies beside."""
        normals = mesh.facet_normals[:, None]
        conormals = np.hstack([problem.times_tensor(normals, each) for each in cells.T])
        conormals = conormals * problem.kappa[cells, None]
        kappas = dot(conormals, normals)
        self.kappas = 2 * kappas.prod(axis=1) / kappas.sum(axis=1)
        weights = np.where(present[:, 1:], kappas[:, ::-1] / kappas.sum(axis=1)[:, None], present)

        if mesh.shape.is_affine:
            values, averages = self._on_simplices(weights[..., None] * conormals)
            inverse = inverse_trace(space.element.degree - 1, mesh.dimension)
            traces = (
                weights**2 * kappas * inverse * mesh.facet_measures[:, None] / mesh.volumes[cells]
            )
        else:
            values, averages = self._sampled()
            averages *= weights[..., None, None]
            traces = self._largest_traces(averages)
        jumps = values * (present * np.array([1, -1]))[..., None, None]
        self.jumps, self.averages = (
            np.concatenate(each.swapaxes(0, 1), 2) for each in (jumps, averages)
        )
        self.stable = SAFETY * (self.facet_counts[cells] * traces).sum(axis=1)
        """(facets,): a σ κ_E/h_E for which the form is positive definite."""
        unit = self.kappas / mesh.facet_diameters
        self.stable_penalty = float((self.stable / unit)[self.active].max(initial=0))
        """One σ that is as large on every facet."""
        penalties = self.stable if problem.penalty is None else problem.penalty * unit
        self.penalties = self.active * penalties

    def _on_simplices(self, conormals: Array) -> tuple[Array, Array]:
        """(facets, 2, modes, size): the basis of each cell, and its slopes along the conormals."""
        mesh, (values, slopes) = self._space.mesh, _side_tables(self._space.element)
        place = mesh.facet_sides, mesh.side_orders[self.cells, mesh.facet_sides]
        pulled = dot(mesh.hat_gradients[self.cells, 1:], conormals[:, :, None])
        return values[place], dot(slopes[place], pulled[:, :, None, None])

    @property
    def sampled_degree(self) -> int:
        """Of a polynomial that stands for the flux of a basis function, on a facet."""
        return self._space.element.order + 1 + extra_degrees(self._space.mesh) // 2

    def _sampled(self) -> tuple[Array, Array]:
        """The same on any cell, along κ K n."""
        mesh, element = self._space.mesh, self._space.element
        points, weights = rule_on_facets(mesh, 2 * self.sampled_degree)
        weights, parts = np.broadcast_to(weights, (len(mesh.facets), len(points))), []
        for rows in chunks(len(weights), 8 * len(points) * element.size):
            facets = np.arange(rows.start, rows.stop)
            modes = own_modes_at(mesh, element.order, facets, points)
            tests = (weights[facets, :, None] * modes).swapaxes(1, 2)
            places = facet_weights(points, mesh.shape) @ mesh.facet_positions[facets]
            fluxes = np.stack([self.fluxes_at(points, facets, which) for which in (0, 1)], axis=1)
            parts.append(tests[:, None] @ np.array([element.values(places), fluxes]))
        values, averages = np.concatenate(parts, axis=1)
        return values, averages

    def fluxes_at(self, points: Array, facets: Array, which: int) -> Array:
        """(facets, q, size): κ K ∇φ·n, for the basis of the first or the second cell of each."""
        problem, mesh, cells = self._problem, self._space.mesh, self.cells[facets, which]
        places = facet_weights(points, mesh.shape) @ mesh.facet_positions[facets, which]
        conormals = problem.times_tensor(mesh.facet_normals_at(points, facets), cells)
        pulled = dot(mesh.shape.inverse_jacobians(mesh, places, cells), conormals[:, :, None])
        slopes = dot(self._space.element.derivatives(places), pulled[:, :, None])
        return problem.kappa[cells, None, None] * slopes

    def _largest_traces(self, averages: Array) -> Array:
        """(facets, 2): the most that the squared norm of a cell's share can be, over its energy."""
        # Neither sees a constant, so the first function is left out.
        stiffness = self._problem.form(self._space).stiffness[:, 1:, 1:]
        whitening = np.linalg.inv(np.linalg.cholesky(stiffness))
        whitened = whitening[self.cells] @ averages[..., 1:].swapaxes(2, 3)
        largest = np.linalg.eigvalsh(whitened.swapaxes(2, 3) @ whitened)[..., -1]
        return self._space.mesh.facet_measures[:, None] * largest


class PenaltyForm(Form):
    """Its local matrices are those of the facets, among which each cell's own is shared out."""

    def __init__(self, problem: Problem, space: Space) -> None:
        mesh, size = problem.mesh, space.element.size
        self.terms = terms = FacetTerms(problem, space)
        scales = (terms.active * mesh.facet_measures)[:, None, None]
        mixed = terms.jumps.swapaxes(1, 2) @ terms.averages
        penalty = terms.penalties[:, None, None] * (terms.jumps.swapaxes(1, 2) @ terms.jumps)
        local = scales * (penalty - mixed - mixed.swapaxes(1, 2))
        on_boundary = ~terms.present[:, 1, None, None]
        stiffness, mass = local * ~on_boundary, local * on_boundary
        cellwise = problem.form(space)
        for side, block in enumerate((slice(size), slice(size, None))):
            share = (terms.present / terms.facet_counts[terms.cells])[:, side, None, None]
            stiffness[:, block, block] += share * cellwise.stiffness[terms.cells[:, side]]
            if cellwise.mass is not None:
                mass[:, block, block] += share * cellwise.mass[terms.cells[:, side]]
        super().__init__(space, stiffness, mass, inexactness=cellwise.inexactness)
        self.dofs, self._penalty = terms.dofs, problem.penalty

    @cached_property
    def factors(self) -> Factorisation:
        space, mesh = self.space, self.space.mesh
        if mesh.dimension == 2 or space.size < MULTIGRID_UNKNOWNS:
            return Factorisation(self.local_matrices, self.dofs, self.fixed)
        hats = hat_functions(mesh, space.dofs, space.element.nodes, self.fixed)
        slivers = np.zeros(len(self.dofs), dtype=bool)
        # An iteration might not notice that a given penalty is too small.
        iterate = self._penalty is None or self._penalty >= self.terms.stable_penalty / SAFETY
        return Factorisation(self.local_matrices, self.dofs, self.fixed, iterate, hats, slivers)

    def solve(self, load: Array, start: Array | None = None) -> tuple[Array, float]:
        try:
            return super().solve(load, start)
        except WrongMatrixKind:
            if self._penalty is None:
                raise
            raise InputError(
                f"the penalty {self._penalty:g} is too small to be stable on this mesh: the matrix "
                f"is not positive definite; {self.terms.stable_penalty:.3g} is safe, "
                "and so is the default"
            ) from None

    def dirichlet_load(self, problem: Problem) -> Array:
        """∫ u_D ((σ κ/h) v - κ ∂n v), over the Dirichlet facets."""
        mesh, terms, facets = problem.mesh, self.terms, problem.mesh.boundary_facets
        size, boundary = self.space.element.size, problem.boundary
        tests = terms.penalties[facets, None, None] * terms.jumps[facets]
        if mesh.shape.is_affine:
            tests = tests - terms.averages[facets]
        means = np.einsum("em,emi->ei", boundary.projection(self.space.element.order), tests)
        if not (mesh.shape.is_affine or boundary.is_zero):
            means[:, :size] -= boundary.tested(
                lambda points, rows: terms.fluxes_at(points, facets[rows], 0), terms.sampled_degree
            )
        return sum_by(self.dofs[facets], mesh.facet_measures[facets, None] * means, self.space.size)


def _form(problem: Problem, space: Space) -> PenaltyForm:
    return problem.kept(("penalty", space.element), lambda: PenaltyForm(problem, space))


class PenaltySolution(Solution):
    """It also has the method's terms on each facet, whose normal points out of the first cell."""

    @property
    def _order(self) -> int:
        return self.space.element.order

    @cached_property
    def form(self) -> Form:
        return _form(self.problem, self.space)

    @property
    def penalties(self) -> Array:
        """(facets,): σ κ_E/h_E, and 0 on Neumann facets."""
        return _form(self.problem, self.space).terms.penalties

    @cached_array
    def jump_modes(self) -> Array:
        """(facets, modes): [u_h] inside, u_h - Π u_D on Dirichlet facets, and 0 on the others."""
        terms, facets = _form(self.problem, self.space).terms, self.mesh.boundary_facets
        local = self.coefficients[terms.dofs]
        jumps = dot(terms.jumps, (local - local[:, :1])[:, None])
        jumps[facets, 0] += local[facets, 0]
        jumps[facets] -= self.boundary.projection(self._order)
        return jumps * terms.active[:, None]

    @cached_array
    def penalised_jumps(self) -> Array:
        """(facets,): (σ κ_E/h_E) ‖[u_h]‖²_E, with u_h - u_D as the jump on a Dirichlet facet."""
        mesh = self.mesh
        squares = mesh.facet_measures * dot(self.jump_modes, self.jump_modes)
        squares[mesh.boundary_facets] += self.boundary.oscillation(self._order) ** 2
        return self.penalties * squares

    @cached_array
    def numerical_flux_modes(self) -> Array:
        """(facets, modes): {κ ∂n u_h} - (σ κ_E/h_E) [u_h], and Π (g - α u_h) on Neumann facets."""
        problem, terms = self.problem, _form(self.problem, self.space).terms
        local = self.coefficients[terms.dofs]
        fluxes = dot(terms.averages, (local - local[:, :1])[:, None])
        fluxes -= terms.penalties[:, None] * self.jump_modes
        facets, natural = self.mesh.boundary_facets, problem.neumann_facets
        given = problem.neumann.projection(self._order)
        given = given - problem.robin[:, None] * dot(terms.jumps[facets], local[facets, None])
        fluxes[facets[natural]] = given[natural]
        return fluxes

    def numerical_fluxes_at(self, fractions: ArrayLike) -> Array:
        """(facets, q): the same, at points as in ``jumps_at``."""
        points = np.asarray(fractions, dtype=float)
        modes = own_modes_at(self.mesh, self._order, slice(None), points)
        return (modes @ self.numerical_flux_modes[..., None])[..., 0]


class InteriorPenalty(Method):
    lacks = frozenset({"varying-kappa", "convection", "flux-goal"})
    most_unknowns = 110_000
    solution_type = PenaltySolution

    def elements(self, equation: Equation) -> tuple[str, ...]:
        if equation is not Problem.pde:
            return ()
        return DISCONTINUOUS

    def unknowns(self, problem: AnyProblem, element: str) -> int:
        return Space(problem.mesh, element).size

    def solver(self, problem: AnyProblem, element: str, once: bool) -> Solver:
        space = Space(problem.mesh, element)
        form = _form(problem.components[0], space)

        def solve(problem: AnyProblem) -> Solution:
            (own,) = problem.components
            load = space.assemble(own.local_load(space)) + form.dirichlet_load(own)
            return PenaltySolution(own, space, *form.solve(load))

        return solve
