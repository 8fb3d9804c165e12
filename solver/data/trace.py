"""Data on the boundary, such as u_D, with its derivatives along the edges.

Each edge is cut into panels on which a Legendre series matches u_D to rounding. So the data need
only be evaluated, never differentiated, and only on the boundary.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import EPSILON, Array, cached_array, dot, sum_by
from ..errors import InputError, NotApplicable
from ..integration.modes import edge_analysis, edge_modes_at
from ..integration.rules import cell_rule, edge_rule
from .fields import CellwiseConstant, Field

PANEL_DEGREE = 27
SMALLEST_PANEL = 2.0**-40
# Data in H² of an edge is resolved by panels wider than this. A kink, or r^(1/2), is not.
SMALLEST_SMOOTH_PANEL = 2.0**-17
MOST_PANELS = 20_000


class Panels(NamedTuple):
    """``edges`` count through ``mesh.boundary_edges``. The rest are fractions of the edge."""

    edges: Array
    starts: Array
    widths: Array
    coefficients: Array


class TraceSamples(NamedTuple):
    """A quadrature rule on the boundary, a row (q,) for each panel, with u_D at its points."""

    edges: Array
    fractions: Array
    weights: Array
    values: Array
    slopes: Array
    """The anticlockwise tangential derivative u_D'."""
    curvatures: Array


@cache
def _differentiation() -> Array:
    """The matrix that takes a row of edge modes to the row of its derivative."""
    norms = np.sqrt(2 * np.arange(PANEL_DEGREE + 1) + 1)
    derivative = np.polynomial.legendre.legder(np.diag(norms), scl=2, axis=1)
    return np.pad(derivative, [(0, 0), (0, 1)]) / norms


@cache
def _modes_at_samples() -> Array:
    return edge_modes_at(edge_rule(2 * PANEL_DEGREE + 4).points, PANEL_DEGREE).T


class Trace:
    """Arrays with one entry an edge follow the order of ``mesh.boundary_edges``.

    The data is zero on the edges that are not ``active``. ``noise`` is rounding in the data
    that its values do not reveal.
    """

    def __init__(
        self, field: Field, active: Array | None = None, continuous: bool = True, noise: float = 0.0
    ) -> None:
        self._field, self._mesh = field, field.mesh
        self._count = len(self._mesh.boundary_edges)
        self._active = np.ones(self._count, dtype=bool) if active is None else active
        self._lengths = self._mesh.edge_lengths[self._mesh.boundary_edges]
        self.noise = 0.0
        """The size below which values of u_D are only rounding."""
        self.discarded = np.zeros(self._count)
        """(edges,): how much of u_D was taken for rounding, and left out of its series."""
        self.is_zero = isinstance(field, CellwiseConstant) and not field.values.any()
        edges = np.arange(self._count)
        nothing = np.zeros((self._count, PANEL_DEGREE + 1))
        self._panels = Panels(edges, 0.0 * edges, 1.0 + 0.0 * edges, nothing)
        if not self.is_zero:
            self.noise = max(noise, self._measure_noise())
            self._panels = self._fit()
            self.is_zero = not self._panels.coefficients.any()
            if continuous:
                self._check_continuity()

    def values(self, fractions: Array, edges: Array | slice = slice(None)) -> Array:
        """(edges, q): u_D at ``fractions`` of the way, anticlockwise, along boundary edges."""
        mesh = self._mesh
        x = mesh.along_edges(mesh.boundary_edges[edges], fractions)
        values, rows = np.zeros(x.shape[:2]), self._active[edges]
        if rows.any() and not self.is_zero:
            chosen = mesh.boundary_edges[edges][rows]
            with np.errstate(all="ignore"):
                values[rows] = self._field.across(
                    x[rows], mesh.edge_cells[chosen, 0], mesh.edge_normals[chosen]
                )
        if not np.isfinite(values).all():
            x, y = x[~np.isfinite(values)][0]
            raise InputError(
                f"the boundary value at ({x:.6g}, {y:.6g}) is not a finite real number"
            )
        return values

    @cached_array
    def end_values(self) -> Array:
        """(edges, 2): u_D at the start and the end of each edge."""
        return self.values(np.array([0.0, 1.0]))

    @cached_array
    def node_values(self) -> Array:
        """(nodes,): u_D at boundary nodes, and zero at the others."""
        values = np.zeros(len(self._mesh.points))
        values[self._mesh.edges[self._mesh.boundary_edges[self._active]]] = self.end_values[
            self._active
        ]
        return values

    @cached_array
    def means(self) -> Array:
        """(edges,): the mean of u_D."""
        panels = self._panels
        return sum_by(panels.edges, panels.widths * panels.coefficients[:, 0], self._count)

    @cached_property
    def samples(self) -> TraceSamples:
        panels, rule = self._panels, edge_rule(2 * PANEL_DEGREE + 4)
        lengths = (panels.widths * self._lengths[panels.edges])[:, None]
        modes = _modes_at_samples()
        slopes = panels.coefficients @ _differentiation() / lengths
        return TraceSamples(
            panels.edges,
            panels.starts[:, None] + panels.widths[:, None] * rule.points,
            lengths * rule.weights,
            panels.coefficients @ modes,
            slopes @ modes,
            slopes @ _differentiation() @ modes / lengths,
        )

    def integrate(self, integrand: Array) -> Array:
        """(edges,): the integral over each edge of values at the ``samples``."""
        samples = self.samples
        return sum_by(samples.edges, (samples.weights * integrand).sum(axis=1), self._count)

    def _projected(self, values: Array, degree: int) -> tuple[Array, Array]:
        """The L² projection of values at the ``samples``, and the norm of what it leaves."""
        samples = self.samples
        modes = edge_modes_at(samples.fractions, degree)
        moments = np.einsum("pq,pqm->pm", samples.weights * values, modes)
        projection = sum_by(samples.edges, moments, self._count) / self._lengths[:, None]
        left = values - dot(modes, projection[samples.edges, None])
        return projection, np.sqrt(self.integrate(left**2))

    def _expanded(self, degree: int, slopes: bool) -> tuple[Array, Array]:
        if self.is_zero:
            return np.zeros((self._count, degree + 1)), np.zeros(self._count)
        if slopes:
            self.require_smooth()
        return self._projected(self.samples.slopes if slopes else self.samples.values, degree)

    def projection(self, degree: int) -> Array:
        """(edges, degree + 1): the L² projection on each edge, in edge modes."""
        return self._expanded(degree, slopes=False)[0]

    def oscillation(self, degree: int = 0) -> Array:
        """(edges,): the norm of what the projection leaves."""
        return self._expanded(degree, slopes=False)[1]

    def slope_projection(self, degree: int) -> Array:
        """As ``projection``, of the derivative u_D'."""
        return self._expanded(degree, slopes=True)[0]

    def slope_oscillation(self, degree: int = 0) -> Array:
        return self._expanded(degree, slopes=True)[1]

    @cached_array
    def curvature_norms(self) -> Array:
        """(edges,): ‖u_D''‖ on each edge."""
        if self.is_zero:
            return np.zeros(self._count)
        self.require_smooth()
        return np.sqrt(self.integrate(self.samples.curvatures**2))

    def require_smooth(self) -> None:
        """Raise ``NotApplicable`` unless u_D lies in H² of every boundary edge."""
        rough = self._panels.edges[self._panels.widths < SMALLEST_SMOOTH_PANEL]
        if len(rough):
            start, end = self._mesh.edges[self._mesh.boundary_edges[rough[0]]]
            raise NotApplicable(
                f"the Dirichlet data is not smooth (H²) on the edge from node {start} to node {end}"
            )

    def _measure_noise(self) -> float:
        """Rounding acts on u_D itself, and through the coordinates on its gradient."""
        mesh, cells = self._mesh, self._mesh.boundary_cells
        points = cell_rule(20 if len(cells) < 16 else 6, mesh.cells.shape[1]).points
        inside = self._field(mesh.locate(points, cells), cells)
        inside = np.where(np.isfinite(inside), inside, 0)
        values = np.hstack([inside, self.values(edge_analysis(PANEL_DEGREE)[0])])
        reach = np.abs(mesh.corners[cells]).max(axis=(1, 2))
        gradients = np.ptp(values, axis=1) / mesh.heights[cells]
        return 32 * EPSILON * float(np.abs(values).max() + (reach * gradients).max())

    def _fit(self) -> Panels:
        points, to_modes = edge_analysis(PANEL_DEGREE)
        edges, starts, widths, _ = self._panels
        finished = []
        while len(edges):
            values = self.values(starts[:, None] + widths[:, None] * points, edges)
            coefficients = values @ to_modes.T
            tails = np.abs(coefficients[:, -4:]).max(axis=1)
            if self._field.degree is not None and self._field.degree <= PANEL_DEGREE - 4:
                # The tails of a polynomial are rounding, which cancellation may have magnified.
                self.noise = max(self.noise, float(tails.max()))
            # On a steep panel, the rounding of the fractions is felt too.
            noise = self.noise + 4 * EPSILON * np.abs(coefficients[:, 1]) / widths
            done = (tails <= 8 * noise) | (widths <= SMALLEST_PANEL)
            # Differentiation would magnify the modes that are only rounding.
            rounding = np.abs(coefficients) <= np.maximum(self.noise, 2 * tails)[:, None]
            lost = np.abs(coefficients * rounding).sum(axis=1) * widths
            self.discarded += sum_by(edges[done], lost[done], self._count)
            coefficients[rounding] = 0
            finished.append((edges[done], starts[done], widths[done], coefficients[done]))
            edges, starts, widths = edges[~done], starts[~done], widths[~done]
            if len(edges) > MOST_PANELS + self._count:
                raise InputError("the boundary data oscillates too fast to be integrated")
            if not len(edges):
                break
            # An uneven cut keeps a kink at a round position from hiding between two panels.
            first = widths * (0.5 - 1 / (10 * np.pi))
            edges = np.tile(edges, 2)
            starts, widths = np.append(starts, starts + first), np.append(first, widths - first)
        return Panels(*map(np.concatenate, zip(*finished, strict=True)))

    def _check_continuity(self) -> None:
        nodes = self._mesh.edges[self._mesh.boundary_edges]
        gaps = np.abs(self.node_values[nodes] - self.end_values) * self._active[:, None]
        if gaps.max() > 1e3 * self.noise:
            raise InputError(
                f"the boundary values jump by {gaps.max():.3g} at node {nodes.flat[gaps.argmax()]}"
            )
