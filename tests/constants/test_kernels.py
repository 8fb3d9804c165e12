"""Data on which an estimate vanishes is found, also where its square is no quadratic form."""

import numpy as np
import pytest
from constant_kit import Residual

from hypercircle.estimators import Estimator, Reliable, get
from hypercircle.solver import Mesh
from hypercircle.verification import constants
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.runs.plan import starts_of
from support import make_case

# Every cell touches the one free node, so the jumps vanish only for sources on several cells.
CROSSED = Mesh(
    [[0, 0], [1, 0], [1, 1], [0, 1], [0.4, 0.55]], [[i, (i + 1) % 4, 4] for i in range(4)]
)


def tilted(volume, tilt):
    """The residual estimator, times a factor from 1 to 1 + tilt that varies with the data."""
    residual = Residual(volume=volume)

    def mine(solution):
        source = solution.source.means
        return residual(solution).total * (1 + tilt * np.abs(source).max() / np.abs(source).sum())

    return Estimator(mine, element="P1", assumes=["zero-dirichlet"])


@pytest.mark.parametrize("tilt", [1e-4, 1e-2, 1.0])
@pytest.mark.parametrize(("volume", "unbounded"), [(0.0, True), (1e-7, False)])
def test_a_missing_term_is_told_from_a_light_one(volume, unbounded, tilt):
    measured = constants(tilted(volume, tilt), case=make_case("P1", CROSSED, f=1.0))
    assert measured.largest["reliability"].unbounded == unbounded


@pytest.mark.slow
def test_a_lower_bound_from_patches_misses_some_source_of_high_degree():
    estimator, claim = get("p4.lower"), Reliable()
    on_two_cells = starts_of(estimator.scope(claim), claim, 120)[2]
    reason = judge(Trial(on_two_cells), estimator, claim).reason
    assert reason == "the estimate is 0 where only the source is not, on 2 triangles"
