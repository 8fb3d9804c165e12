"""Every example, run from a copy of its folder as a user would."""

import re
import shutil
import subprocess
import sys
from importlib.metadata import version

import pytest

from codes import require
from support import ROOT, command


@pytest.fixture(autouse=True)
def examples(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


@pytest.mark.slow
def test_the_tutorial_goes_from_the_bug_to_the_fix():
    found = command("verify", "averaging.py:first_try")
    assert found.returncode == 1
    tutorial = (ROOT / "docs/tutorial.md").read_text("utf-8")
    assert found.stdout.splitlines()[0] in tutorial
    assert "exactly, in rational arithmetic" in found.stdout
    saved = re.search(r"saved: +(.*)", found.stdout)[1]
    assert command("replay", saved, "-e", "averaging.py:fixed").returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("address", "code", "carried"),
    [
        ("residual.py:residual", "numpy", "indicators"),
        ("with_skfem.py:recovery", "skfem", "solver"),
        ("with_ngsolve.py:mixed", "ngsolve", "flux-equilibration"),
        ("with_octave.py:averaging", "octave", "potential-boundary"),
    ],
)
def test_an_example_estimator_passes(address, code, carried):
    require(code)
    finished = command("verify", address, "--examples", 30)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert carried in finished.stdout.split("structural checks hold")[1].splitlines()[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("address", "code"),
    [
        ("with_matlab.py:residual", "octave"),
        ("with_freefem.py:residual", "FreeFem++"),
        ("with_dolfinx.py:residual", "dolfinx"),
        ("with_mfem.py:recovery", "mfem"),
    ],
)
def test_an_example_in_another_code_is_reliable(address, code):
    require(code)
    finished = command("verify", address, "--claim", "reliable", "--examples", 5)
    assert finished.returncode == 0, finished.stdout + finished.stderr


@pytest.mark.slow
def test_mfems_kelly_estimator_is_found_to_scale_wrongly():
    require("mfem")
    if not version("mfem").startswith("4.10."):
        pytest.skip("the fault is known in MFEM 4.10")
    address = f"{ROOT}/benchmarks/field/mfem_kelly.py:kelly"
    finished = command("verify", address, "--claim", "dilation", "--examples", 5)
    assert finished.returncode == 1
    assert "scales as h^2.5, should be h^1" in " ".join(finished.stdout.split())


@pytest.mark.slow
def test_the_pytest_example():
    words = [sys.executable, "-m", "pytest", "-k", "upper-bound", "--hypercircle-profile=quick"]
    assert (
        "1 passed, 30 deselected, 1 xfailed"
        in subprocess.run(words, capture_output=True, text=True, check=True).stdout
    )
