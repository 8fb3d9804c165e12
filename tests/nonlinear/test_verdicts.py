"""Claims and structural checks on nonlinear equations, and the commands."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from nonlinear_faults import FAULTS

from hypercircle.estimators import Estimate, Estimator, Reliable, UpperBound, external, get
from hypercircle.manufactured.data import Inexact
from hypercircle.solver import Equation, InputError, NonlinearProblem, cell_rule
from hypercircle.solver.nonlinear import newton
from hypercircle.verification import check, read_case, write_case
from hypercircle.verification.generation.probes import rare_cases
from hypercircle.verification.judging.examination import examine
from hypercircle.verification.runs.targets import targets_of
from support import BUBBLE, ROOT, command, make_case, square, write_json

PAGE = (ROOT / "docs/nonlinear.md").read_text("utf-8")
CASE = json.loads(re.search(r"```json\n(.*?)```", PAGE, re.DOTALL)[1])
MATERIALS = {
    "quasilinear": {"laws": {"diffusivity": "1 + exp(-t)"}},
    "p-laplace": {"coefficients": {"exponent": 3}},
}


def case_of(equation, n=3, **data):
    data = data or {"u": "2*x + x*y/2"}
    return make_case("P1", square(n), equation=equation, **data, **MATERIALS[equation])


def outcome(case, function, claim):
    mine = Estimator(function, element="P1", equation=case.data.equation, handles=["inexact"])
    return examine(case, targets_of(mine, None, claim))[0]


def jumps_of(field):
    def function(solution):
        mesh, values = solution.mesh, field(solution)
        first, second = mesh.facet_cells[mesh.interior_facets].T
        lengths = mesh.facet_measures[mesh.interior_facets, None]
        return float(np.linalg.norm(lengths * (values[first] - values[second])))

    return function


def gradients(solution):
    return solution.gradients


def naturals(solution):
    return np.linalg.norm(solution.gradients, axis=1, keepdims=True) ** 0.5 * solution.gradients


def fluxes(solution):
    return solution.fluxes_at(cell_rule(1).points)[:, 0]


@pytest.mark.parametrize(
    ("equation", "name", "right", "wrong", "reason"),
    [
        ("p-laplace", "data-scaling", naturals, gradients, "data^1, should be data^1.5"),
        ("quasilinear", "kappa-scaling", gradients, fluxes, "kappa^1, should be kappa^0"),
        ("p-laplace", "dilation", naturals, lambda s: s.vertex_values, "h^2, should be h^1"),
        ("quasilinear", "rigid-motion", fluxes, lambda s: fluxes(s)[:, :1], "changes from"),
    ],
)
def test_a_check_scales_as_the_equation_does(equation, name, right, wrong, reason):
    assert outcome(case_of(equation), jumps_of(right), name).verdict == "holds"
    found = outcome(case_of(equation), jumps_of(wrong), name)
    assert (found.verdict, reason in found.reason) == ("violated", True), found.reason


@pytest.mark.parametrize(
    ("equation", "name"), [("quasilinear", "data-scaling"), ("p-laplace", "kappa-scaling")]
)
def test_a_scaling_that_the_equation_lacks_is_declined(equation, name):
    assert "the equation cannot be" in outcome(case_of(equation), jumps_of(fluxes), name).reason


def test_an_iterate_is_carried_to_the_renumbered_case():
    case = case_of("quasilinear", f=5.0, inexact=Inexact("perturbed", 0.5))
    assert outcome(case, jumps_of(fluxes), "renumbering").verdict == "holds"


def test_a_solve_that_does_not_converge_is_undecided(monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 1)
    found = outcome(case_of("p-laplace"), lambda solution: 0.0, "upper-bound")
    assert (found.verdict, "did not converge" in found.reason) == ("undecided", True)


@pytest.mark.parametrize("equation", MATERIALS)
def test_a_wrong_u_h_is_blamed_on_the_solver(equation):
    def carrying(factor):
        return lambda solution: Estimate(1.0, u_h=factor * solution.vertex_values)

    case = case_of(equation, f=1.0)
    verdicts = [outcome(case, carrying(each), "solver").verdict for each in (1, 1.5)]
    assert verdicts == ["holds", "violated"]


def majorant(solution, constant):
    """With σ = 0, and Friedrichs' constant of the unit square."""
    flux = np.sqrt(solution.mesh.volumes @ (fluxes(solution) ** 2).sum(axis=1))
    return (flux + np.linalg.norm(solution.source.norms) / (np.pi * 2**0.5)) / constant


def test_a_bound_needs_the_monotonicity_constant():
    laws = {"diffusivity": "(1 + exp(-t))/4"}
    case = make_case("P1", square(), u=BUBBLE, dirichlet=0.0, equation="quasilinear", laws=laws)
    right = outcome(case, lambda s: majorant(s, s.problem.monotonicity), "upper-bound")
    wrong = outcome(case, lambda s: majorant(s, 1), "upper-bound")
    assert (right.verdict, wrong.verdict) == ("holds", "violated")


@pytest.mark.slow
def test_the_search_refutes_a_bound_that_forgets_the_monotonicity_constant():
    with pytest.raises(AssertionError, match="confirmed by finer quadrature"):
        check(FAULTS["quasilinear.bound: no monotonicity constant"], claim="upper-bound", workers=1)


@pytest.mark.parametrize(
    "fault", ["inf mu for the monotonicity constant", "no term for the Dirichlet data"]
)
def test_a_standard_case_shows_a_fault_that_sampling_seldom_does(fault):
    right, wrong = get("quasilinear.bound"), FAULTS[f"quasilinear.bound: {fault}"]
    targets = [targets_of(each, None, "upper-bound")[0] for each in (right, wrong)]
    cases = rare_cases(right.scope().in_dimensions(2))
    verdicts = {tuple(each.verdict for each in examine(case, targets)) for case in cases}
    assert verdicts == {("holds", "holds"), ("holds", "violated")}


def test_a_claim_on_worst_cases_says_what_it_lacks():
    mine = Estimator(jumps_of(fluxes), element="P1", equation="p-laplace", claims=[Reliable()])
    (found,) = examine(case_of("p-laplace"), targets_of(mine, None, "robust-degree"))
    assert "need a linear equation" in found.reason
    (target,) = targets_of(mine, None, "reliable")
    assert target.claim.statement == "error/estimate stays bounded under refinement"


@pytest.mark.parametrize("equation", MATERIALS)
def test_a_case_file_gives_the_case_back(equation):
    case = case_of(equation, u="2*x + y^2/4", inexact=Inexact("iterate", 2))
    write_case(case, "case.json")
    assert read_case("case.json") == case != case_of(equation, u="2*x + y^2/4")


def test_cases_with_other_laws_differ():
    other = read_case(write_json(CASE | {"diffusivity": "2 + exp(-t)"}))
    assert other != read_case(write_json(CASE))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"diffusivity": None}, "lacks the key 'diffusivity'"),
        ({"diffusivity": ["1", "2"]}, "one expression in t"),
        ({"exponent": 4}, "exponent"),
        ({"kappa": 2}, "kappa must be 1; give diffusivity"),
        ({"reaction": 1}, "belongs to"),
        ({"element": "CR"}, "not with CR"),
        ({"equation": None}, "diffusivity"),
        ({"equation": "p-laplace", "diffusivity": None, "exponent": 1}, "between 1.2 and 10"),
    ],
)
def test_a_bad_case_file_names_the_cause(changes, complaint):
    content = {key: value for key, value in (CASE | changes).items() if value is not None}
    with pytest.raises(InputError, match=complaint):
        read_case(write_json(content)).solve()


@pytest.mark.slow
def test_the_commands_take_the_case_of_the_manual():
    write_json(CASE)
    measured = json.loads(command("estimate", "case.json", "--json").stdout)
    assert measured["estimators"]["quasilinear.bound"]["total"] > measured["error_bounds"][1] > 0
    assert command("study", "case.json", "--max-unknowns", 50).returncode == 0
    explained = command("explain", "case.json", "-e", "quasilinear.bound", "--json")
    assert json.loads(explained.stdout)["powers"]["error"] == {"length": 1, "kappa": 0}
    refused = command("worst", "case.json", "-e", "quasilinear.bound")
    assert (refused.returncode, "linear equation" in refused.stderr) == (2, True)


def test_an_external_program_gets_the_law_and_the_fluxes():
    Path("child.py").write_text(
        "import json, sys\n"
        "for line in sys.stdin:\n"
        "    open('case.json', 'w').write(line)\n"
        "    print(json.dumps({'id': json.loads(line)['id'], 'total': 1.0}), flush=True)\n"
    )
    program = external(
        [sys.executable, "child.py"], element="P1", equation="quasilinear", claims=[UpperBound()]
    )
    program(
        make_case(
            "P1", square(), u="x", equation="quasilinear", laws={"diffusivity": "2 + t"}
        ).solve()
    )
    told = json.loads(Path("case.json").read_text())
    assert (told["laws"], "lipschitz" in told) == ({"diffusivity": "t + 2"}, False)
    assert told["monotonicity"] == pytest.approx(2, rel=1e-3)
    assert np.array(told["local_fluxes"]) == pytest.approx(np.tile([3, 0], (2, 3, 1)))


def test_scikit_fem_is_handed_u_h():
    skfem = pytest.importorskip("skfem")
    from hypercircle.estimators import to_skfem

    solution = case_of("p-laplace").solve()
    case = to_skfem(solution)
    cubes = skfem.Functional(lambda w: (w.u.grad**2).sum(axis=0) ** 1.5)
    assert cubes.assemble(case.basis, u=case.u_h) == pytest.approx(solution.energy_norm**2)


OWN_ESTIMATORS = """

def parts(solution):
    mesh, (points, weights) = solution.mesh, cell_rule(4)
    residuals = solution.f(mesh.locate(points)) - solution.operator_at(points)
    volume = mesh.diameters**2 * mesh.volumes @ (residuals**2 @ weights)
    return volume, mesh.edge_lengths @ solution.flux_jump_norms**2


@estimator(element="P1", equation=Softening, claims=[Equivalent()])
def right(solution):
    return np.sqrt(sum(parts(solution))) / solution.problem.coefficients["k"].min()


@estimator(element="P1", equation=Softening, claims=[Equivalent()])
def forgets_k(solution):
    return np.sqrt(sum(parts(solution)))
"""


@pytest.mark.slow
def test_the_code_of_the_manual_runs_and_a_fault_for_an_own_equation_is_found():
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
    Path("mine.py").write_text(f"from hypercircle.solver import cell_rule\n{code}{OWN_ESTIMATORS}")
    for name in "residual", "right":
        run = command("verify", f"mine.py:{name}", "--examples", 2)
        assert run.returncode == 0, run.stdout
        assert "certificates in exact arithmetic" in run.stdout
    found = command("verify", "mine.py:forgets_k", "--claim", "kappa-scaling")
    assert (found.returncode, "should be kappa^0" in found.stdout) == (1, True), found.stdout
    assert command("replay", re.search(r"saved: +(.*)", found.stdout)[1]).returncode == 1


@pytest.mark.parametrize(
    ("name", "members", "complaint"),
    [
        ("falling", {"flux": lambda _, u, g, c: g / (1 + g @ g)}, "its flux falls"),
        ("growing", {"lower_order": lambda _, u, g, c: -(u**3)}, "lower-order term falls"),
        ("reversed-flux", {"flux": lambda _, u, g, c: -g}, "no finite flux that grows"),
        ("by-energy", {"energy": lambda _, u, g, c: g @ g}, "by natural"),
        ("of-vectors", {"vector": True}, "must be a scalar"),
        ("one-text", {"laws": {"mu": "1 + t"}}, "must list expressions"),
        ("undeclared", {"linear": True, "laws": {"mu": ("t",)}}, "linear = False"),
    ],
)
def test_an_own_equation_that_makes_no_sense_is_refused(name, members, complaint):
    usual = {"name": name, "linear": False, "flux": lambda _, u, g, c: g}
    with pytest.raises(InputError, match=complaint):
        NonlinearProblem(type("Own", (Equation,), usual | members), square())
