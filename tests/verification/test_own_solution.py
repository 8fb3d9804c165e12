"""The commands that measure take the error of the u_h that an estimator returns."""

import csv
import json
from pathlib import Path

import meshio
import numpy as np
import pytest

from hypercircle.estimators import Estimate, Estimator, get
from hypercircle.solver import Mesh
from hypercircle.verification import write_case
from hypercircle.verification.calling.calls import EstimatorFailure
from hypercircle.verification.cli.commands import estimate, worst
from hypercircle.verification.cli.commands import study as study_command
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.measuring.measurement import measure
from hypercircle.verification.measuring.studies.loop import Plan, run_study
from hypercircle.verification.measuring.studies.subjects import load_subject
from support import BUBBLE, ROOT, SQUARE, command, make_case, make_trial, square

ZERO = f"{ROOT}/tests/samples/inputs/suspects_77f2136.py:solver_returns_zero"
CROSSED = Mesh([*SQUARE["points"], [0.5, 0.5]], [[i, (i + 1) % 4, 4] for i in range(4)])
SOURCE, ENERGY = "2*x*(1-x) + 2*y*(1-y)", 45**-0.5


def solver(change, total=0.1, element="P1", **options):
    def mine(solution):
        return Estimate(total, u_h=lambda points: change(solution.values_at(points)))

    return Estimator(mine, element=element, **options)


@pytest.fixture
def bubble():
    write_case(make_case("P1", CROSSED, u=BUBBLE), "bubble.json")
    return Path("bubble.json")


def test_estimate_gives_the_error_of_a_solver_that_returns_zero(bubble):
    run = command("estimate", bubble, "-e", ZERO)
    head, _, row = run.stdout.splitlines()
    assert run.returncode == 0
    assert "error = 0.1490712, of the u_h that solver_returns_zero returns" in head
    assert row.split()[1:4] == ["0.1", "0.6708", "0.149071,"]


@pytest.mark.parametrize("order", [1, -1])
def test_each_of_several_estimators_is_held_against_its_own_error(bubble, order):
    addresses = [ZERO, "p1.ev"][::order]
    found = estimate(bubble, addresses, Path("out.vtu"), True).document
    alone = estimate(bubble, ["p1.ev"], None, False).document
    own = found["estimators"]["solver_returns_zero"]
    assert found["estimators"]["p1.ev"] == alone["estimators"]["p1.ev"]
    assert (own["error"], own["efficiency"]) == pytest.approx((ENERGY, 0.1 / ENERGY))
    first = [own, alone][::order][0]
    assert (found["error"], found["error_of"]) == (first["error"], first["error_of"])
    assert found["certificate"]["error"] == pytest.approx(found["error"])
    assert found["certificate"]["agrees"]
    grid = meshio.read("out.vtu")
    norms = {name: np.linalg.norm(values) for name, values in grid.cell_data.items()}
    assert norms["error"] == pytest.approx(found["error"])
    assert norms["error of estimator solver_returns_zero"] == pytest.approx(ENERGY)
    assert norms["error of hypercircle"] == pytest.approx(alone["error"])
    assert grid.point_data["u_h"].any() == (order == -1)


@pytest.mark.parametrize("element", ["P1", "P2", "CR"])
@pytest.mark.parametrize("goal", [None, "1 + x"])
def test_bounds_from_f_alone_hold_the_error_of_the_own_solution(element, goal):
    estimators = [solver(lambda values: values / 2, element=element, handles=["goal"] * bool(goal))]
    known, bounded = (
        measure(make_trial(element, square(2), goal=goal, **data), estimators, 1e-3)
        for data in ({"u": BUBBLE}, {"f": SOURCE})
    )
    low, high = bounded.bounds_for("mine")
    assert low - 1e-12 <= known.error_for("mine") <= high + 1e-12
    assert high - low < 2e-3 * high
    assert bounded.error.middle == pytest.approx(known.error.middle, rel=2e-3)


def test_a_goal_is_that_of_the_own_solution():
    trial = make_trial("P1", CROSSED, u=BUBBLE, goal="1")
    measured = measure(trial, [solver(np.zeros_like, handles=["goal"]), get("goal.product")])
    assert measured.efficiency("mine") == pytest.approx(0.1 * 36)
    assert (measured.error.middle, measured.other_errors["goal"].middle) == pytest.approx(
        (ENERGY, 1 / 36)
    )
    assert measured.error_for("goal.product") == trial.measured_in("goal").signed_error.middle


@pytest.mark.parametrize(
    ("change", "cause"),
    [(np.square, "mine: u_h is no P1 function"), (np.ravel, "mine gave a u_h with values of")],
)
def test_a_u_h_that_cannot_be_measured_is_named(change, cause):
    with pytest.raises(EstimatorFailure, match=cause):
        measure(make_trial("P1", CROSSED, u=BUBBLE), [solver(change)])


def test_a_study_has_both_errors_in_its_table_and_its_files(bubble):
    options = {"uniform": True, "max_unknowns": 30}
    output = study_command(str(bubble), [ZERO, "p1.ev"], Path("out"), None, **options)
    assert "The error is that of the u_h that solver_returns_zero returns." in output.text
    assert "The error for p1.ev is that of hypercircle's u_h." in output.text
    rows = list(csv.DictReader(Path("out/study.csv").read_text().splitlines()))
    levels = json.loads(Path("out/study.json").read_text())["levels"]
    for row, level in zip(rows, levels, strict=True):
        own, built_in = level["estimators"].values()
        assert float(row["error"]) == level["error"] == pytest.approx(ENERGY)
        assert row["error_of"] == level["error_of"] == "solver_returns_zero"
        assert own["efficiency"] == pytest.approx(0.1 / ENERGY)
        assert float(row["error_for_p1.ev"]) == built_in["error"] < 0.7 * ENERGY
    assert levels[-1]["rate"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "change", [lambda values: values / 2, lambda values: values + 0.1], ids=["half", "shifted"]
)
def test_a_known_energy_gives_the_error_of_any_solution(change):
    subject = load_subject("lshape-unit-load", ["P1"])
    known, bounded = (
        measure(trial, [solver(change)], 2e-3).error
        for trial in (subject.trial(subject.case), Trial(subject.case))
    )
    assert bounded.low <= known.middle <= bounded.high


def test_a_relative_tolerance_is_relative_to_the_own_solution(bubble):
    plan = Plan(uniform=True, tolerance=0.5, relative=True, max_unknowns=30)
    finished = run_study(load_subject(str(bubble)), [solver(lambda values: 10 * values)], plan)
    assert finished.stopped.endswith("meets the tolerance for the u_h that mine returns")


def test_worst_gives_the_own_error_and_does_not_call_it_the_largest(bubble):
    Path("mine.py").write_text(
        "from hypercircle.estimators import Estimate, estimator, get\n"
        "@estimator(element='P1', assumes=['zero-dirichlet'])\n"
        "def mine(s):\n"
        "    return Estimate(get('p1.residual')(s).total, u_h=0 * s.vertex_values)\n"
    )
    found = worst(bubble, "mine.py:mine", 5, Path("out")).document
    again = estimate(Path(found["file"]), [ZERO], None, False).document
    assert found["error"] == pytest.approx(again["error"])
    assert (found["error_of"], found["method"]) == ("mine", "optimisation")
    assert "hypercircle's u_h" in found["caveat"]
