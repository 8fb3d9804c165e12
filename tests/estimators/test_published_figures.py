"""Figures from a separate implementation, to their printed digits."""

from itertools import islice

import numpy as np
import pytest

from hypercircle.estimators import get
from hypercircle.manufactured.data import NodeValues
from hypercircle.manufactured.error.bounds import error_splits
from hypercircle.manufactured.solutions.benchmarks import benchmark
from hypercircle.solver import Mesh
from hypercircle.verification.measuring.studies.subjects import load_subject
from support import BUBBLE, make_trial, square, star


def as_printed(text):
    return pytest.approx(float(text), abs=0.501 * 10.0 ** -len(text.partition(".")[2]))


def refined_trial(name, times):
    subject = load_subject(name)
    case = subject.case
    for _ in range(times):
        case = case.refined()
    return subject.trial(case)


def test_efficiency_indices_on_the_l_shape():
    trial = refined_trial("lshape", 4)
    assert trial.error.middle == as_printed("0.063023")
    indices = "a 1.585 ap2 1.421 mp1red0 1.459 pmred 1.455 mp1 1.446 mp1red3 1.238 mp1red 1.196"
    words = f"{indices} mp2 1.097 b 1.584 lw 1.564 repin 1.446 cf-p4 1.344".split()
    for name, index in zip(words[::2], words[1::2], strict=True):
        assert trial.estimate(get(f"cr.{name}")).total / trial.error.middle == as_printed(index)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("times", "unknowns", "row"),
    [
        (1, 17, "44.4 7.26 3.48 .395 1.038 .932 1.344 1.562"),
        (3, 353, "13.5 6.84 3.71 .387 1.032 .979 1.344 1.597"),
        (5, 6017, "4.35 6.01 3.37 .348 1.039 .991 1.342 1.636"),
    ],
)
def test_efficiency_indices_with_a_unit_load(times, unknowns, row):
    trial, (percent, *indices) = refined_trial("lshape-unit-load", times), row.split()
    assert trial.solution.unknowns == unknowns
    assert 100 * trial.error.middle / 0.4626833 == as_printed(percent)
    for name, index in zip(["rr", "rc", "re", "za", "zm", "l-p4", "eq-p4"], indices, strict=True):
        assert trial.estimate(get(f"p1.{name}")).total / trial.error.middle == as_printed(index)


@pytest.mark.parametrize(
    ("name", "energy"),
    [("arctan-front", "0.483925"), ("slit", "0.990831"), ("kellogg", "0.565012")],
)
def test_energies(name, energy):
    assert refined_trial(name, 0).exact.energy_norm == as_printed(energy)


@pytest.mark.slow
def test_the_stored_energy_of_the_l_shape_is_within_its_bounds():
    solution, stored = (
        refined_trial("lshape-unit-load", 0).solution,
        benchmark("lshape-unit-load").energy,
    )
    *_, split = islice(error_splits(solution, degree=7), 29)
    low, high = (end**2 + solution.energy_norm**2 for end in split.total)
    assert stored.low <= low <= high <= stored.high
    assert np.sqrt(low) == as_printed("0.4626833")


@pytest.mark.parametrize(
    ("name", "contrast", "index"), [("octagon", 100, 1.37), ("reaction-layer", None, 1.2)]
)
def test_efficiency_indices_of_the_hierarchical_estimators(name, contrast, index):
    subject = load_subject(name, contrast=contrast)
    trial = subject.trial(subject.case)
    while len(trial.case.mesh.cells) < 2000:
        trial = trial.finer
    e2, e4, edge = (
        trial.estimate(get(f"cr.{each}")).total / trial.error.middle
        for each in ("hw2", "hw4", "hw-edge")
    )
    assert (e2, e4) == pytest.approx((index, index), abs=0.05)
    assert 4 < edge < 8


def test_the_two_forms_of_l_lie_on_either_side_of_the_error():
    trial = make_trial("P1", square(), u=f"{BUBBLE}*(2*x-1)*(2*y-1)")
    assert trial.estimate(get("p1.l-p4")).total == as_printed("0.0406541")
    assert trial.estimate(get("p1.l")).total == as_printed("0.0486833")


def test_repin_on_a_checkerboard():
    data = {"f": 0.0, "dirichlet": NodeValues((0, 1, 1, 1, 0, -1, -1, -1, 0))}
    trial = make_trial("CR", star(), np.repeat([100.0, 1, 100, 1], 2), **data)
    assert trial.estimate(get("cr.repin")).total == as_printed("14.09")


def test_repin_needs_a_domain_without_holes_and_the_others_do_not():
    points = [[0, 0], [200, 0], [200, 20], [0, 20], [130, 1], [180, 1], [180, 2], [130, 2]]
    cells = [[0, 1, 4], [1, 5, 4], [1, 2, 6], [1, 6, 5], [2, 3, 6], [3, 7, 6], [3, 0, 4], [3, 4, 7]]
    data = {"f": 0.0, "dirichlet": NodeValues((0, 2, 1, -1, -1, -1, -1, -1))}
    trial = make_trial("CR", Mesh(points, cells), **data)
    assert trial.estimate(get("cr.repin")).total == as_printed("4.043")
    while trial.error.low < 12:
        assert trial.tighten()
    assert all(trial.estimate(get(name)).total > 12.366 for name in ("cr.b", "cr.lw", "cr.cf"))
