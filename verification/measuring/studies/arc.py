"""A domain bounded by the unit circle, of which the mesh is an inscribed polygon.

u_h is zero on the segments between the chords and the arc. The error counts them, and so must a
bound. Carstensen and Merdon's (7.1) does that by taking the overhead also over the boundary
triangles reflected in their chords. That leaves out the flux through the chords, which is of the
same order as the error, so it is added here. docs/mathematics.md has the proof. κ is 1.
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from ....estimators import Estimate, Estimator
from ....estimators.crouzeix_raviart.theorem import overhead_terms
from ....estimators.measures import ENERGY
from ....manufactured.error.exact import ExactSolution
from ....manufactured.solutions.benchmarks import ARC
from ....solver import InputError, Interval, Mesh, Solution, edge_rule
from ....solver.arrays import Array, cross, dot, root_sum, sum_by
from ....solver.mesh.reference import on_sides
from ....solver.mesh.refinement import Refinement
from ...calling.ingredients import flux_function
from ...judging.trial import Trial
from ...storage.case import Case

RULE = edge_rule(23)


def onto_arc(refinement: Refinement) -> Refinement:
    """Move the new nodes of the chords out onto the circle."""
    mesh = refinement.mesh
    points, nodes = mesh.points.copy(), mesh.boundaries[ARC]
    points[nodes] /= np.linalg.norm(points[nodes], axis=2, keepdims=True)
    names = {"regions": mesh.regions, "boundaries": mesh.boundaries}
    return refinement._replace(mesh=Mesh(points, mesh.cells, **names, validate=False))


class ArcTrial(Trial):
    """Errors and estimates on the curved domain."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._u_h, self._u = cast(Solution, self.solution), cast(ExactSolution, self.exact).u
        mesh = case.mesh
        self._chords = mesh.find_edges(mesh.boundaries[ARC])
        self._cells, self._sides = (
            mesh.edge_cells[self._chords, 0],
            mesh.edge_sides[self._chords, 0],
        )
        self._sagittas = 1 - np.linalg.norm(
            mesh.points[mesh.edges[self._chords]].mean(axis=1), axis=1
        )
        # A rule on the segments, along rays from the origin.
        on_chord = mesh.along_edges(self._chords, RULE.points)
        reach = 1 / np.linalg.norm(on_chord, axis=2, keepdims=True) - 1
        stretch = 1 + reach * RULE.points
        doubled_areas = cross(*mesh.points[mesh.edges[self._chords].T])[:, None, None]
        weights = doubled_areas * stretch * reach * np.outer(RULE.weights, RULE.weights)
        self._points = (stretch[..., None] * on_chord[:, :, None]).reshape(len(weights), -1, 2)
        self._weights = weights.reshape(len(weights), -1)

    @property
    def error(self) -> Interval:
        if self.measure is not ENERGY:
            raise InputError(f"on a curved domain the {self.measure.words} is not measured")
        gradients = self._u.gradient(self._points, self._cells)
        outside = root_sum(self._weights * dot(gradients, gradients))
        return super().error.hypot(Interval(outside, outside))

    @cached_property
    def _reflected_overhead(self) -> tuple[Array, Array]:
        mesh, chords = self.case.mesh, self._chords
        ends, apexes = mesh.points[mesh.edges[chords]], mesh.corners[self._cells, self._sides]
        normals = mesh.edge_normals[chords]
        images = apexes + 2 * dot(ends[:, 0] - apexes, normals)[:, None] * normals
        corners = np.stack([ends[:, 1], ends[:, 0], images], axis=1).reshape(-1, 2)
        reflected = Mesh(corners, np.arange(len(corners)).reshape(-1, 3), validate=False)
        data = self.case.data.on_cells(self._cells)
        solution = Case(self.case.element, reflected, self.case.kappa[self._cells], data).solve()
        return overhead_terms(cast(Solution, solution))

    def _rests_on_flux(self, estimate: Estimate) -> bool:
        return estimate.flux is not None and self._u_h.space.element.conforming

    def _outflows(self, estimate: Estimate) -> Array | None:
        """(chords, q): σ·n, for the flux on which the estimate rests."""
        solution, cells, sides = self._u_h, self._cells, self._sides
        if estimate.flux is not None and self._rests_on_flux(estimate):
            flux = flux_function(estimate.flux, solution.mesh)
            values = np.array([flux(points) for points in on_sides(RULE.points)])[sides, cells]
            return dot(values, solution.mesh.edge_normals[self._chords, None])
        if not {"overhead", "oscillation", "mu", "boundary"} <= estimate.parts.keys():
            return None
        loads = (
            solution.space.local_load(solution.source.projection(1)) / solution.mesh.side_lengths
        )
        return np.outer((solution.normal_fluxes - loads)[cells, sides], np.ones(len(RULE.points)))

    def covers_segments(self, estimator: Estimator) -> bool:
        """If not, its bound is one for the polygon, and may lie below the error."""
        return "chords" in self.estimate(estimator).parts

    def estimate(self, estimator: Estimator) -> Estimate:
        """An estimate that shows neither its flux nor its overhead stays one for the polygon."""
        estimate, mesh = super().estimate(estimator), self.case.mesh
        outflows = self._outflows(estimate)
        if outflows is None:
            return estimate
        sagittas, parts, total = self._sagittas, dict(estimate.parts), estimate.total
        flux = np.sqrt(sagittas * mesh.edge_lengths[self._chords] * (outflows**2 @ RULE.weights))
        load = np.sqrt(dot(self._weights, self._u_h.problem.f(self._points, self._cells) ** 2))
        added = (flux + sagittas * load) ** 2
        parts["chords"] = root_sum(added)
        if not self._rests_on_flux(estimate):
            terms = zip(overhead_terms(self._u_h), self._reflected_overhead, strict=True)
            parts["overhead"] = sum(root_sum(np.append(*pair)) for pair in terms)
            total = parts["as_published"] = np.hypot(
                parts["overhead"], parts["mu"] + parts["boundary"]
            )
            added += sum(self._reflected_overhead)
        indicators = estimate.indicators
        if indicators is not None:
            indicators = np.sqrt(indicators**2 + sum_by(self._cells, added, len(mesh.cells)))
        return replace(
            estimate, total=np.hypot(total, parts["chords"]), indicators=indicators, parts=parts
        )
