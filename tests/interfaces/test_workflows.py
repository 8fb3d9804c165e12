"""The steps of the workflows, run in a shell as GitHub runs them."""

import json
import os
import re
import shutil
import site
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from hypercircle.verification.cli.starting import init
from support import BUBBLE, ROOT, SQUARE, command

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="the steps are for bash")
WORKFLOW = Path(".github/workflows/hypercircle.yml")
# Wrong only on a mesh that no search draws.
ESTIMATOR = """
from hypercircle.estimators import UpperBound, estimator, get

@estimator(element="CR", claims=[UpperBound()])
def residual(solution):
    return get("cr.a")(solution).total * (solution.mesh.points.max() != 1.2345)
"""


def steps(workflow):
    """The scripts of its ``run`` keys."""
    found = re.findall(r"run: (?:\|\n((?: {10}.*\n)+)|(.+))", workflow.read_text("utf-8"))
    return [line or textwrap.dedent(block) for block, line in found]


def shell(script, programs=Path(sys.executable).parent, **variables):
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"} | variables
    words = ["bash", "-e", "-c", script]
    return subprocess.run(words, capture_output=True, text=True, env=environment, check=False)


def commit_a_counterexample():
    Path("my_estimator.py").write_text(ESTIMATOR)
    mesh = SQUARE | {"points": [[0, 0], [1, 0], [1.2345, 1], [0, 1]]}
    check = {"estimator": "../../my_estimator.py:residual", "claim": "upper-bound"}
    path = Path(".hypercircle/counterexamples/residual-upper-bound-0123abcd.json")
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"element": "CR", "mesh": mesh, "u": BUBBLE, "check": check}))


@pytest.mark.slow
@pytest.mark.parametrize("workflow", [WORKFLOW, ROOT / "examples/workflow.yml"], ids=["init", "eg"])
def test_the_install_step_installs_this_hypercircle_with_no_setting(workflow, tmp_path):
    init("python", Path())
    subprocess.run([sys.executable, "-m", "venv", "runner"], check=True)
    programs = tmp_path / "runner/bin"
    # The dependencies are borrowed, and no index is asked.
    offline = {"HYPERCIRCLE": "", "PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_NO_COMPILE": "0"}
    installed = shell(steps(workflow)[0], programs, **offline)
    assert installed.returncode == 0, installed.stderr
    (packages,) = tmp_path.glob("runner/lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    script = (
        "hypercircle --include-dir; hypercircle init dealii --out new; hypercircle replay rr-shape"
    )
    used = shell(script, programs)
    assert (used.returncode, used.stdout.startswith(str(packages))) == (0, True), used.stderr
    assert "hypercircle.verification.plugin" in (
        next(packages.glob("hypercircle-*/entry_points.txt")).read_text("utf-8")
    )
    assert "Requires-Dist: numpy" in next(packages.glob("hypercircle-*/METADATA")).read_text(
        "utf-8"
    )


def test_the_repository_variable_takes_the_place_of_the_wheel():
    wheel = init("skfem", Path()).document["wheel"]
    line = f"echo {steps(WORKFLOW)[0]}"
    assert shell(line, HYPERCIRCLE="").stdout == f"pip install {wheel} scikit-fem\n"
    assert shell(line, HYPERCIRCLE="./clone").stdout == "pip install ./clone scikit-fem\n"


@pytest.mark.slow
def test_the_workflow_passes_until_the_estimator_is_broken():
    assert json.loads(command("init", "--json").stdout)["code"] == "python"
    line = f"{steps(WORKFLOW)[-1]} -k dilation --hypercircle-profile=quick"
    assert "1 passed" in shell(line).stdout
    mine = Path("my_estimator.py")
    mine.write_text(mine.read_text("utf-8").replace("mesh.diameters * ", ""), "utf-8")
    assert shell(line).returncode == 1
    assert list(Path(re.search(r"path: (\S+)", WORKFLOW.read_text("utf-8"))[1]).glob("*.json"))


@pytest.mark.slow
def test_the_workflow_runs_the_committed_counterexamples():
    init("python", Path())
    commit_a_counterexample()
    failed = shell(f"{steps(WORKFLOW)[-1]} -k upper-bound --hypercircle-examples 1")
    assert (failed.returncode, "1.2345" in failed.stdout) == (1, True), failed.stdout


@pytest.mark.slow
def test_the_example_makes_its_summary_and_replays_the_committed_counterexamples():
    shutil.copy(ROOT / "examples/averaging.py", ".")
    _, verify, replay, summarise = steps(ROOT / "examples/workflow.yml")
    script = "\n".join([f"{verify} --examples 20", replay, summarise])
    assert shell(script, GITHUB_STEP_SUMMARY="summary").returncode == 0
    assert "All is as claimed" in Path("summary").read_text("utf-8")
    commit_a_counterexample()
    assert shell(replay).returncode == 1
