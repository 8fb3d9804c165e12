"""Saved counterexamples run first, regressions must pass, and many files replay as one table."""

import json
import shutil
from pathlib import Path

import pytest

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.solver import InputError, InputWarning
from hypercircle.verification import check
from support import BUBBLE, SQUARE, command, write_json

SAVED = Path(".hypercircle/counterexamples")
MINE = """
from hypercircle.estimators import UpperBound, estimator, get

@estimator(element="CR", claims=[UpperBound(), UpperBound(100, name="loose")])
def mine(solution):
    print("called on", len(solution.mesh.cells))
    return {} * get("cr.a")(solution).total
"""
# No search draws a mesh with this coordinate.
ODD = SQUARE | {"points": [[0, 0], [1, 0], [1.2345, 1], [0, 1]]}
ON_THE_ODD_MESH = "(solution.mesh.points.max() != 1.2345)"


def save(name="mine-upper-bound-0123abcd.json", folder=SAVED, **named):
    folder.mkdir(parents=True, exist_ok=True)
    up = "../" * len(folder.parts)
    named = {"estimator": f"{up}mine.py:mine", "name": "mine", "claim": "upper-bound"} | named
    content = {"element": "CR", "mesh": ODD, "u": BUBBLE, "check": named}
    return Path(write_json(content, folder / name))


def verify(weight, *options):
    Path("mine.py").write_text(MINE.format(weight))
    return command("verify", "mine.py:mine", "--examples", 1, *options)


def test_a_case_that_still_fails_ends_the_run_at_once():
    path = save()
    run = verify(ON_THE_ODD_MESH, "--json")
    failed, other = json.loads(run.stdout)["results"]
    assert run.returncode == 1
    assert (failed["still_fails"], failed["counterexample"]) == (True, str(path.resolve()))
    assert (other["verdict"], other["cases"]) == ("undecided", 0)
    assert set(run.stderr.splitlines()) == {"called on 2"}
    assert list(SAVED.iterdir()) == [path]


def test_the_search_goes_on_if_asked_and_a_blind_run_only_samples():
    save()
    run = verify(ON_THE_ODD_MESH, "--keep-going")
    assert (run.returncode, "mine: loose holds" in run.stdout) == (1, True)
    assert verify(ON_THE_ODD_MESH, "--blind").returncode == 0


def test_a_mended_case_is_reported_and_kept():
    path = save()
    run = verify(1)
    assert run.returncode == 0
    assert f"mended: upper-bound now holds on {path}" in run.stdout
    assert path.exists()


def test_a_damaged_file_or_that_of_another_estimator_stops_nothing():
    Path("other.py").write_text(MINE.format(0))
    save(estimator="../../other.py:mine")
    (SAVED / "mine-upper-bound-ffffffff.json").write_text('{"element": ')
    run = verify(ON_THE_ODD_MESH, "--claim", "upper-bound")
    assert (run.returncode, "mended" in run.stdout) == (0, False)
    assert "a saved counterexample is left out" in run.stderr


def test_a_saved_case_that_ends_the_process_is_a_violation():
    save(fatal=True)
    run = verify(f"({ON_THE_ODD_MESH} or __import__('os')._exit(9))")
    assert (run.returncode, "ended its process" in run.stdout) == (1, True)


def blind_to_the_odd_mesh(solution):
    return get("cr.a")(solution).total * (solution.mesh.points.max() != 1.2345)


def test_check_tries_its_counterexamples_and_any_case_among_the_regressions(capsys):
    wrong = Estimator(blind_to_the_odd_mesh, element="CR", claims=[UpperBound()], name="mine")
    options = {"examples": 1, "claim": "upper-bound"}
    check(wrong, **options)
    Path("regressions/deep").mkdir(parents=True)
    write_json({"mesh": ODD, "u": BUBBLE}, "regressions/deep/typed.json")
    write_json({"element": "P2", "mesh": ODD, "u": BUBBLE}, "regressions/other element.json")
    with pytest.raises(AssertionError, match=r"(?s)still fails.*typed\.json"):
        check(wrong, regressions="regressions", **options)
    check("cr.a", regressions="regressions", **options)
    assert "passed 1 regression" in capsys.readouterr().out
    save()
    with pytest.raises(AssertionError, match="still fails"):
        check(wrong, **options)


def test_regressions_that_cannot_be_tried_do_not_pass_in_silence():
    options = {"examples": 1, "claim": "upper-bound", "blind": True, "regressions": "cases"}
    with pytest.raises(InputError, match="cases is no folder"):
        check("cr.a", **options)
    Path("cases").mkdir()
    with pytest.warns(InputWarning, match="no case in cases"):
        check("cr.a", **options)
    write_json({"element": "CR", "mesh": ODD, "u": "x +"}, "cases/bad.json")
    with pytest.raises(InputError, match=r"bad\.json"):
        check("cr.a", **options)


def test_many_files_and_folders_give_one_table():
    Path("mine.py").write_text(MINE.format(f"(0.02 + {ON_THE_ODD_MESH})"))
    failing, _ = save(), save("b.json", Path("more"), claim="loose")
    run = command("replay", failing, "more", "rr-shape")
    rows = [line.split(None, 3)[2:] for line in run.stdout.splitlines()[1:4]]
    assert run.returncode == 1
    assert [row[1].split("  ")[0] for row in rows] == [
        "VIOLATED",
        "holds: mended",
        "violated, as claimed",
    ]
    assert run.stderr.count("importing") == 1
    assert command("replay", "more").returncode == 0


def test_one_bad_file_among_many_holds_up_no_other():
    Path("mine.py").write_text(MINE.format(1))
    save("b.json", Path("cases"))
    Path("cases/a.json").write_text("{")
    run = command("replay", "cases", "--json")
    document = json.loads(run.stdout)
    assert (run.returncode, [each["status"] for each in document["files"]]) == (2, [2, 0])
    assert "a.json" in document["files"][0]["error"]
    assert document["results"][0]["mended"]
    Path("cases/a.json").unlink()
    assert command("replay", "cases", "-e", "p1.eq").returncode == 3
    shutil.rmtree("cases")
    Path("cases").mkdir()
    assert "no case file" in command("replay", "cases").stderr
