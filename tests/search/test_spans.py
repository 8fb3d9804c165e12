"""A member of a span, against the ordinary case that has its coefficients."""

from functools import cache

import numpy as np
import pytest

from hypercircle.estimators import Estimator, UpperBound, get, names
from hypercircle.estimators.elasticity import residual_estimate
from hypercircle.manufactured.data import Free
from hypercircle.manufactured.error.reference import reference_cell_errors
from hypercircle.manufactured.expressions.field import FormulaField
from hypercircle.solver import InputError, Mesh, NotApplicable, assembly, cell_rule, refine
from hypercircle.solver.combinations import Combinations
from hypercircle.solver.galerkin import Unknowns, unknowns_of
from hypercircle.solver.quadrature.expansion import CellFunction
from hypercircle.verification.calling.loading import load_estimator
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.library.polynomial_span import PolynomialSpan, with_coefficients
from hypercircle.verification.library.polynomials import polynomial_span
from hypercircle.verification.library.seals import Seal
from hypercircle.verification.measuring.worst import worst_case
from hypercircle.verification.runs.plan import Budget
from hypercircle.verification.runs.results import Phase
from hypercircle.verification.runs.runner import Run
from hypercircle.verification.runs.targets import targets_of
from support import BUBBLE, ROOT, crooked_cube, make_case, quadrilaterals, square
from tensor_meshes import twisted

PLANE = Mesh(square(2).points, square(2).cells, boundaries={"wall": [[0, 1]]})
BENT = quadrilaterals(
    [0, 1, 2], [0, 1, 2], lambda x, y: (x + x * y / 9, y), wall=lambda x, y: x == 0
)
HANGING = refine(quadrilaterals([0, 1, 2], [0, 1, 2]), [0]).mesh
FREE = {"parameters": dict.fromkeys("abc", Free(1))}
WALL = {"neumann": {"wall": None}}
ELASTIC = {"equation": "elasticity", "coefficients": {"lame": [2.0, 0.5]}}
U = "a*x^4*y + b*(x - y)^3 + c*y^2*x^4"
ZERO = f"{BUBBLE}*(a*x + b*y^2 + c)"
SOLID = "a*x^3*z + b*(x - y)^2 + c*y*z^2"
GIVEN = {"f": "a + b*x^2", "dirichlet": "c*x*y^2"}
TEMPLATES = {
    **{each: make_case(each, PLANE, 3.0, u=U, **FREE) for each in ("CR", "P1")},
    **{f"{each} zero": make_case(each, PLANE, u=ZERO, **FREE) for each in ("CR", "P1")},
    **{
        f"{each} flux": make_case(each, PLANE, u=U, **FREE, **WALL)
        for each in ("CR", "P1", "P2", "P3", "P4")
    },
    **{
        f"{each} bent": make_case(each, BENT, u=U, **FREE, **WALL)
        for each in ("RQ1", "RQ1-midpoint", "Q1", "Q2")
    },
    **{
        f"{each} solid": make_case(each, crooked_cube(1), u=SOLID, **FREE, **WALL)
        for each in ("CR", "P1", "P2")
    },
    **{f"{each} held": make_case(each, crooked_cube(1), u=SOLID, **FREE) for each in ("CR", "P1")},
    "RQ1-midpoint": make_case("RQ1-midpoint", BENT, u=U, **FREE),
    "linear elasticity": make_case("P1", PLANE, u=[U, "a*y^3"], **ELASTIC, **FREE, **WALL),
    "reaction": make_case("P1", PLANE, u=U, reaction=2.0, **FREE),
    "flow": make_case(
        "CR", PLANE, equation="stokes", stream=f"({BUBBLE})^2*(a + b*x)", p="c*x^2", **FREE
    ),
    "elasticity": make_case("P2", PLANE, u=[U, "a*y^3"], **ELASTIC, **FREE, **WALL),
    **{
        f"{each} broken": make_case(each, PLANE, u=U, **FREE, **WALL)
        for each in ("DG1", "DG2", "DG3", "RT0")
    },
    **{f"{each} hanging": make_case(each, HANGING, u=U, **FREE) for each in ("Q1", "Q2")},
    "Taylor-Hood": make_case(
        "TH", PLANE, equation="stokes", stream="a*x^4*y + b*y^5", p="c*x^2", **FREE
    ),
    "DG1 bent": make_case("DG1", BENT, u=U, **FREE, **WALL),
    "Taylor-Hood bent": make_case(
        "TH", BENT, equation="stokes", stream="a*x^4*y + b*y^5", p="c*x^2", **FREE
    ),
    "elasticity bent": make_case("Q1", BENT, u=[U, "a*y^3"], **ELASTIC, **FREE, **WALL),
    "Q1 twisted": make_case("Q1", twisted(3), u=SOLID, **FREE),
    "clamped": make_case("P1", PLANE, u=[U, "a*y^3"], **ELASTIC, **FREE),
    "goal": make_case("P1", PLANE, u=ZERO, goal="1 + x", **FREE),
    "general": make_case(
        "P2",
        PLANE,
        u=U,
        kappa_tensor=[[2, 1], [1, 2]],
        convection=[0, -1],
        robin={"wall": 2},
        **FREE,
    ),
    "given": make_case("CR", PLANE, **GIVEN, **FREE),
    "no polynomial": make_case(
        "P1", PLANE, f="a*sin(x)", dirichlet="b*exp(y)", neumann={"wall": "c*cos(y)"}, **FREE
    ),
}
WEIGHTS = np.array([0.7, -1.0, 0.4])


def combinations_of(template):
    basis = [with_coefficients(template, unit).solve() for unit in np.eye(len(WEIGHTS))]
    problems, space = [each.problem for each in basis], basis[0].components[0].space
    unknowns = Unknowns.stacked(map(unknowns_of, basis))
    return Combinations(problems[0], space, unknowns, lambda: problems)


def member_and_ordinary(template, weights=WEIGHTS):
    return combinations_of(template)(weights), with_coefficients(template, weights).solve()


@cache
def solved(name):
    return combinations_of(TEMPLATES[name]), with_coefficients(TEMPLATES[name], WEIGHTS).solve()


@pytest.mark.parametrize("name", [n for n in names() if get(n).scope().has_spans])
def test_every_built_in_gives_a_member_the_ordinary_estimate(name):
    estimator, compared = get(name), 0
    for key, template in TEMPLATES.items():
        if (template.element, template.data.equation) != (estimator.element, estimator.equation):
            continue
        combinations, ordinary = solved(key)
        member = combinations(WEIGHTS)
        try:
            expected = estimator(ordinary)
        except (InputError, NotApplicable):
            continue
        seal = Seal(member)
        found, tolerance = estimator(member), 1e-10 * expected.total
        assert not seal.is_broken(), key
        # By now its linear arrays come from those of the basis.
        later = [estimator(combinations(WEIGHTS)) for _ in range(2)][-1]
        assert later.total == pytest.approx(expected.total, abs=tolerance), key
        assert found.total == pytest.approx(expected.total, abs=tolerance), key
        assert found.parts == pytest.approx(expected.parts, abs=tolerance), key
        compared += 1
    assert compared


@pytest.mark.parametrize("name", ["P2 flux", "P1 solid", "Q1 bent", "elasticity", "no polynomial"])
def test_a_member_has_the_ordinary_data(name):
    def data(solution):
        mesh = solution.mesh
        yield solution.f(mesh.locate(cell_rule(3, mesh.shape).points))
        for problem in solution.problem.components:
            for part in problem.source, problem.boundary, problem.neumann:
                yield part.means
                for degree in 0, 1, 7:
                    yield from (part.projection(degree), part.oscillation(degree))
            yield from (problem.source.norms, problem.boundary.node_values)
            if mesh.cells.shape[1] == 3:
                yield problem.source.hat_weighted_squares(mesh.corners[..., 0])
            if mesh.dimension == 2:
                yield problem.boundary.slope_projection(1)
                yield problem.boundary.slope_oscillation(1)
                yield problem.boundary.curvature_norms

    member, ordinary = member_and_ordinary(TEMPLATES[name])
    for own, expected in zip(data(member), data(ordinary), strict=True):
        assert own == pytest.approx(expected, rel=1e-10, abs=1e-10)


def test_what_cancels_in_a_member_is_rounding_and_not_its_root():
    """Each term has boundary values and a source that oscillates. Their sum is the bubble."""
    template = make_case("P1", PLANE, u=f"a*({BUBBLE} + x^6/3) + b*x^6", **FREE)
    member, ordinary = member_and_ordinary(template, np.array([1, -1 / 3, 0]))
    assert member.boundary.is_zero
    assert not member.boundary.values(np.array([0.3])).any()
    assert member.boundary.discarded.max() <= member.boundary.noise < 1e-12
    assert member.source.oscillation(2).max() < 1e-14
    assert member.source.oscillation(1) == pytest.approx(ordinary.source.oscillation(1), rel=1e-12)
    nearly = member_and_ordinary(template, np.array([1, 1e-9 - 1 / 3, 0]))[0].boundary
    assert not nearly.is_zero
    assert nearly.node_values.max() == pytest.approx(1e-9, rel=1e-6)


@pytest.mark.parametrize(
    "name", ["CR flux", "P2 solid", "Q2 bent", "reaction", "flow", "elasticity"]
)
def test_the_error_of_a_member_is_the_length_of_its_coordinates(name):
    assert_error_is_length(PolynomialSpan(TEMPLATES[name]))


def test_so_it_is_for_a_nonsymmetric_equation_with_an_energy_of_its_own():
    load_estimator(f"{ROOT}/examples/convection.py:residual")
    wind = {"a": 2.0, "wind": [1.5, -0.25], "b": 3.0}
    case = make_case("P1", PLANE, u=U, equation="convection", coefficients=wind, **FREE, **WALL)
    assert_error_is_length(PolynomialSpan(case))


def assert_error_is_length(span):
    coordinates = WEIGHTS[: len(span.has_error)]
    trial = Trial(span.case(coordinates))
    scale = span.solution(coordinates).energy_norm / trial.solution.energy_norm
    length = np.linalg.norm(coordinates * span.has_error)
    assert length == pytest.approx(scale * trial.error.middle, rel=1e-8)


@pytest.mark.parametrize(
    ("element", "mesh", "reaction"), [("CR", PLANE, None), ("P1", PLANE, 2.0), ("Q1", BENT, None)]
)
def test_with_given_data_it_is_the_distance_to_a_reference(element, mesh, reaction):
    template = make_case(element, mesh, reaction=reaction, **GIVEN, **FREE)
    span = PolynomialSpan(template)
    expected = abs(span.multiple(WEIGHTS)) * reference_cell_errors(span.case(WEIGHTS).solve(), 6)
    assert span.error(WEIGHTS) == pytest.approx(np.linalg.norm(expected))


@pytest.mark.parametrize(("name", "expected"), [("P2 flux", 1), ("elasticity", 1), ("given", 2)])
def test_one_factorisation_serves_the_basis_and_one_its_references(name, expected, monkeypatch):
    made, factorised = [], assembly.factorised
    monkeypatch.setattr(assembly, "factorised", lambda *a: made.append(a) or factorised(*a))
    PolynomialSpan(TEMPLATES[name])
    assert len(made) == expected


@pytest.mark.parametrize(("name", "estimator"), [("CR", "cr.a"), ("P2 solid", "p2.ev")])
def test_a_further_member_needs_no_expression_and_no_expansion(name, estimator, monkeypatch):
    span = PolynomialSpan(TEMPLATES[name])
    first = get(estimator)(span.solution(WEIGHTS)).total
    monkeypatch.delattr(FormulaField, "_evaluate")
    if name == "CR":  # on faces, the extension of the boundary data is integrated
        monkeypatch.delattr(CellFunction, "expansion")
    assert get(estimator)(span.solution(2 * WEIGHTS)).total == pytest.approx(2 * first)


def test_a_system_with_only_a_source_has_no_span():
    with pytest.raises(NotApplicable, match='give "u"'):
        PolynomialSpan(make_case("P1", PLANE, f=["a", "b + c*x"], **ELASTIC, **FREE))


def elastic_bound(factor):
    return Estimator(
        lambda solution: factor * residual_estimate(solution).total,
        element="P1",
        equation="elasticity",
        handles=["neumann"],
        claims=[UpperBound()],
    )


def test_the_worst_displacement_breaks_a_bound_that_is_just_too_small():
    case = make_case("P1", PLANE, u=["x", "y"], **ELASTIC, **WALL)
    found = worst_case(case, elastic_bound(1), None, 2)
    assert found.quadratic
    for factor, verdict in (0.999, "violated"), (1.001, "holds"):
        again = worst_case(case, elastic_bound(factor * found.ratio), None, 2).found
        assert (again.outcome.verdict, again.certificate.agrees) == (verdict, True)


def test_displacements_keep_the_traction_continuous_where_the_material_jumps():
    lame = np.where(PLANE.centroids[:, :1] < 0.5, [2.0, 0.5], [1.0, 7.0])
    case = make_case("P1", PLANE, u=["x", "y"], equation="elasticity", coefficients={"lame": lame})
    span = polynomial_span(case, 3, ())
    # A thorough trial refuses a u whose traction jumps.
    assert Trial(span.case(np.ones(len(span.has_error))), thorough=True).informative


def test_the_directed_search_finds_a_bound_for_elasticity_that_is_too_small():
    sound = get("elasticity.bound")
    declared = {key: getattr(sound, key) for key in ("element", "equation", "assumes", "handles")}
    halved = Estimator(lambda s: sound(s).total / 2, claims=[UpperBound()], **declared)
    work = Run(targets_of(halved, None, checks=False), Budget(30, 0))
    list(work.search(shard for shard in work.shards() if shard.phase == Phase.DIRECTED))
    found = work.results[0].tally.violation
    assert (found.phase, found.case.data.equation) == (Phase.DIRECTED, "elasticity")
