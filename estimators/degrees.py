"""Limits on the polynomial degree of the data, such as a fixed quadrature rule sets."""

import math
from typing import NamedTuple

import numpy as np

from ..solver import Problem
from ..solver.data.boundary import BoundaryData
from ..solver.system import AnyProblem

# What a projection leaves of a polynomial is rounding, of at most this relative size.
LEFT_OVER = 1e-11


class DataDegrees(NamedTuple):
    """The highest degree on each cell or facet. Only zero has the degree -1."""

    source: float = math.inf
    neumann: float = math.inf
    dirichlet: float = math.inf
    coefficients: float = math.inf

    @staticmethod
    def of_rule(rule: int, degree: int, order: int) -> "DataDegrees":
        """What a rule of this degree integrates exactly: its square, and against the basis.

        The basis has this ``degree``, and holds the polynomials of this ``order`` in full.
        """
        load = max(min(rule - degree, rule // 2), -1)
        return DataDegrees(load, load, max(order, rule // 2), max(rule // 2 - degree, 0))

    @staticmethod
    def without_oscillation(order: int) -> "DataDegrees":
        return DataDegrees(order - 1, order - 1, order)

    @property
    def limited(self) -> bool:
        return min(self) < math.inf

    def meet(self, other: "DataDegrees") -> "DataDegrees":
        return DataDegrees(*map(min, self, other))

    def exceeded_by(self, problem: AnyProblem) -> str | None:
        """The first of the problem's data that is beyond its limit."""
        if not self.limited:
            return None
        for each in problem.components:
            coefficients = [c.field.degree for c in (each.diffusion, each.reaction) if c]
            if each.convection:
                coefficients.append(each.convection.degree)
            if any(_or_infinite(degree) > self.coefficients for degree in coefficients):
                return "a coefficient"
            if each.goal and _or_infinite(each.goal.degree) > max(self.source, 0):
                return "the goal"
            if not has_source_degree(each, self.source):
                return "the source"
            if not _has_trace_degree(each.boundary, self.dirichlet, each):
                return "the Dirichlet data"
            if not _has_trace_degree(each.neumann, self.neumann, each):
                return "the Neumann data"
        return None


def _or_infinite(degree: int | None) -> float:
    return math.inf if degree is None else degree


def has_source_degree(problem: Problem, degree: float) -> bool:
    """An expression may seem to have a higher degree than it has, where its terms cancel."""
    if _or_infinite(problem.f.degree) <= degree:
        return True
    source = problem.source
    if degree < 0 or not problem.mesh.shape.is_affine:
        return not source.norms.any()
    return bool((source.oscillation(int(degree)) <= 1e-13 * source.norms).all())


def _has_trace_degree(trace: BoundaryData, degree: float, problem: Problem) -> bool:
    if trace.is_zero or degree == math.inf:
        return True
    if degree < 0:
        return False
    roots = np.sqrt(problem.mesh.facet_measures[problem.mesh.boundary_facets])
    left = (trace.oscillation(int(degree)) / roots).max()
    return bool(left <= LEFT_OVER * np.abs(trace.projection(int(degree))).max() + trace.noise)
