"""The examples run, and the manual keeps up with the code."""

import doctest
import glob
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from make_tables import with_cells

from hypercircle import estimators, manufactured, solver, verification
from hypercircle.estimators import get, names
from hypercircle.estimators.contract import STRUCTURAL_CHECKS
from hypercircle.estimators.hypotheses import FEATURES, HYPOTHESES
from hypercircle.manufactured.solutions.benchmarks import BENCHMARKS
from hypercircle.verification.storage.files import KEYS
from support import ROOT, command

PACKAGES = estimators, manufactured, solver, verification


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.json")), ids=lambda p: p.stem)
def test_on_each_example_case_a_guaranteed_estimator_bounds_the_error(path):
    measured = json.loads(command("estimate", path, "--json").stdout)
    bounds = [
        each["total"] for name, each in measured["estimators"].items() if get(name).guarantees
    ]
    assert min(bounds) >= measured["error_bounds"][0] > 0


@pytest.mark.parametrize("name", names())
def test_the_table_has_each_estimator_with_its_claims(name):
    (row,) = re.findall(rf"^\| `{re.escape(name)}` \|.*", page("estimators.md"), re.MULTILINE)
    assert not [claim.name for claim in get(name).claims if claim.name not in row]
    assert ("also 3D" in row) == (3 in get(name).dimensions)


@pytest.mark.slow
def test_the_estimator_for_both_dimensions_holds_its_claim():
    (code,) = re.findall(r"```python\n(.*?)```", page("three-dimensions.md"), re.DOTALL)
    Path("mine.py").write_text(code)
    run = command(
        "verify", "mine.py:residual", "--examples", 100, "--claim", "equivalent", "--json"
    )
    (result,) = json.loads(run.stdout)["results"]
    assert (result["verdict"], result["decided_3d"]) == ("holds", 2)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("your-estimator.md", [*HYPOTHESES, *FEATURES, *STRUCTURAL_CHECKS]),
        ("commands.md", BENCHMARKS),
        ("case-files.md", KEYS),
    ],
    ids=["hypotheses", "benchmarks", "keys"],
)
def test_each_name_is_documented(name, words):
    assert not [word for word in words if f"`{word}`" not in page(name)]


PUBLIC = {name: getattr(module, name) for module in PACKAGES for name in module.__all__}


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_the_example_in_a_docstring_gives_what_it_shows(name):
    scope = dict(PUBLIC)
    exec(blocks(page("api.md"), "python")[0], scope)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, scope, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed


TUTORIALS = {
    "tutorial.md": "averaging.py",
    "tutorial-residual.md": "fixed_rule.py",
    "lemmas.md": "proof.py",
    "eigenvalues.md": "eigenvalue.py",
}


@pytest.mark.parametrize(("name", "example"), TUTORIALS.items())
def test_a_tutorial_shows_the_code_of_its_example(name, example):
    source = [line.strip() for line in (ROOT / "examples" / example).read_text("utf-8").split("\n")]
    shown = "".join(blocks(page(name), "python")).splitlines()
    assert shown
    assert not [line for line in shown if line.strip() not in source]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "statuses"), [("tutorial.md", [1, 0, 0]), ("tutorial-residual.md", [0, 0])]
)
def test_the_commands_of_a_tutorial_run(name, statuses):
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    runs = []
    for line in "".join(blocks(page(name), "sh")).splitlines():
        words = [(glob.glob(word) or [word])[0] for word in line.split()[1:]]
        runs.append(command(*words, *(["--examples", 10] if words[0] == "verify" else [])))
    assert [run.returncode for run in runs] == statuses
    assert set(blocks(page(name), "text")[0].splitlines()[3:7]) <= set(runs[0].stdout.splitlines())


@pytest.mark.slow
def test_the_bounds_on_an_eigenvalue_end_as_the_page_says():
    shutil.copy(ROOT / "examples/eigenvalue.py", ".")
    lines = "".join(blocks(page("eigenvalues.md"), "sh")).splitlines()
    assert [command(*line.split()[1:], "--examples", 20).returncode for line in lines] == [1, 0]


@pytest.mark.slow
def test_each_step_of_the_short_proof_ends_as_the_page_says():
    shutil.copy(ROOT / "examples/proof.py", ".")
    shorter = {"verify": ["--examples", 2], "study": ["--max-unknowns", 200]}
    lines = [line.split()[1:] for line in "".join(blocks(page("lemmas.md"), "sh")).splitlines()]
    runs = [
        command(*words, *([] if "reduction" in words else shorter.get(words[0], [])))
        for words in lines
    ]
    assert [run.returncode for run in runs] == [1, 0, 0, 1, 0, 0, 0]
    assert "the best constant is at least 3," in runs[1].stdout


@pytest.mark.slow
def test_the_tutorial_leads_from_a_failure_through_its_cause_to_a_regression():
    text = page("tutorial-explain.md")
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    *shown, test = blocks(text, "python")
    assert all(code in Path("two_materials.py").read_text("utf-8") for code in shown)
    runs = []
    for line in "".join(blocks(text, "sh")).splitlines():
        program, *words = [(glob.glob(word) or [word])[0] for word in line.split()]
        if program == "hypercircle":
            runs.append(command(*words))
        else:
            {"mkdir": os.mkdir, "cp": shutil.copy}[program](*words)
    assert [run.returncode for run in runs] == [1, 0, 0]
    for run, output in zip(runs, blocks(text, "text"), strict=True):
        lines = {line for line in output.splitlines()[1:] if not re.search(r"…|\.\.\.", line)}
        assert lines <= set(run.stdout.splitlines())
    Path("test_mine.py").write_text(test)
    assert not subprocess.run([sys.executable, "-m", "pytest", "test_mine.py"]).returncode


@pytest.mark.slow
def test_the_estimator_in_the_readme_fails_as_shown():
    readme = (ROOT / "README.md").read_text("utf-8")
    Path("test_mine.py").write_text(blocks(readme, "python")[0])
    run = command("verify", "test_mine.py:mine", "--examples", 5)
    assert run.stdout.splitlines()[:12] == blocks(readme, "text")[0].splitlines()[:12]


@pytest.mark.slow
def test_the_first_command_in_the_readme_passes():
    line = blocks((ROOT / "README.md").read_text("utf-8"), "sh")[0]
    run = command(*line.split("/bin/hypercircle ")[1].split())
    assert "All is as claimed" in run.stdout


def test_a_measured_figure_goes_into_its_cell_or_into_a_new_row():
    head = "text\n\n| Estimator | Claims | [Cost](#cost) |\n|---|---|---|\n"
    old = head + "| `p1.rr` | a | 1 |\n| `cr.a` | b | |\n\nmore"
    assert with_cells(old, "Cost", "cr.a", ["2"]) == old.replace("| b | |", "| b | 2 |")
    added = old.replace("| `cr.a`", "| `p1.eq` |  | 3 |\n| `cr.a`")
    assert with_cells(old, "Cost", "p1.eq", ["3"]) == added
