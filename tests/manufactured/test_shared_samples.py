"""The components of a vector share their samples and their rule, and get the same integrals."""

import numpy as np
import pytest

from hypercircle.manufactured import Data
from hypercircle.manufactured.expressions.samples import KeptSamples
from hypercircle.solver.data.fields import SealedField
from hypercircle.solver.data.source import Source
from hypercircle.verification import Case
from support import square

PEAK, WAVE = "exp(-400*((x - 0.3)^2 + (y - 0.6)^2))", "sin(40*x)*y"
VECTORS = {
    "P1": Data(equation="elasticity", u=(WAVE, PEAK), coefficients={"lame": [2, 1]}),
    "CR": Data(equation="stokes", stream=PEAK, p=WAVE),
}


@pytest.mark.parametrize("element", VECTORS)
def test_one_rule_gives_the_integrals_of_each_component(element):
    first, second = Case(element, square(2), 1.0, VECTORS[element]).bind()[0].components
    assert first.source.partition is second.source.partition
    for part in first, second:
        alone = Source(SealedField(part.f), part.kappa, part.effort)
        size = np.abs(alone.projection(1)).max()
        assert part.source.projection(1) == pytest.approx(alone.projection(1), abs=1e-9 * size)
        assert part.source.oscillation(1) == pytest.approx(alone.oscillation(1), abs=1e-9 * size)


def test_kept_samples_are_those_of_the_very_same_points():
    cells, blocks = np.arange(2), np.random.default_rng(0).random((3, 2, 5, 2))
    kept = KeptSamples(1)
    for number, x in enumerate(blocks):
        kept.put(x, cells, np.array([number]))
    assert [kept.get(x, cells) for x in blocks] == [0, None, 2]
    moved = blocks[0].copy()
    moved[1, 3] += 1e-12
    assert kept.get(moved, cells) is None
    assert kept.get(blocks[0], cells + 1) is None
    assert (kept.take(blocks[0], cells), kept.take(blocks[0], cells)) == (0, None)
    assert kept.has_room
