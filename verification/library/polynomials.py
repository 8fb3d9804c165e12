"""The polynomials of a given degree that solve some problem on a case's mesh and coefficient."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from ...estimators.degrees import DataDegrees
from ...estimators.measures import ENERGY, Measure
from ...manufactured.data import Data
from ...manufactured.equations.general import jets_of
from ...manufactured.solutions import families
from ...manufactured.solutions.families import Member
from ...solver import InputError, NotApplicable, Problem, SystemProblem, facet_rule
from ...solver.arrays import Array, dot
from ..generation.equations import scenarios_for
from ..generation.equations.general import Ansatz
from ..generation.ingredients import centred_frame
from ..storage.case import Case
from .polynomial_span import PolynomialSpan, coefficient_names, require_spans, with_coefficients
from .spans import triangular_factor

HIGHEST_DEGREES = {2: 16, 3: 10}
UNLIMITED = DataDegrees()


def polynomial_span(
    case: Case,
    degree: int,
    assumes: Collection[str],
    limits: DataDegrees = UNLIMITED,
    measure: Measure = ENERGY,
) -> PolynomialSpan:
    """Every polynomial u up to this total degree that meets the hypotheses and the interfaces.

    Its data keeps to the ``limits``. A flow is free of divergence, and its pressure has one degree
    less.
    """
    require_spans(case, measure)
    if not 1 <= degree <= (highest := HIGHEST_DEGREES[case.mesh.dimension]):
        raise InputError(f"degree must be between 1 and {highest}, not {degree}")
    template = replace(case, data=_data(case, degree, "zero-dirichlet" in assumes))
    problem, inside = template.bind()[0], case.mesh.interior_facets
    materials = _moduli(problem) if isinstance(problem, Problem) else problem.operator.material
    changes = np.ptp(materials[case.mesh.facet_cells[inside]], axis=1)
    jumps = inside[changes.any(axis=tuple(range(1, changes.ndim)))]
    if "constant-source" in assumes:
        limits = limits.meet(DataDegrees(source=0))
    if not len(jumps) and not limits.limited:
        return PolynomialSpan(template, None, measure)
    units = np.eye(len(coefficient_names(template)))
    columns = [_conditions(with_coefficients(template, u), degree, jumps, limits) for u in units]
    misfits, sizes = np.array([each[0] for each in columns]), max(each[1] for each in columns)
    left, lengths, _ = np.linalg.svd(triangular_factor(misfits.T).T)
    directions = left.T[np.count_nonzero(lengths > 1e-12 * sizes) :]
    return PolynomialSpan(template, np.where(np.abs(directions) < 1e-14, 0, directions), measure)


def _moduli(problem: Problem) -> Array:
    """(cells, d, d): κ K."""
    axes = np.tile(np.eye(problem.mesh.dimension), (len(problem.kappa), 1, 1))
    return problem.kappa[:, None, None] * problem.times_tensor(axes)


def _data(case: Case, degree: int, zero: bool) -> Data:
    mesh, old, scenarios = case.mesh, case.data, scenarios_for(case.data.equation)
    lines = _dirichlet_lines(case) if zero else np.zeros((0, mesh.dimension + 1))
    spare = scenarios.free_degree(degree, len(lines))
    if spare < 0:
        flats = "lines" if mesh.dimension == 2 else "planes"
        raise NotApplicable(
            f"no polynomial of degree {degree} vanishes on the boundary, which lies on "
            f"{len(lines)} {flats}: it takes degree {degree - spare}"
        )
    axes, frame = centred_frame(mesh), None
    has_expressions = old.kappa_factor is not None or isinstance(old.reaction, str | tuple)
    polynomial = partial(_polynomial, frame=axes)
    if mesh.dimension == 3:
        # Written out, the text would be too long. A frame would move the coefficients too.
        polynomial = partial(families.whole_polynomial, dimension=3)
        if not has_expressions:
            frame, lines = axes, lines @ np.linalg.inv(np.vstack([axes, np.eye(4)[3]]))
    if has_expressions:
        bare = replace(old, u=0.0, f=None, dirichlet=None, neumann=None)
        old = bare.written_out(len(mesh.cells))
        if old.frame is not None:
            raise NotApplicable("a coefficient is given in polar coordinates of a frame")
    neumann = list(case.data.neumann or {})
    ansatz = Ansatz(polynomial, spare, lines, zero, frame, neumann, degree - 1)
    return scenarios.solution(ansatz, old).extended_like(old)


def _dirichlet_lines(case: Case) -> Array:
    mesh = case.mesh
    dirichlet_facets = mesh.boundary_facets[~case.bind()[0].neumann_facets]
    return families.distinct_lines(mesh.points[mesh.facets[dirichlet_facets]])


def _polynomial(degree: int, frame: Array) -> Member:
    full = families.whole_polynomial(degree)
    x, y = (f"({a!r}*x + {b!r}*y + {c!r})" for a, b, c in frame.tolist())
    return Member(full.text.translate({ord("x"): x, ord("y"): y}), full.parameters)


def _conditions(case: Case, degree: int, jumps: Array, limits: DataDegrees) -> tuple[Array, float]:
    """What must vanish, as gradients; and the size of the gradient itself."""
    mesh, (problem, fields) = case.mesh, case.bind()
    assert fields is not None
    cells, misfits = np.arange(len(mesh.cells)), []
    size = max(np.abs(u.gradient(mesh.corners, cells)).max() for u in fields.u)
    if len(jumps):
        points = mesh.on_facets(jumps, facet_rule(2 * degree, mesh.shape).points)
        sides = mesh.facet_cells[jumps].T
        jets = jets_of(fields.u, points, sides[0])
        if isinstance(problem, SystemProblem):
            first, second = (problem.operator.apply(jets, side) for side in sides)
            jets = (first - second) / problem.kappa[sides].max(axis=0)[:, None, None, None]
        elif problem.kappa_tensor is not None:
            first, second = _moduli(problem)[sides]
            jets[..., 1:] @= (
                (first - second) / problem.stiffest[sides].max(axis=0)[:, None, None]
            )[:, None]
        misfits.append(dot(jets[..., 1:], mesh.facet_normals[jumps, None, None]).ravel())
    lengths = mesh.diameters[mesh.boundary_cells]
    for each in problem.components:
        parts = (
            (each.source, limits.source, mesh.diameters / each.kappa),
            (each.neumann, limits.neumann, 1 / each.kappa[mesh.boundary_cells]),
            (each.boundary, limits.dirichlet, 1 / lengths),
        )
        for data, limit, weights in parts:
            if limit < degree:
                allowed = data.projection(int(limit)).shape[1] if limit >= 0 else 0
                misfits.append((data.projection(degree)[:, allowed:] * weights[:, None]).ravel())
    return np.concatenate([np.zeros(1), *misfits]), size
