"""The table of efficiency indices holds an estimate only against the error that it is for."""

import efficiency

from hypercircle.estimators import get
from hypercircle.verification.measuring.studies.loop import Plan, run_study
from hypercircle.verification.measuring.studies.subjects import load_subject


def test_an_estimate_for_the_polygon_is_left_out_on_the_sector():
    subject = load_subject("sector", ["P2"])
    estimators = [get(name) for name in ("p2.residual", "p2.lower", "p2.ev")]
    (level,) = run_study(subject, estimators, Plan(tolerance=100)).levels
    assert efficiency._comparable(subject, level.estimates) == ["p2.ev"]
    assert len(efficiency._comparable(load_subject("lshape", ["P2"]), level.estimates)) == 3
