"""A run fits itself to the machine, to a large mesh and to a large budget."""

from pathlib import Path

import meshio
import numpy as np
import pytest

from hypercircle.manufactured.error.bounds import split_of
from hypercircle.verification import check
from hypercircle.verification.cli import verdicts
from hypercircle.verification.cli.options import Search, Verification
from hypercircle.verification.runs import verifying
from hypercircle.verification.runs.plan import Budget, default_examples, plan
from hypercircle.verification.runs.progress import planned_total, total_of
from hypercircle.verification.runs.targets import select_targets, suited
from support import BUBBLE, cube, make_trial, square

# As with a common scratch file, `jealous` is wrong now and then while another process runs it.
USERS_FILE = """
import os
from pathlib import Path

import psutil

from hypercircle.estimators import UpperBound, estimator, get


def others_run():
    Path(f"{os.getpid()}.pid").touch()
    numbers = [int(each.stem) for each in Path().glob("*.pid")]
    return sum(map(psutil.pid_exists, numbers)) > 1


def factor(sometimes, calls=[]):
    calls.append(None)
    return 0.01 if others_run() and sometimes and len(calls) % 3 == 0 else 1


@estimator(element="CR", claims=[UpperBound()])
def sociable(solution):
    return factor(False) * get("cr.a")(solution).total


@estimator(element="CR", claims=[UpperBound()])
def jealous(solution):
    return factor(True) * get("cr.a")(solution).total
"""


@pytest.mark.slow
@pytest.mark.parametrize(("name", "processes"), [("sociable", 2), ("jealous", 3)])
def test_every_core_is_used_unless_the_estimator_minds(name, processes, monkeypatch, capfd):
    monkeypatch.setattr(verifying, "affordable_workers", lambda: 2)
    monkeypatch.setattr(verifying, "WORK_A_WORKER", 1)
    Path("mine.py").write_text(USERS_FILE)
    output = verdicts.verify(
        Search([f"mine.py:{name}"], blind=True), Verification(130, Path("found"))
    )
    minds = name == "jealous"
    assert output.status == minds, output.text
    assert ("not in a second search with one" in output.text) == minds
    assert len(list(Path().glob("*.pid"))) >= processes
    assert (verifying.ALONE in capfd.readouterr().err) == minds
    assert Path("found").exists() == minds


def test_the_total_of_a_long_plan_needs_no_walk_through_it():
    targets = select_targets(["cr.a", "cr.r"], None)
    walked, planned = (
        total_of(plan(targets, Budget(90_000, 0))),
        planned_total(targets, Budget(90_000, 0)),
    )
    assert planned[1:] == pytest.approx(walked[1:], rel=0.01)
    assert planned_total(targets, Budget(10**12, 0)).cases > 10**12


def test_the_default_budget_falls_only_on_a_large_mesh():
    meshes = None, square(31), square(100), cube(10), square(400)
    assert list(map(default_examples, meshes)) == [400, 400, 40, 34, 4]


def test_a_smaller_budget_is_announced(capfd, monkeypatch):
    monkeypatch.setattr("hypercircle.verification.runs.plan.FULL_BUDGET_CELLS", 2)
    mesh, search = square(8), Search(["cr.a"], mesh=Path("m.vtu"), blind=True, workers=1)
    meshio.write_points_cells(
        "m.vtu", np.pad(mesh.points, [(0, 0), (0, 1)]), [("triangle", mesh.cells)]
    )
    for examples, cases in (None, 7), (9, 9):
        results = verdicts.verify(search, Verification(examples, Path("found"))).document["results"]
        assert {each["cases"] for each in results} == {cases}
        assert ("each claim gets only 7 cases" in capfd.readouterr().err) == (examples is None)
    check("cr.a", mesh=mesh, blind=True)
    assert "on 128 triangles, each claim gets only 7 cases" in capfd.readouterr().out


def test_a_given_mesh_need_not_start_a_family_for_a_built_in():
    def claims(name, claim=None):
        targets = suited(select_targets([name], claim, checks=False), square(), None)
        return [each.claim.name for each in targets]

    assert claims("p1.ev") == ["upper-bound"]
    assert claims("p1.ev", "efficient") == ["efficient"]
    assert claims("p1.kelly") == ["reliable", "efficient"]


def test_rough_solves_leave_the_error_bounds_tight(monkeypatch):
    trial = make_trial("CR", square(32), u=f"{BUBBLE}*exp(x)")
    direct = split_of(trial.problem, trial.solution.gradient_modes, 3).total
    monkeypatch.setattr("hypercircle.solver.assembly.ROUGH_UNKNOWNS", 0)
    rough = split_of(trial.problem, trial.solution.gradient_modes, 3).total
    assert rough != direct
    assert rough.low <= trial.error.low <= rough.high
    assert rough == pytest.approx(direct, rel=1e-7)
