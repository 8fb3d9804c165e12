"""The eigenvalue problem: its discrete pairs, the truth, and the verdicts on both."""

import json
import sys
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import skfem
from measure_faults import FAULTS, RIGHT
from scipy.linalg import eigh
from skfem.helpers import dot, grad

from hypercircle.estimators import (
    Encloses,
    Estimate,
    Estimator,
    LowerBound,
    Reliable,
    UpperBound,
    external,
    get,
    to_skfem,
)
from hypercircle.estimators.hypotheses import HYPOTHESES
from hypercircle.manufactured import Data
from hypercircle.manufactured.error.eigenvalues import approximate_eigenvalue, eigenvalue_bounds
from hypercircle.manufactured.solutions.spectra import exact_eigenvalue
from hypercircle.solver import InputError, Mesh, cell_rule
from hypercircle.solver.arrays import rotation
from hypercircle.solver.eigen import spectrum
from hypercircle.verification import Case, check, read_case, write_case
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.checks.catalogue import checks_of
from hypercircle.verification.judging.outcome import Verdict
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.runs.targets import targets_of
from support import (
    SQUARE,
    command,
    crooked_cube,
    cube,
    grid,
    lshape,
    make_case,
    make_trial,
    refined,
    square,
    star,
    write_json,
)

PEERS = {
    (2, "P1"): skfem.ElementTriP1,
    (2, "P2"): skfem.ElementTriP2,
    (2, "P3"): skfem.ElementTriP3,
    (2, "P4"): skfem.ElementTriP4,
    (2, "CR"): skfem.ElementTriCR,
    (3, "P1"): skfem.ElementTetP1,
    (3, "P2"): skfem.ElementTetP2,
    (3, "CR"): skfem.ElementTetCR,
}


def with_wall(mesh, chosen):
    facets = mesh.facets[mesh.boundary_facets]
    wall = facets[chosen(*mesh.points[facets].T).all(axis=0)]
    return Mesh(mesh.points, mesh.cells, boundaries={"wall": wall})


def crooked(dimension):
    if dimension == 3:
        return crooked_cube(3)
    mesh = with_wall(square(5), lambda x, y: x == 0)
    x, y = mesh.points.T
    points = np.column_stack([x + y * y / 4, y * (1 + np.sin(3 * x) / 3)])
    return Mesh(points, mesh.cells, boundaries=mesh.boundaries)


def pair(element, mesh, index, kappa=1.0, **data):
    return make_case(element, mesh, kappa, eigenvalue=index, **data).solve()


@pytest.mark.parametrize(("dimension", "element"), PEERS)
def test_the_discrete_eigenvalues_agree_with_scikit_fem(dimension, element):
    mesh = crooked(dimension)
    kappa = 1 + 9 * np.random.default_rng(0).random(len(mesh.cells))
    kind = skfem.MeshTri if dimension == 2 else skfem.MeshTet
    peer = kind(mesh.points.T.copy(), np.sort(mesh.cells).T.copy())
    basis = skfem.Basis(peer, PEERS[dimension, element]())
    stiffness = skfem.BilinearForm(lambda u, v, w: kappa[:, None] * dot(grad(u), grad(v)))
    mass = skfem.BilinearForm(lambda u, v, w: u * v)
    wall = set(map(tuple, np.sort(mesh.boundaries["wall"])))
    fixed = [i for i in peer.boundary_facets() if tuple(peer.facets[:, i]) not in wall]
    free = basis.complement_dofs(basis.get_dofs(np.array(fixed)))
    matrices = (each.assemble(basis).toarray()[np.ix_(free, free)] for each in (stiffness, mass))
    theirs = eigh(*matrices, eigvals_only=True)
    for index in 1, 2, 7:
        own = pair(element, mesh, index, kappa, neumann={"wall": None})
        assert own.eigenvalue == pytest.approx(theirs[index - 1], rel=1e-10)


def test_an_eigenfunction_has_the_norm_one_and_is_its_own_source():
    solution = pair("P2", crooked(2), 1)
    x, weights = solution.quadrature(4)
    values = solution.values_at(cell_rule(4).points)
    assert (weights * values**2).sum() == pytest.approx(1)
    assert values.min() > 0
    assert solution.f(x) == pytest.approx(solution.eigenvalue * values)
    assert get("p2.residual")(solution).total ** 2 == pytest.approx(
        get("eigenvalue.p2")(solution).total
    )


def test_the_vectors_of_a_multiple_eigenvalue_do_not_depend_on_the_solver(monkeypatch):
    mesh = refined(star(), 2)
    dense = [pair("P1", mesh, index) for index in (2, 3)]
    monkeypatch.setattr(spectrum, "DENSE_UNKNOWNS", 0)
    iterated = [pair("P1", mesh, index) for index in (2, 3)]
    assert dense[0].eigenvalue == pytest.approx(dense[1].eigenvalue, rel=1e-13)
    for first, second in zip(dense, iterated, strict=True):
        assert first.coefficients == pytest.approx(second.coefficients, abs=1e-9)
    x, weights = dense[0].quadrature(2)
    assert abs((weights * dense[0].f(x) * dense[1].f(x)).sum()) < 1e-9


def test_an_eigenvalue_that_the_iteration_misses_is_noticed(monkeypatch):
    lanczos, sound = spectrum.Pencil._lanczos, pair("P1", square(20), 1).eigenvalue
    monkeypatch.setattr(spectrum.Pencil, "_lanczos", lambda self, n: lanczos(self, n + 1)[:, 1:])
    assert pair("P1", square(20), 1).eigenvalue == pytest.approx(sound)


PUBLISHED = [
    (lshape(), 1, 9.6397238440219),
    (lshape(), 3, 2 * np.pi**2),
    (lshape(), 8, 5 * np.pi**2),
    (lshape(), 9, 5 * np.pi**2),
    (star(closed=False), 1, 8.3713297112),
]


@pytest.mark.parametrize(("mesh", "index", "published"), PUBLISHED)
def test_the_enclosures_hold_the_published_eigenvalues(mesh, index, published):
    steps = [each.total for each in islice(eigenvalue_bounds(pair("CR", mesh, index)), 2)]
    assert all(low <= published <= high for low, high in steps)
    assert steps[-1].width < 5e-3 * published


def turned(mesh):
    points = 0.01 * mesh.points @ rotation(0.7, mesh.dimension) + 0.05
    return Mesh(points, mesh.cells, boundaries=mesh.boundaries)


KNOWN = [
    (grid([0, 1, 3], [0, 0.5, 1]), 4),
    (turned(with_wall(square(3), lambda x, y: x == 0)), 2),
    (with_wall(square(3), lambda x, y: (x == 0) | (x == 1)), 2),
    (turned(refined(Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), 2)), 4),
    (refined(Mesh([[0, 0], [2, 0], [1, 3**0.5]], [[0, 1, 2]]), 2), 3),
    (with_wall(cube(2), lambda x, y, z: z == 1), 1),
]


@pytest.mark.parametrize(("mesh", "index"), KNOWN)
def test_each_formula_lies_in_its_enclosure(mesh, index):
    solution = pair("CR", mesh, index, 3.0, neumann=dict.fromkeys(mesh.boundaries))
    low, high = list(islice(eigenvalue_bounds(solution), 2))[-1].total
    assert low <= exact_eigenvalue(solution.problem, index) <= high < 1.01 * low


@pytest.mark.parametrize(
    "mesh",
    [
        lshape(),
        star(closed=False),
        with_wall(square(2), lambda x, y: (x == 0) & (y < 0.6)),
        Mesh([[0, 0], [1, 0], [1, 1 + 1e-9], [0, 1]], SQUARE["cells"]),
        refined(Mesh([[0, 0], [1, 0], [0, 1 + 1e-9]], [[0, 1, 2]]), 1),
    ],
)
def test_a_domain_that_is_only_nearly_special_has_no_formula(mesh):
    solution = pair("CR", mesh, 1, neumann=dict.fromkeys(mesh.boundaries))
    assert exact_eigenvalue(solution.problem, 1) is None


def test_inverse_iteration_stands_in_for_a_solve_that_is_too_dear(monkeypatch):
    solution = pair("P1", refined(lshape(), 3), 2)
    solved = approximate_eigenvalue(solution, 2)
    monkeypatch.setitem(approximate_eigenvalue.__globals__["MOST_FACTORISED"], 2, 0)
    iterated = approximate_eigenvalue(solution, 2)
    assert 0 < abs(iterated - solved) < 0.01 * (solution.eigenvalue - solved)


def test_multiple_and_clustered_eigenvalues_are_drawn():
    scope, gaps = get("eigenvalue.cr").scope().in_dimensions(2), []
    for case in (drawn(scope, 0, number)[0] for number in range(60)):
        problem, index = case.bind()[0], case.data.eigenvalue
        if own := exact_eigenvalue(problem, index):
            gaps += [
                abs(exact_eigenvalue(problem, n) / own - 1) for n in (index + 1, index - 1) if n
            ]
    assert any(gap < 1e-14 for gap in gaps)
    assert any(1e-14 < gap < 0.02 for gap in gaps)


@pytest.mark.parametrize(
    "hypothesis",
    ["convex", "right-isosceles", "shape-regular", "unit-kappa", "resolved-eigenfunction"],
)
def test_the_drawn_cases_meet_a_hypothesis(hypothesis):
    scope = enclosing(lambda s: 1.0, assumes=[hypothesis]).scope()
    unmet = [scope.unmet(drawn(scope, 0, number)[0].solve().problem) for number in range(20)]
    # A very thin box cannot be refined until it resolves its eigenfunction.
    assert sum(map(bool, unmet)) <= (4 if HYPOTHESES[hypothesis].entry else 0)


def enclosing(function, **more):
    return Estimator(function, element="CR", error="eigenvalue", claims=[Encloses()], **more)


@pytest.mark.parametrize(
    ("lower", "upper", "verdict", "said"),
    [
        (9.6, 9.7, Verdict.HOLDS, ""),
        (9.65, 9.7, Verdict.VIOLATED, "lower bound lies above"),
        (0.0, 9.63, Verdict.VIOLATED, "upper bound lies below"),
        (None, 9.63, Verdict.VIOLATED, "upper bound lies below"),
        (np.nan, 10.0, Verdict.VIOLATED, "nan as its lower bound"),
        (-np.inf, 10.0, Verdict.HOLDS, ""),
    ],
)
def test_each_end_is_held_against_the_true_eigenvalue(lower, upper, verdict, said):
    estimator = enclosing(lambda s: Estimate(lower=lower, upper=upper))
    outcome = judge(make_trial("CR", lshape(), eigenvalue=1), estimator, Encloses())
    assert (outcome.verdict, said in outcome.reason) == (verdict, True)


def test_other_claims_take_the_distance_to_the_true_eigenvalue():
    trial, error = make_trial("CR", square(), eigenvalue=1), 24 - 2 * np.pi**2
    for claim, factor, verdict in [
        (UpperBound(), 1.001, Verdict.HOLDS),
        (UpperBound(), 0.999, Verdict.VIOLATED),
        (LowerBound(), 1.001, Verdict.VIOLATED),
    ]:
        estimator = enclosing(lambda s, factor=factor: factor * error)
        assert judge(trial, estimator, claim).verdict == verdict


def failing_checks(estimator, trial):
    outcomes = {each.name: judge(trial, estimator, each) for each in checks_of(estimator)}
    return {name for name, outcome in outcomes.items() if outcome.verdict == Verdict.VIOLATED}


def test_the_checks_take_the_units_of_an_eigenvalue_and_any_basis_of_its_space():
    double = make_trial("P1", refined(star(), 2), 3.0, eigenvalue=2)
    assert not failing_checks(RIGHT["the residual of an eigenpair"], double)
    first = make_trial("P1", refined(star(), 2), 3.0, eigenvalue=1)
    assert failing_checks(FAULTS["the sign of the eigenvector"], first) == {"data-scaling"}
    fixed = enclosing(lambda s: Estimate(0.0, lower=1.0))
    trial = make_trial("CR", square(2), eigenvalue=1)
    assert failing_checks(fixed, trial) == {"dilation", "kappa-scaling"}


def test_a_coarse_mesh_fails_the_hypothesis_of_the_residual_estimator():
    estimator = get("eigenvalue.p1")
    scope = estimator.scope(estimator.claims[0])
    assert "resolved-eigenfunction" in scope.unmet(pair("P1", square(2), 1).problem)
    assert not scope.unmet(pair("P1", square(4), 1).problem)


@pytest.mark.parametrize(
    "name", ["the CR eigenvalue as a lower bound", "0.09 for 0.1893", "the smallest h"]
)
@pytest.mark.slow
def test_a_false_lower_bound_is_refuted(name):
    with pytest.raises(AssertionError, match="lower bound lies above"):
        check(FAULTS[name], claim="encloses", workers=1)


@pytest.mark.slow
def test_right_bounds_pass():
    check(RIGHT["the lower bound from CR"], examples=30, workers=1)
    check(RIGHT["a conforming eigenvalue"], examples=10, workers=1, claim="encloses")


@pytest.mark.parametrize(("power", "verdict"), [(0, Verdict.HOLDS), (1, Verdict.VIOLATED)])
@pytest.mark.slow
def test_reliability_is_followed_under_refinement(power, verdict):
    right = RIGHT["the residual of an eigenpair"]

    def function(solution):
        return right(solution).total * (solution.mesh.diameters.max() ** 2) ** power

    estimator = Estimator(function, element="P1", error="eigenvalue", claims=[Reliable()])
    (target,) = targets_of(estimator, None, checks=False)
    assert (
        judge(make_trial("P1", square(4), eigenvalue=1), estimator, target.claim).verdict == verdict
    )


def test_a_case_file_holds_the_number_of_the_eigenvalue():
    case = make_case("CR", crooked(2), 2.0, eigenvalue=3, neumann={"wall": None})
    write_case(case, "case.json")
    assert read_case("case.json") == case != replace(case, data=replace(case.data, eigenvalue=2))
    content = json.loads(Path("case.json").read_text())
    assert (content["eigenvalue"], "equation" in content) == (3, False)


@pytest.mark.parametrize(
    ("entries", "complaint"),
    [
        ({"eigenvalue": 0}, "from 1 to"),
        ({"eigenvalue": 1.5}, "from 1 to"),
        ({"eigenvalue": True}, "from 1 to"),
        ({"eigenvalue": "first"}, "from 1 to"),
        ({"eigenvalue": 2}, "has 1 eigenvalues"),
        ({"f": 1}, 'has no "f"'),
        ({"u": "x"}, 'has no "u"'),
        ({"dirichlet": 1}, 'has no "dirichlet"'),
        ({"reaction": 1}, 'has no "reaction"'),
        ({"kappa": "1 + x"}, 'has no "kappa_factor"'),
        ({"equation": "stokes"}, "for diffusion"),
        ({"element": "DG1"}, "not with DG1"),
    ],
)
def test_a_bad_eigenvalue_problem_is_refused_by_name(entries, complaint):
    with pytest.raises(InputError, match=complaint):
        read_case(write_json({"element": "CR", "mesh": SQUARE, "eigenvalue": 1} | entries)).solve()


def test_estimate_gives_the_discrete_eigenvalue_and_bounds_on_the_true_one():
    write_case(Case("CR", refined(lshape(), 1), 1.0, Data(eigenvalue=3)), "case.json")
    found = json.loads(command("estimate", "case.json", "--json").stdout)
    (low, high), own = found["eigenvalue_bounds"], found["estimators"]["eigenvalue.cr"]
    assert own["lower"] < found["eigenvalue"] < low <= 2 * np.pi**2 <= high < own["upper"]
    assert found["error"] == pytest.approx(2 * np.pi**2 - found["eigenvalue"], rel=1e-4)
    refused = command("estimate", "case.json", "-e", "cr.a")
    assert (refused.returncode, 'needs error="eigenvalue"' in refused.stderr) == (2, True)


@pytest.mark.slow
def test_a_study_reaches_the_rate_of_an_eigenvalue():
    write_case(Case("P1", lshape(), 1.0, Data(eigenvalue=1)), "case.json")
    levels = json.loads(command("study", "case.json", "--max-unknowns", 1000, "--json").stdout)
    first, last = levels["levels"][-6], levels["levels"][-1]
    rate = np.log(first["error"] / last["error"]) / np.log(last["unknowns"] / first["unknowns"])
    assert rate == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_explain_finds_what_cures_a_false_bound():
    Path("mine.py").write_text(
        "from measure_faults import FAULTS\nbound = FAULTS['kappa without its root']\n"
    )
    Path("measure_faults.py").write_text(Path(sys.modules["measure_faults"].__file__).read_text())
    write_case(Case("CR", square(), 100.0, Data(eigenvalue=1)), "case.json")
    found = json.loads(command("explain", "case.json", "-e", "mine.py:bound", "--json").stdout)
    assert "unit-kappa" in found["cures"]


def test_a_program_gets_the_eigenvalue_and_answers_with_bounds():
    Path("bound.py").write_text(
        "import json, sys\n"
        "for line in sys.stdin:\n"
        "    case = json.loads(line)\n"
        "    answer = {'id': case['id'], 'lower': case['index'], 'upper': 2 * case['eigenvalue']}\n"
        "    print(json.dumps(answer), flush=True)\n"
    )
    program = external([sys.executable, "bound.py"], element="CR", error="eigenvalue")
    estimate = program(pair("CR", square(), 1))
    assert (estimate.lower, estimate.upper, estimate.total) == pytest.approx((1, 48, 24))


def test_an_adapter_has_the_eigenfunction_and_its_source():
    solution = pair("P2", crooked(2), 2)
    case = to_skfem(solution)
    product = skfem.Functional(lambda w: case.f(w.x) * w.u)
    assert product.assemble(case.basis, u=case.u_h) == pytest.approx(solution.eigenvalue)
