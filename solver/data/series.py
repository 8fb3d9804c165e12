"""Functions along edges, as Legendre series on panels that match them to rounding.

So a function need only be evaluated, and never differentiated.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import EPSILON, Array, ReadOnlyArrays, freeze, sum_by
from ..errors import NotIntegrated
from ..quadrature.modes import edge_modal_transform, edge_modes_at
from ..quadrature.rules import edge_rule

PANEL_DEGREE = 27
SMALLEST_PANEL = 2.0**-40
MOST_PANELS = 20_000


class Panels(NamedTuple):
    """``starts`` and ``widths`` are fractions of the edge."""

    edges: Array
    starts: Array
    widths: Array
    coefficients: Array


class TraceSamples(NamedTuple):
    """A quadrature rule on the edges, a row (q,) for each panel, with the function there."""

    edges: Array
    fractions: Array
    weights: Array
    values: Array
    slopes: Array
    curvatures: Array


@cache
def differentiation(degree: int) -> Array:
    """The matrix that takes a row of edge modes to the row of its derivative."""
    norms = np.sqrt(2 * np.arange(degree + 1) + 1)
    derivative = np.polynomial.legendre.legder(np.diag(norms), scl=2, axis=1)
    return np.pad(derivative, [(0, 0), (0, 1)]) / norms


@cache
def _modes_at_samples() -> Array:
    return edge_modes_at(edge_rule(2 * PANEL_DEGREE + 4).points, PANEL_DEGREE).T


class EdgeSeries(ReadOnlyArrays):
    """On edges of these ``lengths``. It is zero until it is fitted."""

    def __init__(self, lengths: Array) -> None:
        self._lengths, edges = lengths, np.arange(len(lengths))
        self.noise, self.discarded = 0.0, np.zeros(len(edges))
        nothing = np.zeros((len(edges), PANEL_DEGREE + 1))
        self.panels = Panels(edges, 0.0 * edges, 1.0 + 0.0 * edges, nothing)

    def fit(
        self, function: Callable[[Array, Array], Array], degree: int | None, noise: float
    ) -> None:
        """``function`` takes fractions (n, q) of edges (n,). It has this degree, if any."""
        self.noise, count = noise, len(self._lengths)
        points, to_modes = edge_modal_transform(PANEL_DEGREE)
        edges, starts, widths, _ = self.panels
        finished = []
        while len(edges):
            values = function(starts[:, None] + widths[:, None] * points, edges)
            coefficients = values @ to_modes.T
            tails = np.abs(coefficients[:, -4:]).max(axis=1)
            if degree is not None and degree <= PANEL_DEGREE - 4:
                # The tails of a polynomial are rounding, which cancellation may have magnified.
                self.noise = max(self.noise, float(tails.max()))
            # On a steep panel, the rounding of the fractions is felt too.
            noise = self.noise + 4 * EPSILON * np.abs(coefficients[:, 1]) / widths
            done = (tails <= 8 * noise) | (widths <= SMALLEST_PANEL)
            # Differentiation would magnify the modes that are only rounding.
            rounding = np.abs(coefficients) <= np.maximum(self.noise, 2 * tails)[:, None]
            lost = np.abs(coefficients * rounding).sum(axis=1) * widths
            self.discarded = self.discarded + sum_by(edges[done], lost[done], count)
            coefficients[rounding] = 0
            finished.append((edges[done], starts[done], widths[done], coefficients[done]))
            edges, starts, widths = edges[~done], starts[~done], widths[~done]
            if len(edges) > MOST_PANELS + count:
                raise NotIntegrated("the boundary data oscillates too fast to be integrated")
            if not len(edges):
                break
            # An uneven cut keeps a kink at a round position from hiding between two panels.
            first = widths * (0.5 - 1 / (10 * np.pi))
            edges = np.tile(edges, 2)
            starts, widths = np.append(starts, starts + first), np.append(first, widths - first)
        self.panels = Panels(*map(np.concatenate, zip(*finished, strict=True)))

    @cached_property
    def samples(self) -> TraceSamples:
        panels, rule = self.panels, edge_rule(2 * PANEL_DEGREE + 4)
        lengths = (panels.widths * self._lengths[panels.edges])[:, None]
        modes = _modes_at_samples()
        slopes = panels.coefficients @ differentiation(PANEL_DEGREE) / lengths
        samples = TraceSamples(
            panels.edges,
            panels.starts[:, None] + panels.widths[:, None] * rule.points,
            lengths * rule.weights,
            panels.coefficients @ modes,
            slopes @ modes,
            slopes @ differentiation(PANEL_DEGREE) @ modes / lengths,
        )
        return freeze(samples)

    def integrate(self, integrand: Array) -> Array:
        """(edges,): the integral over each edge of values at the ``samples``."""
        samples = self.samples
        return sum_by(samples.edges, (samples.weights * integrand).sum(axis=1), len(self._lengths))

    def less_interpolant(self, nodes: Array, node_values: Array) -> tuple[Array, Array]:
        """Values and slopes at the ``samples``, less those of the polynomial through the nodes."""
        samples, legendre = self.samples, np.polynomial.legendre
        series = np.linalg.solve(legendre.legvander(2 * nodes - 1, len(nodes) - 1), node_values.T)
        series, where = series[:, samples.edges, None], 2 * samples.fractions - 1
        slopes = legendre.legval(where, legendre.legder(series, scl=2), tensor=False)
        return (
            samples.values - legendre.legval(where, series, tensor=False),
            samples.slopes - slopes / self._lengths[samples.edges, None],
        )
