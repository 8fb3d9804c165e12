"""Realistic faults, each as one edit to the source of a built-in estimator.

The list is model-written. An edit that provably leaves a valid bound is no fault, and is left out.
"""

from typing import NamedTuple


class Fault(NamedTuple):
    estimator: str
    what: str
    module: str
    old: str
    new: str
    dimensions: tuple[int, ...] = (2,)
    claims: tuple[str, ...] = ()
    """Those of the built-in that it makes besides its bounds and its equivalence."""


def _in(estimator: str, module: str, *edits: tuple[str, str, str]) -> list[Fault]:
    """The estimator is declared for the plane alone, so that no crash in space gives it away."""
    return [Fault(estimator, what, module, old, new) for what, old, new in edits]


def _in_space(estimator: str, module: str, *edits: tuple[str, str, str]) -> list[Fault]:
    """These change nothing in the plane. Only a quarter of the cases can show them."""
    return [Fault(estimator, f"3D: {what}", module, old, new, (2, 3)) for what, old, new in edits]


OVERHEAD = "root_sum(mean_term) + root_sum(oscillation)"
OSCILLATION = "(POINCARE * mesh.diameters * source.oscillation())"
TOTAL = 'np.hypot(parts["overhead"], parts["mu"] + parts["boundary"])'
NODES = "means[given] = boundary_values(self._space, self.solution.boundary)[given]"
MIDDLES = "solution.f(mesh.locate((1 - np.eye(3)) / 2))"
FIXED = "self.fixed = space.on_boundary"
EXTENSION = "extension_energy(space.solution, degree)"
EV_OSCILLATION = "oscillation += oscillations(solution, degree)"
FIRST_EDGES = "cell_edge_lengths[:, :3]"
P1_OSCILLATION = "oscillation = oscillations(solution, LOCAL_DEGREE)"

# fmt: off
FAULTS = [
    *_in(
        "cr.a", "crouzeix_raviart.theorem",
        ("oscillation dropped", OVERHEAD, "root_sum(mean_term)"),
        ("mean term dropped", OVERHEAD, "root_sum(oscillation)"),
        ("overhead terms added in squares", OVERHEAD, "root_sum(mean_term + oscillation)"),
        ("boundary term dropped", TOTAL, 'np.hypot(parts["overhead"], parts["mu"])'),
        ("larger term in place of the sum", TOTAL, TOTAL.replace("np.hypot", "max")),
        ("square returned", TOTAL, TOTAL + " ** 2"),
        ("1/pi^2 for 1/pi", OSCILLATION, OSCILLATION.replace("POINCARE", "POINCARE**2")),
        ("h^2 in the oscillation", OSCILLATION, OSCILLATION.replace("diameters", "diameters**2")),
        ("root of the area as h", OSCILLATION, OSCILLATION.replace("diameters", "volumes**0.5")),
        ("shortest side as h", "mesh.diameters *", "mesh.side_lengths.min(axis=1) *"),
        ("d^2 for d", "source.means / mesh.dimension", "source.means / mesh.dimension**2"),
        ("second moment halved", "mesh.volumes / divisor", "mesh.volumes / divisor / 2"),
        ("no kappa on the mean term", "mean_term / solution.kappa", "mean_term"),
        ("kappa for 1/kappa", "oscillation / solution.kappa", "oscillation * solution.kappa"),
        ("largest kappa everywhere", "/ solution.kappa,", "/ solution.kappa.max(),"),
        ("three-point oscillation", "source.oscillation()", f"mesh.volumes**0.5 * {MIDDLES}.std(1)"),
        ("f_T from the centroid", "source.means /", "solution.f(mesh.centroids) /"),
        ("indicators squared", "np.sqrt(squares), parts", "squares, parts"),
    ),
    *_in(
        "cr.a", "crouzeix_raviart.potentials",
        ("boundary nodes averaged", NODES, "pass"),
        ("boundary nodes set to zero", NODES, "means[given] = 0"),
        ("no kappa in mu", "self.solution.kappa * self.solution.mesh.volumes", "self.solution.mesh.volumes * 1"),
        ("no area in mu", "self.solution.kappa * self.solution.mesh.volumes", "self.solution.kappa * 1"),
        ("Jacobian transposed", "reference @ self.solution.mesh.hat_gradients[:, 1:]", "reference @ self.solution.mesh.hat_gradients[:, 1:].swapaxes(1, 2)"),
        ("weighted sum over a plain count", "self.dofs, weights, self.size", "self.dofs, weights**0, self.size"),
    ),
    *_in(
        "cr.a", "boundary",
        ("h^2 for h^3 in the boundary term", "** 3 * solution", "** 2 * solution"),
        ("C1 not squared", "extension_constants(mesh).max() ** 2", "extension_constants(mesh).max()"),
        ("C1 of the right isosceles cell", "extension_constants(mesh).max() ** 2", "0.6388**2"),
        ("one boundary edge for each cell", "sum_by(mesh.boundary_cells, edge_squares, len(mesh.cells))", "(np.put(last := 0 * mesh.volumes, mesh.boundary_cells, edge_squares), last)[1]"),
    ),
    *_in(
        "cr.ap2", "crouzeix_raviart.potentials",
        ("boundary middles averaged", "np.flatnonzero(self._space.on_boundary)", "self.solution.mesh.boundary_nodes"),
    ),
    *_in(
        "cr.mp1red0", "crouzeix_raviart.averaging",
        ("boundary term over 8, not its square", "/ halving", "/ halving**2"),
    ),
    *_in(
        "cr.mp1", "crouzeix_raviart.potentials",
        ("only one boundary node fixed", FIXED, "self.fixed = np.arange(self.size) == mesh.boundary_nodes[0]"),
    ),
    *_in(
        "cr.mp1red", "crouzeix_raviart.potentials",
        ("boundary middles left free", FIXED, "self.fixed = np.isin(np.arange(self.size), mesh.boundary_nodes)"),
    ),
    *_in(
        "cr.b", "boundary",
        ("no kappa on the boundary", "solution.kappa * sum_by", "sum_by"),
        ("C2 without the shape", "np.max(counts * 2 * mesh.aspect_ratios)", "4"),
        ("no h in the trace term", "mesh.edge_lengths[mesh.boundary_edges] * misfits**2", "misfits**2"),
    ),
    *_in(
        "cr.lw", "crouzeix_raviart.equilibration",
        ("sign in the half-edge term", "+ lengths * s**2", "- lengths * s**2"),
    ),
    *_in(
        "cr.repin", "crouzeix_raviart.least_squares",
        ("divergence dropped", "root_sum(misfit) + root_sum(divergence)", "root_sum(misfit)"),
        ("Poincaré constant of the unit square", "float(np.sqrt(scale * (value + CROUZEIX_RAVIART**2)))", "1 / np.pi"),
    ),
    *_in(
        "cr.cf", "crouzeix_raviart.localisation",
        ("boundary term dropped", "trace_term(solution, misfits))", "0 * trace_term(solution, misfits))"),
        ("boundary patches dropped", "np.sqrt(energies.sum())", "np.sqrt(energies[~solution.mesh.on_boundary].sum())"),
    ),
    *_in(
        "cr.r", "crouzeix_raviart.residual",
        ("h for h^2 on f", "volume = mesh.volumes *", "volume = mesh.diameters *"),
        ("boundary data ignored", "jumps[mesh.boundary_edges] += solution.boundary.slope_projection(degree)", "pass"),
        ("sign of the boundary data", "jumps[mesh.boundary_edges] +=", "jumps[mesh.boundary_edges] -="),
        ("no kappa on the jumps", "squares *= facet_kappas(solution)", "pass"),
    ),
    *_in(
        "p1.eq", "courant.equilibration",
        ("oscillation dropped", P1_OSCILLATION, "oscillation = 0 * mesh.volumes"),
        ("oscillation of too high a degree", P1_OSCILLATION, P1_OSCILLATION.replace("DEGREE", "DEGREE + 1")),
        ("oscillation added in squares", "(flux_norms + oscillation) ** 2", "flux_norms**2 + oscillation**2"),
        ("sign of the source", "least_flux(mesh, sources,", "least_flux(mesh, -sources,"),
        ("kappa for 1/kappa", "mean_squares(flux) / solution.kappa", "mean_squares(flux) * solution.kappa"),
    ),
    *_in(
        "p1.eq", "courant.tractions",
        ("loads from the mean of f", "source.projection(1)", "source.projection(0)"),
        ("half of the mean flux", "* mesh.side_lengths / 2", "* mesh.side_lengths / 4"),
        ("direction of an edge ignored", "-flows[mesh.cell_edges, ::-1]", "-flows[mesh.cell_edges]"),
    ),
    *_in(
        "p1.eq", "courant.common",
        ("boundary term dropped", "np.hypot(residual, boundary)", "residual"),
    ),
    *_in(
        "p1.l", "courant.localisation",
        ("free nodes only", '"flux": root_sum(energies),', '"flux": root_sum(energies[~mesh.on_boundary]),'),
        ("oscillation dropped", P1_OSCILLATION, "oscillation = 0 * mesh.volumes"),
        ("repeated indices in the flux", "np.add.at(flux, batch.cells, rotated(_times_hat()[batch.corners] @ field))", "flux[batch.cells] += rotated(_times_hat()[batch.corners] @ field)"),
    ),
    *_in(
        "p1.rr", "courant.residual_terms",
        ("h^(1/2) for h on f", "(mesh.diameters * solution.source.norms)", "(mesh.diameters**0.5 * solution.source.norms)"),
        ("no h on the jumps", "(mesh.edge_lengths * solution.flux_jumps)", "(mesh.edge_lengths**0.5 * solution.flux_jumps)"),
        ("first side as h", "(mesh.diameters * solution", "(mesh.side_lengths[:, 0] * solution"),
        ("one-sided flux as the jump", "* solution.flux_jumps)", "* solution.normal_fluxes[mesh.edge_cells[:, 0], mesh.edge_sides[:, 0]])"),
    ),
    *_in(
        "p1.za", "courant.averaging",
        ("average over the count, not the area", "space.assemble(areas)[:, None]", "space.assemble(areas**0)[:, None]"),
        ("average zero on the boundary", "_distance(solution, flux, means)", "_distance(solution, flux, means * ~solution.mesh.on_boundary[:, None])"),
    ),
    *_in(
        "cr.hw2", "hierarchical.spaces",
        ("sign in the mean flux", "(fluxes[first, own] - fluxes[second, other, ::-1])", "(fluxes[first, own] + fluxes[second, other, ::-1])"),
        ("mean flux dropped", "self.residuals + self.mean_flux_loads", "self.residuals * 1"),
    ),
    *_in(
        "cr.hw4", "hierarchical.spaces",
        ("no edge length in the flux", "mesh.side_normals) * mesh.side_lengths", "mesh.side_normals)"),
    ),
    *_in(
        "cr.hw-edge", "hierarchical.spaces",
        ("residual times D, not over it", "on_edges**2 / self.bubble_energies", "on_edges**2 * self.bubble_energies"),
        ("boundary data ignored", "jumps[mesh.boundary_edges] += np.diff(self.solution.boundary.end_values)[:, 0]", "pass"),
    ),
    *_in(
        "cr.aab-eq", "achchab.poisson",
        ("oscillation dropped", "16 * mesh.dimension *", "0 *"),
        ("loads not over d", "(d * solution.kappa * mesh.volumes)", "(solution.kappa * mesh.volumes)"),
    ),
    *_in(
        "cr.aab-star", "achchab.terms",
        ("no 1/h on the jumps", "squares = facet_kappas(solution) *", "squares = mesh.edge_lengths * facet_kappas(solution) *"),
    ),
    *_in(
        "cr.ddpv", "achchab.terms",
        ("second trace not reversed", "traces[:, 0] - traces[:, 1, ::-1]", "traces[:, 0] - traces[:, 1]"),
    ),
    *_in(
        "stokes.guaranteed", "achchab.stokes",
        ("divergence dropped", "divergence / beta**2", "divergence * 0"),
        ("overhead of one component", "_summed(solution, lambda each: np.array(overhead_terms(each)))", "np.array(overhead_terms(solution.components[0]))"),
        ("sum of all entries as the divergence", "np.trace(gaps + solution.gradients, axis1=1, axis2=2)", "(gaps + solution.gradients).sum(axis=(1, 2))"),
    ),
    *_in(
        "stokes.aab-eq", "achchab.stokes",
        ("no area on the divergence", "solution.mesh.volumes * divergence**2", "divergence**2"),
    ),
    *_in(
        "rq1.guaranteed", "rotated_q1.guaranteed",
        ("oscillation dropped", "POINCARE * mesh.diameters * left", "0 * left"),
        ("Neumann oscillation dropped", "on_sides.sum(axis=1)", "0"),
        ("Neumann flux not added back", "outflows += given[..., 0] -", "outflows += -"),
        ("tilts not averaged", "(other_kappa * own + kappa * across(mesh, own)) / (kappa + other_kappa)", "own"),
        ("nonconformity dropped", "** 2 + nonconformity", "** 2"),
        ("no kappa on the flux", "misfit, 3) / kappa", "misfit, 3)"),
    ),
    *_in(
        "rq1.ainsworth", "rotated_q1.reference",
        ("Dirichlet nodes averaged", "np.where(problem.fixed(space), boundary_values(space, problem.boundary), averages)", "averages"),
    ),
    *_in(
        "rq1.ainsworth", "rotated_q1.residuals",
        ("Neumann data ignored", "2 * (fluxes - given)", "2 * fluxes"),
    ),
    *_in(
        "p2.ev", "lagrange.equilibration",
        ("oscillation dropped", EV_OSCILLATION, "pass"),
        ("Neumann oscillation dropped", "trace_factors(mesh) *", "0 *"),
        ("boundary term dropped", "misfit, extension,", "misfit, 0 * extension,"),
        ("kappa for 1/kappa", "mean_squares(misfit) / solution.kappa", "mean_squares(misfit) * solution.kappa"),
    ),
    *_in(
        "p3.ev", "lagrange.equilibration",
        ("oscillation of too high a degree", EV_OSCILLATION, EV_OSCILLATION.replace("degree", "degree + 1")),
    ),
    *_in(
        "p4.ev", "lagrange.equilibration",
        ("boundary data interpolated at too high a degree", "extension_energy(solution, degree)", "extension_energy(solution, degree + 1)"),
    ),
    *_in(
        "p2.ev", "lagrange.patch_fluxes",
        ("mean gradient against the hat", "sources -= dot(flux,", "sources -= dot(padded(flux[:, :1], degree),"),
        ("far sides left open", "~batch.sides_at_node | neumann[batch.cells]", "~batch.sides_at_node & batch.boundary_sides | neumann[batch.cells] | (np.arange(batch.cells.shape[1]) == 0)[:, None]"),
    ),
    *_in(
        "p3.ev", "lagrange.patch_fluxes",
        ("source cut to degree k - 1", "solution.source.projection(degree + 1)", "padded(solution.source.projection(degree - 1), degree + 1)"),
        ("Neumann data cut to its mean", "neumann.projection(degree + 1)", "neumann.projection(degree + 1) * (np.arange(degree + 2) == 0)"),
    ),
    *_in(
        "p4.ev", "lagrange.patch_fluxes",
        ("Curl left free on Neumann edges", "~batch.sides_at_node | neumann[batch.cells]", "~batch.sides_at_node"),
    ),
    *_in(
        "p2.lower", "lagrange.lower_bound",
        ("overlap of the patches ignored", "scale**2 * squares", "squares"),
    ),
    *_in(
        "p3.lower", "lagrange.lower_bound",
        ("Dirichlet values left free", " | on_walls[batch.cells]", ""),
    ),
    *_in(
        "p4.lower", "lagrange.lower_bound",
        ("no kappa in the residual", "kappa[:, None, None] * solution.gradient_modes", "solution.gradient_modes"),
        ("Neumann data ignored", "solution.problem.local_load(space)", "space.local_load(solution.source.projection(5))"),
    ),
    *_in_space(
        "cr.a", "crouzeix_raviart.theorem",
        ("second moment from three edges", "mesh.cell_edge_lengths**2", f"mesh.{FIRST_EDGES}**2"),
        ("h from three edges", OSCILLATION, OSCILLATION.replace("diameters", f"{FIRST_EDGES}.max(axis=1)")),
    ),
    *_in_space(
        "cr.a", "crouzeix_raviart.averaging",
        ("boundary term dropped", EXTENSION, f"0 * {EXTENSION}"),
        ("four nodes taken for P2", "len(space.nodes) > 4", "len(space.nodes) > 3"),
        ("no kappa on the boundary term", EXTENSION, f"{EXTENSION} / space.solution.kappa"),
    ),
    *_in_space(
        "cr.mp2", "crouzeix_raviart.averaging",
        ("boundary term over 8, as in the plane", EXTENSION, f"{EXTENSION} / 8"),
    ),
    *_in_space(
        "cr.mp2", "crouzeix_raviart.potentials",
        ("boundary middles left free", "factorised(self._space, local, self.fixed)", "factorised(self._space, local, self.fixed & (np.arange(self.size) < len(self.solution.mesh.points)))"),
    ),
    *_in_space(
        "cr.ap2", ".solver.data.cones",
        ("extension from the faces alone, as in the plane", "moments[rows], 1 / 12", "moments[rows], 0"),
    ),
    *_in_space(
        "cr.aab-eq", "achchab.poisson",
        ("loads over 2, not d", "(d * solution.kappa * mesh.volumes)", "(2 * solution.kappa * mesh.volumes)"),
        ("centroid at a third", "points - 1 / (d + 1)", "points - 1 / 3"),
    ),
    *_in_space(
        "p1.za", "courant.averaging",
        ("an area for the volume", "return mesh.volumes *", "return mesh.volumes ** (2 / mesh.dimension) *"),
    ),
    *_in_space(
        "p1.ev", ".solver.reconstruction.hybrid",
        ("order of a face's nodes ignored", "self._reorderings[self._mesh.side_orders]", "self._reorderings[0]"),
        ("Neumann faces taken for Dirichlet", "mesh.boundary_facets[~neumann]", "mesh.boundary_facets"),
    ),
    *_in_space(
        "p2.ev", ".solver.reconstruction.cellwise",
        ("determinant as twice the volume", "factorial(mesh.dimension) * mesh.volumes", "2 * mesh.volumes"),
    ),
    *_in_space(
        "p2.ev", "courant.common",
        ("h from three edges", "solution.mesh.diameters", f"solution.mesh.{FIRST_EDGES}.max(axis=1)"),
    ),
]

MAJORANT = ".solver.reconstruction.majorant"
# Three for each method or kind of data that the papers lack, written before any of them was run.
BEYOND_THE_PAPERS = [
    *_in(
        "dg1.bound", "broken.interior_penalty",
        ("DG: the second cell takes the flux with the same sign", "mesh.side_orders == 0, 1, -1", "mesh.side_orders == 0, 1, 1"),
        ("DG: the edge's direction is ignored", "reorderings(degree, mesh.shape)[mesh.side_orders]", "reorderings(degree, mesh.shape)[0 * mesh.side_orders]"),
    ),
    *_in(
        "dg2.bound", "broken.bound",
        ("DG: the potential is averaged on the boundary too", "u_h.problem.fixed(space), boundary", "False, boundary"),
    ),
    *_in(
        "rt0.bound", "broken.bound",
        ("RT0: no oscillation of f", "+ oscillation + oscillations(u_h, degree)", "+ oscillation"),
        ("RT0: no oscillation of g", "trace_factors(mesh) * u_h", "0 * u_h"),
    ),
    *_in(
        "rt0.bound", "broken.mixed",
        ("RT0: the flux lacks kappa", "flux = solution.kappa[:, None, None] * solution", "flux = solution"),
    ),
    *_in(
        "th.bound", "taylor_hood",
        ("TH: the divergence without the inf-sup constant", "divergence_squares(solution) / beta**2", "divergence_squares(solution)"),
        ("TH: no boundary term", "(1 + np.sqrt(2) / beta) ** 2 * ext", "0 * ext"),
        ("TH: the divergence from the wrong derivatives", "each.gradient_modes[..., axis]", "each.gradient_modes[..., 1 - axis]"),
    ),
    *_in(
        "q1.residual", ".solver.spaces.derivatives",
        ("hanging: the halves are swapped", "points, halves, 1)", "points, mesh.half_facets[:, ::-1].ravel(), 1)"),
    ),
    # Only the worst data shows it, so it must claim to be reliable.
    Fault(
        "q1.residual", "hanging: no jumps on the halves", "lagrange.tensor_cells",
        "facet_kappas(solution) * facet_residuals(solution)", "facet_kappas(solution) * facet_residuals(solution) * ~np.isin(np.arange(len(mesh.edges)), mesh.half_facets)",
        claims=("reliable",),
    ),
    *_in(
        "q2.residual", ".solver.function",
        ("hanging: a split edge is taken for an interior one", "return self.mesh.facet_cells[:, 1] >= 0", "return ~np.isin(np.arange(len(self.mesh.facets)), self.mesh.boundary_facets)"),
    ),
    *_in(
        "p1.majorant", MAJORANT,
        ("tensor: the misfit is weighted by K, not its inverse", "misfit @ np.linalg.inv(tensor)", "misfit @ tensor / np.abs(tensor).max() ** 2"),
        ("tensor: the oscillation is over the largest eigenvalue", "oscillations / np.sqrt(problem.softest)", "oscillations / np.sqrt(problem.stiffest)"),
        ("tensor: the boundary term has the least eigenvalue", "return problem.stiffest + weights", "return problem.softest + weights"),
        ("Robin: the sign of alpha u_h", "data -= problem.robin", "data += problem.robin"),
        ("Robin: u_h by its mean on the facet", "problem.robin[:, None] * values @ to_modes.T", "problem.robin[:, None] * (values * 0 + values.mean(axis=1, keepdims=True)) @ to_modes.T"),
        ("Robin: no term for what does not balance", "** 2 + leaks", "** 2"),
        ("convection: its sign", "values += dot(flow(", "values -= dot(flow("),
        ("convection: beta at the centroid", "flow(w.mesh.locate(points, cells), cells)", "flow(w.mesh.locate(0 * points + 1 / points.shape[-1], cells), cells)"),
        ("convection: the boundary term as without it", "if self.transport is None:", "if True:"),
    ),
    *_in(
        "elasticity.bound", "elasticity",
        ("elasticity: the largest mu", "/ mu.min()", "/ mu.max()"),
        ("elasticity: lambda + 2 mu for mu", "/ mu.min()", "/ (lam + 2 * mu).min()"),
        ("elasticity: no lambda in the boundary term", "(2 * mu + solution.mesh.dimension * lam)", "(2 * mu)"),
    ),
    *_in(
        "goal.product", MAJORANT,
        ("goal: the sum of the two bounds, not their product", "bound = inner * dual_error", "bound = inner + dual_error"),
        ("goal: no boundary term", "if primal.extension_squares.any():", "if False:"),
        ("goal: the primal bound twice", "bound = inner * dual_error", "bound = inner * inner"),
        ("inexact: no algebraic term in the goal", " + abs(weighted_residual(w, z) - w.goal_flux)", ""),
    ),
    *_in(
        "p1.majorant", "lagrange.general",
        ("inexact: the bound of the Galerkin solution", "majorant(solution, solution.degree)", "majorant(solve(solution.problem, solution.element), solution.degree)"),
    ),
    *_in(
        "p2.majorant", "lagrange.general",
        ("inexact: the patch fluxes, which need Galerkin orthogonality", "    return from_majorant(bound, flux=bound.flux)", "    from .equilibration import equilibrated as on_patches\n    return on_patches(solution) if solution.problem.is_plain else from_majorant(bound)"),
    ),
]
# fmt: on
