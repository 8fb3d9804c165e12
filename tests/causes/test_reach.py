"""``verify --coverage``."""

import json
from pathlib import Path

import pytest

from support import command

MINE = '''
from helpers import weight

from hypercircle.estimators import UpperBound, estimator, get

def neumann_term(solution):
    return 1.0  # missed

def never_called():
    return 0

def made(is_odd):
    if is_odd:
        return None

    @estimator(element="CR", claims=[UpperBound()])
    def mine(solution):
        """A docstring is no line."""
        total = get("cr.a")(solution).total
        if solution.problem.neumann_edges.any():
            total += neumann_term(solution)  # missed
        if total >= 0:  # one way
            total *= weight(solution)
        return total

    return mine

mine = made(False)

@estimator(element="CR", claims=[UpperBound()])
def whole(solution):
    total = get("cr.a")(solution).total
    if len(solution.mesh.cells) > 500:
        total *= 2
    return total

if __name__ == "__main__":
    never_called()
'''
HELPERS = """
def weight(solution):
    if solution.mesh.dimension == 3:
        return 3  # missed
    return 2
"""


def covered(name, *options):
    Path("a [b]").mkdir(exist_ok=True)
    Path("a [b]/mine.py").write_text(MINE)
    Path("a [b]/helpers.py").write_text(HELPERS)
    words = f"a [b]/mine.py:{name}", "--coverage", "--examples", 3, "--claim", "upper-bound"
    return command("verify", *words, *options)


def marked(mark):
    texts = {"helpers.py": HELPERS, "mine.py": MINE}.items()
    return [
        (name, i) for name, t in texts for i, line in enumerate(t.split("\n"), 1) if mark in line
    ]


@pytest.mark.slow
def test_it_finds_the_neumann_branch_and_no_code_of_others():
    run = covered("mine", "--json", "-n", 2)
    listed = json.loads(run.stdout)["unreached"]
    places = [(Path(each["file"]).name, each["line"], "to" in each) for each in listed]
    assert run.returncode == 0
    assert [place[:2] for place in places if not place[2]] == marked("# missed")
    assert [place[:2] for place in places if place[2]] == marked("# one way")


def test_a_pass_says_what_it_says_nothing_about():
    text = covered("mine", "--blind").stdout
    assert "a pass says nothing about it" in text
    assert "total += neumann_term(solution)" in text


@pytest.mark.slow
def test_nothing_is_listed_for_an_estimator_that_is_fully_reached():
    assert json.loads(covered("whole", "--json").stdout)["unreached"] == []
    assert len(json.loads(covered("whole", "--json", "--blind").stdout)["unreached"]) == 1


def test_a_program_of_its_own_is_refused():
    Path("mine.py").write_text(
        "from hypercircle.estimators import *\n"
        "mine = external(['true'], element='CR', claims=[UpperBound()])"
    )
    run = command("verify", "mine.py:mine", "--coverage")
    assert (run.returncode, "follows Python code" in run.stderr) == (2, True)


@pytest.mark.slow
def test_a_function_on_one_line_has_no_branch():
    lines = [
        "from hypercircle.estimators import UpperBound, estimator, get",
        '@estimator(element="CR", claims=[UpperBound()])',
        'def mine(solution): return get("cr.a")(solution).total',
    ]
    Path("short.py").write_text("\n".join([*lines, "other = 1"]))
    words = "verify short.py:mine --claim upper-bound --examples 2 --blind --coverage --json"
    assert json.loads(command(*words.split()).stdout)["unreached"] == []
