"""`hypercircle init` writes a project that works, and harms nothing."""

import re
from pathlib import Path

import pytest

from codes import needs
from hypercircle.solver import InputError
from hypercircle.verification.calling.loading import load_estimator
from hypercircle.verification.cli.codes import CODES
from hypercircle.verification.cli.starting import init
from support import command, make_case, square

NEEDED = {
    "python": "numpy",
    "skfem": "skfem",
    "ngsolve": "ngsolve",
    "dolfinx": "dolfinx",
    "mfem": "mfem",
    "matlab": "octave",
    "freefem": "FreeFem++",
}


def tree():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("code", [pytest.param(c, marks=needs(n)) for c, n in NEEDED.items()])
def test_the_estimator_that_it_writes_runs(code):
    mine = load_estimator(init(code, Path("new/project")).document["estimator"])
    assert mine.claims
    assert mine(make_case("P1", square(3), f=1).solve()).total > 0


@pytest.mark.parametrize("code", CODES)
def test_each_command_that_it_names_is_for_the_files_that_it_wrote(code):
    output = init(code, Path())
    texts = output.text + "".join(
        Path(each).read_text("utf-8") for each in output.document["files"]
    )
    assert set(re.findall(r"hypercircle verify (\S+?:\w+)", texts)) == {
        output.document["estimator"]
    }
    assert set(re.findall(r"\w+\.py", texts)) == {"my_estimator.py", "test_my_estimator.py"}


@pytest.mark.parametrize(
    ("obstacle", "cause"),
    [
        ("test_my_estimator.py", "overwrites nothing, and found test_my_estimator.py"),
        (".github", "cannot write .github/workflows/hypercircle.yml: Not a directory"),
    ],
)
def test_an_obstacle_leaves_the_folder_as_it_was(obstacle, cause):
    Path(obstacle).write_text("mine")
    before = tree()
    with pytest.raises(InputError, match=cause):
        init("dealii", Path())
    assert tree() == before


def test_a_code_may_be_spelt_as_its_makers_do():
    spelt = {"deal.II": "dealii", "FreeFem++": "freefem", "scikit-fem": "skfem"}
    assert {name: init(name, Path(name)).document["code"] for name in spelt} == spelt
    refused = command("init", "mfm")
    assert (refused.returncode, "did you mean 'mfem'" in refused.stderr) == (2, True)
