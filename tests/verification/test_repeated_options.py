"""An option that is given twice takes both values, or is refused."""

import json

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.solver import InputError
from hypercircle.verification import check
from hypercircle.verification.cli import app
from hypercircle.verification.runs.targets import select_targets
from support import BUBBLE, SQUARE, command, write_json

# With what each command requires.
COMMANDS = {
    "estimate": "case.json",
    "worst": "case.json -e cr.a",
    "constants": "cr.a",
    "replay": "case.json",
    "explain": "case.json",
    "study": "lshape",
    "stress": "--out run",
    "report": "run",
}
SINGLE = [
    (name, option.opts[0])
    for name, each in get_command(app).commands.items()
    for option in each.params
    if option.param_type_name == "option" and not option.multiple and not option.is_flag
]


@pytest.mark.parametrize(("name", "option"), SINGLE)
def test_a_second_value_is_refused(name, option):
    run = CliRunner().invoke(app, [name, *COMMANDS.get(name, "").split(), option, "2", option, "3"])
    assert (run.exit_code, "takes one value" in run.output) == (2, True)
    assert option in run.output


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "verify cr.a --examples 2 --blind",
        "stress cr.a --cases 2 --blind -n 1 --out run",
        "replay case.json -e cr.a",
    ],
)
def test_each_claim_is_checked_once(words):
    write_json({"element": "CR", "mesh": SQUARE, "u": BUBBLE})
    claims = "lower-bound", "upper-bound", "Lower-Bound", "dilation"
    run = command(*words.split(), *(f"--claim={each}" for each in claims), "--json")
    verdicts = [(each["claim"], each["verdict"]) for each in json.loads(run.stdout)["results"]]
    assert verdicts == [
        ("lower-bound", "violated"),
        ("upper-bound", "holds"),
        ("dilation", "holds"),
    ]
    assert run.returncode == 1


def test_with_no_estimator_named_each_claim_picks_its_own():
    both = ["upper-bound", "lower-bound"]
    assert {target.claim.name for target in select_targets([], both)} == set(both)
    with pytest.raises(InputError, match="makes the claim 'lowerbound'"):
        select_targets([], ["upper-bound", "lowerbound"])


def test_check_takes_several_claims():
    with pytest.raises(AssertionError, match=r"(?s)lower-bound VIOLATED.*upper-bound holds"):
        check("cr.a", claim=["lower-bound", "upper-bound"], examples=2, blind=True)


def test_a_check_that_was_asked_for_must_be_decided():
    mine = Estimator(lambda s: get("cr.a")(s).total, element="CR", claims=[UpperBound()])
    with pytest.raises(AssertionError, match=r"(?s)indicators not-applicable.*Nothing was decided"):
        check(mine, claim=("upper-bound", "indicators"), examples=2, blind=True)


@pytest.mark.parametrize("claim", [[], UpperBound(), ["upper-bound", 3]])
def test_what_is_no_name_of_a_claim_is_refused(claim):
    with pytest.raises(InputError, match="claim must be the name of a claim"):
        check("cr.a", claim=claim)
