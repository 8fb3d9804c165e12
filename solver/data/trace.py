"""Data on the boundary of a plane mesh, with its derivatives along the edges."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, cached_array, dot, sum_by
from ..errors import NotApplicable
from ..quadrature.modes import edge_modal_transform, edge_modes_at
from ..quadrature.rules import edge_rule
from ..recall import Recall, anew
from .boundary import BoundaryData, FacetSamples
from .fields import Field
from .series import PANEL_DEGREE, EdgeSeries, Panels, TraceSamples

# Data in H² of an edge is resolved by panels wider than this. A kink, or r^(1/2), is not.
SMALLEST_SMOOTH_PANEL = 2.0**-17


class Trace(BoundaryData):
    """``noise`` is rounding in the data that its values do not reveal."""

    def __init__(
        self,
        field: Field,
        active: Array | None = None,
        continuous: bool = True,
        noise: float = 0.0,
        recall: Recall = anew,
    ) -> None:
        super().__init__(field, active, recall)
        self._lengths = self._mesh.edge_lengths[self._mesh.boundary_edges]
        self.series = series = EdgeSeries(self._lengths)
        if not self.is_zero:
            panels, series.noise, series.discarded = recall("series", lambda: self._fitted(noise))
            series.panels = Panels(*panels)
            self.noise, self.discarded = series.noise, series.discarded
            self.is_zero = not series.panels.coefficients.any()
            if continuous:
                recall("is continuous", self._check_continuity)

    def _fitted(self, noise: float) -> tuple[Panels, float, Array]:
        series = self.series
        noise = max(noise, self._measure_noise(edge_modal_transform(PANEL_DEGREE)[0]))
        series.fit(self.values, self._field.degree, noise)
        return series.panels, series.noise, series.discarded

    @cached_array
    def means(self) -> Array:
        """(edges,): the mean of u_D."""
        panels = self.series.panels
        return sum_by(panels.edges, panels.widths * panels.coefficients[:, 0], self._count)

    @property
    def samples(self) -> TraceSamples:
        """Its ``slopes`` are the anticlockwise derivative u_D'."""
        return self.series.samples

    def _samples(self, degree: int) -> Iterator[FacetSamples]:
        if self.is_zero:
            yield from super()._samples(degree)
            return
        panels, (points, weights) = self.series.panels, edge_rule(2 * max(degree, PANEL_DEGREE))
        fractions = panels.starts[:, None] + np.outer(panels.widths, points)
        values = panels.coefficients @ edge_modes_at(points, PANEL_DEGREE).T
        yield FacetSamples(panels.edges, fractions, np.outer(panels.widths, weights), values)

    def integrate(self, integrand: Array) -> Array:
        """(edges,): the integral over each edge of values at the ``samples``."""
        return self.series.integrate(integrand)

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
            return self._projected(self.samples.slopes, degree)
        return self._projected(self.samples.values, degree)

    def projection(self, degree: int) -> Array:
        return self._expanded(degree, slopes=False)[0]

    def oscillation(self, degree: int = 0) -> Array:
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
        rough = self.series.panels.edges[self.series.panels.widths < SMALLEST_SMOOTH_PANEL]
        if len(rough):
            start, end = self._mesh.edges[self._mesh.boundary_edges[rough[0]]]
            raise NotApplicable(
                f"the Dirichlet data is not smooth (H²) on the edge from node {start} to node {end}"
            )
