"""The hypotheses that an estimator or a claim may assume, each with its test."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..solver import InputError, Mesh, Problem
from ..solver.arrays import sum_by
from ..solver.spelling import nearest

SHAPE_REGULAR_ANGLE = 15.0


class Hypothesis(NamedTuple):
    meaning: str
    holds: Callable[[Problem], bool]


def _simply_connected(mesh: Mesh) -> bool:
    return mesh.holes == 0 and not mesh.node_components.any()


def _convex(mesh: Mesh) -> bool:
    openings = sum_by(mesh.cells, mesh.angles, len(mesh.points))[mesh.boundary_nodes]
    return _simply_connected(mesh) and bool(openings.max() <= np.pi + 1e-8)


def _right_isosceles(mesh: Mesh) -> bool:
    return bool(np.abs(np.sort(mesh.angles) - np.radians([45, 45, 90])).max() < 1e-9)


def _shape_regular(mesh: Mesh) -> bool:
    return bool(np.degrees(mesh.angles.min()) >= SHAPE_REGULAR_ANGLE - 1e-9)


def _constant_source(problem: Problem) -> bool:
    source = problem.source
    return problem.f.degree == 0 or bool((source.oscillation() <= 1e-13 * source.norms).all())


def _polynomial_source(problem: Problem) -> bool:
    return problem.f.degree is not None or _constant_source(problem)


HYPOTHESES = {
    "zero-dirichlet": Hypothesis("u = 0 on the boundary", lambda p: p.boundary.is_zero),
    "unit-kappa": Hypothesis("kappa = 1", lambda p: bool((p.kappa == 1).all())),
    "constant-kappa": Hypothesis("kappa has one value", lambda p: not np.ptp(p.kappa)),
    "simply-connected": Hypothesis("one piece, with no holes", lambda p: _simply_connected(p.mesh)),
    "convex": Hypothesis("a convex domain", lambda p: _convex(p.mesh)),
    "right-isosceles": Hypothesis("right isosceles cells", lambda p: _right_isosceles(p.mesh)),
    "shape-regular": Hypothesis(
        f"no angle under {SHAPE_REGULAR_ANGLE:g} degrees", lambda p: _shape_regular(p.mesh)
    ),
    "polynomial-source": Hypothesis("f is a polynomial on each cell", _polynomial_source),
    "constant-source": Hypothesis("f is constant on each cell", _constant_source),
}


def checked_hypotheses(names: Iterable[str]) -> frozenset[str]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in HYPOTHESES:
            hint = nearest(str(name), HYPOTHESES) or f"; choose from {', '.join(HYPOTHESES)}"
            raise InputError(f"unknown hypothesis {name!r}{hint}")
    return frozenset(names)


def failed_hypothesis(names: Iterable[str], problem: Problem) -> str | None:
    """A sentence on the first of these hypotheses that the problem does not meet."""
    for name in sorted(names):
        if not HYPOTHESES[name].holds(problem):
            return f"the case does not meet the hypothesis {name} ({HYPOTHESES[name].meaning})"
    return None
