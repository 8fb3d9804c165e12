"""What rounding takes from the data on a deeply graded mesh is not held against an estimator."""

from dataclasses import replace

import numpy as np
import pytest

from hypercircle.estimators import Efficient, Estimator, get
from hypercircle.verification import read_case
from hypercircle.verification.judging.outcome import Verdict
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from support import ROOT


@pytest.mark.slow
@pytest.mark.parametrize(("shift", "verdict"), [(0, Verdict.HOLDS), (30, Verdict.VIOLATED)])
def test_only_indicators_that_are_moved_are_out_of_place(shift, verdict):
    def moved(solution):
        estimate = get("p3.residual")(solution)
        return replace(estimate, indicators=np.roll(estimate.indicators, shift))

    mine = Estimator(moved, element="P3", handles=["neumann", "reaction"])
    trial = Trial(read_case(ROOT / "tests/samples/deep-neumann-corner.json"))
    assert judge(trial, mine, Efficient(local=True)).verdict == verdict
