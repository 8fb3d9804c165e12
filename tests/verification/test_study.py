import csv
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from hypercircle.estimators import Estimate, Estimator, get
from hypercircle.estimators.hypotheses import failed_hypothesis
from hypercircle.manufactured.solutions.benchmarks import ARC, BENCHMARKS
from hypercircle.solver import InputError
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.measuring.studies.loop import Plan, run_study
from hypercircle.verification.measuring.studies.plots import write_plots
from hypercircle.verification.measuring.studies.subjects import load_subject
from hypercircle.verification.measuring.studies.tables import write_csv
from support import SQUARE, built_ins, command, write_json


def study(name, *estimators, **plan):
    named = [get(each) if isinstance(each, str) else each for each in estimators]
    return run_study(load_subject(name, named[0].elements if named else ()), named, Plan(**plan))


def fitted_rate(levels):
    unknowns, errors = np.log([(level.unknowns, level.error.middle) for level in levels]).T
    return -np.polyfit(unknowns, errors, 1)[0]


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["cr.a", "p1.eq"])
@pytest.mark.parametrize(("name", "uniform_rate"), [("lshape", 1 / 3), ("slit", 1 / 4)])
def test_adaptivity_restores_the_best_rate(name, uniform_rate, estimator):
    uniform = study(name, estimator, uniform=True, max_unknowns=35_000).levels
    assert fitted_rate(uniform[-2:]) == pytest.approx(uniform_rate, abs=0.02)
    adaptive = study(name, estimator, max_unknowns=8_000).levels
    assert fitted_rate(adaptive[-4:]) == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("name", built_ins("P1", "CR"))
def test_any_estimator_can_drive(name):
    adaptive = study("lshape", name, marking="maximum", max_unknowns=500).levels[-1]
    uniform = study("lshape", name, uniform=True, max_unknowns=500).levels[-1]
    assert adaptive.error.high * adaptive.unknowns**0.5 < uniform.error.low * uniform.unknowns**0.5


def is_plain_diffusion(name):
    """The others have estimators of their own, and tests/methods/test_studies.py runs those."""
    data = BENCHMARKS[name]().data
    return data.equation == "diffusion" and data.reaction is None and not data.extensions


@pytest.mark.slow
@pytest.mark.parametrize("element", ["CR", "P1"])
@pytest.mark.parametrize("name", list(filter(is_plain_diffusion, BENCHMARKS)))
def test_guaranteed_estimators_bound_the_error_on_every_benchmark(name, element):
    subject = load_subject(name, [element])
    if not subject.curved:
        Trial(subject.case, thorough=True)  # u solves its problem
    guaranteed = [each for each in map(get, built_ins(element)) if each.guarantees]
    guaranteed = [each for each in guaranteed if subject.case.mesh.dimension in each.dimensions]
    guaranteed = [
        each for each in guaranteed if not failed_hypothesis(each.assumes, subject.case.bind()[0])
    ]
    levels = run_study(subject, guaranteed, Plan(max_unknowns=150)).levels
    assert all(
        each.total >= level.error.low for level in levels for each in level.estimates.values()
    )
    assert levels[-1].error.high < levels[0].error.low


@pytest.mark.parametrize(
    ("name", "estimator", "marking"),
    [
        ("reaction-layer", "cr.hw2", "area"),
        ("boundary-layer", "cr.aab-star", "mean"),
        ("stokes-lshape", "stokes.aab-eq", "mean"),
        ("stokes-singular", "stokes.aab-star", "mean"),
        ("stokes-singular", "stokes.ddpv", "bulk"),
    ],
)
def test_each_paper_s_marking_nears_the_best_rate_on_its_benchmarks(name, estimator, marking):
    """Mean marking more than doubles the mesh in each step, which caps the rate at r^(1/2)."""
    Trial(load_subject(name).case, thorough=True)  # u solves its problem
    levels = study(name, estimator, marking=marking, max_unknowns=8_000).levels
    assert fitted_rate(levels[-3:]) > 0.4


def test_quadrilaterals_are_refined_uniformly():
    levels = study("lshape-unit-load", "rq1.guaranteed", max_unknowns=300).levels
    assert [level.cells for level in levels] == [36, 144]
    assert all(level.error.high <= level.estimates["rq1.guaranteed"].total for level in levels)


def test_the_error_stays_accurate_deep_in_the_kellogg_singularity():
    """u is harmonic, so its energy is the same on every mesh."""
    finished = study("kellogg", "p1.eq", marking="maximum", max_unknowns=500)
    assert finished.case.mesh.diameters.min() < 1e-9
    assert Trial(finished.case).exact.energy_norm == pytest.approx(0.56501154375689, rel=1e-8)


def test_the_sector_follows_its_arc_and_counts_the_segments():
    subject, finished = load_subject("sector", ["P1"]), study("sector", "cr.a", max_unknowns=400)
    mesh = finished.case.mesh
    assert np.linalg.norm(mesh.points[mesh.boundaries[ARC]], axis=2) == pytest.approx(1)
    assert mesh.volumes.sum() == pytest.approx(0.75 * np.pi, rel=0.01)
    # The first P1 solution is zero, so its error is the energy of u on the sector, (π/3)^(1/2).
    assert subject.trial(subject.case).error.middle == pytest.approx(np.sqrt(np.pi / 3), rel=1e-9)
    estimate = finished.levels[-1].estimates["cr.a"]
    polygon = get("cr.a")(finished.case.solve()).total
    assert polygon < estimate.parts["as_published"] < estimate.total < 1.2 * polygon


def test_it_stops_before_the_limit_or_at_the_tolerance():
    assert [
        level.unknowns for level in study("lshape", "cr.a", uniform=True, max_unknowns=272).levels
    ] == [14, 64, 272]
    *_, before, last = study("lshape", "cr.a", tolerance=0.2).levels
    assert before.estimates["cr.a"].total > 0.2 >= last.estimates["cr.a"].total
    assert "not a guaranteed bound" in study("lshape", "cr.r", tolerance=0.5).stopped
    assert "not met" in study("lshape", "cr.a", tolerance=1e-9, max_unknowns=50).stopped


def test_the_staged_rule_runs_the_dear_estimator_only_near_the_end():
    finished = study("lshape-unit-load", staged=True, uniform=True, tolerance=0.1, relative=True)
    assert [len(level.estimates) for level in finished.levels] == [1, 1, 1, 2, 3, 3]
    assert "p1.eq" in finished.stopped
    assert "not a" not in finished.stopped


def test_indicators_that_are_all_zero_refine_everything():
    blind = Estimator(lambda s: Estimate(0.0, 0 * s.kappa), element="CR")
    assert [level.cells for level in study("lshape", blind, max_unknowns=100).levels] == [12, 48]


@pytest.mark.parametrize(
    ("name", "estimators", "plan", "cause"),
    [
        ("lshap", [], {}, "did you mean 'lshape'"),
        ("absent.json", [], {}, "cannot be read"),
        ("lshape", [], {"theta": 0}, "theta must be"),
        ("lshape", [], {"marking": "most"}, "unknown marking"),
        ("lshape", [], {"staged": True}, "--staged needs a --tolerance"),
        ("lshape", [], {"tolerance": float("nan")}, "tolerance must be"),
        ("lshape", [], {"max_unknowns": 5}, "the first mesh has 14 unknowns"),
        ("lshape", ["p1.za"], {"staged": True, "tolerance": 1}, "last stage must be guaranteed"),
        ("lshape", [Estimator(lambda s: 1.0, element="CR")], {}, "gives no indicators"),
        (
            "lshape",
            [Estimator(lambda s: Estimate(1, [1]), element="CR")],
            {},
            "must give 12 finite",
        ),
    ],
)
def test_bad_input_is_named(name, estimators, plan, cause):
    with pytest.raises(InputError, match=cause):
        study(name, *estimators, **plan)


def test_the_command_on_a_case_file():
    mesh = SQUARE | {"regions": {"soft": [0]}}
    write_json(
        {
            "element": "P1",
            "kappa": [1, 10],
            "f": 1,
            "dirichlet": {"nodes": [0, 1, 0, 0]},
            "mesh": mesh,
        }
    )
    finished = command(
        "study", "case.json", "-e", "cr.a", "-e", "cr.lw", "--max-unknowns", 80, "--json"
    )
    assert finished.returncode == 0, finished.stderr
    document = json.loads(finished.stdout)
    folder, levels = Path(document.pop("folder")), document["levels"]
    assert levels[0].keys() >= {"cells", "unknowns", "error", "error_bounds", "estimators"}
    assert finished.stderr.count("unknowns") == len(levels) > 3
    assert json.loads((folder / "study.json").read_text()) == document
    rows = list(csv.DictReader((folder / "study.csv").read_text().splitlines()))
    assert [float(row["cr.lw"]) for row in rows] == [
        level["estimators"]["cr.lw"]["total"] for level in levels
    ]
    assert all(
        imread(folder / f"{name}.png").std() > 0.05
        for name in ("convergence", "efficiency", "mesh")
    )
    mixed = command("study", "lshape", "-e", "cr.a", "-e", "p1.eq")
    assert (mixed.returncode, mixed.stderr.count("\n")) == (2, 1)


def test_outputs_survive_odd_names_and_a_case_with_no_error(tmp_path):
    write_json({"element": "P1", "u": "0", "mesh": SQUARE})
    odd = Estimator(lambda solution: 0.0, element="P1", name="=$\\oops$")
    finished = study("case.json", odd, uniform=True, max_unknowns=10)
    write_plots(finished, tmp_path)
    write_csv(finished, tmp_path / "study.csv")
    assert (tmp_path / "study.csv").read_text().splitlines()[0].endswith(",'=$\\oops$")


@pytest.mark.parametrize(("name", "guaranteed"), [("cr.a", True), ("dg3.bound", False)])
def test_a_bound_for_the_polygon_is_not_called_guaranteed_on_the_sector(name, guaranteed):
    subject = load_subject("sector", [get(name).element])
    study = run_study(subject, [get(name)], Plan(tolerance=100))
    assert ("not a guaranteed bound" not in study.stopped) == guaranteed
    assert (study.levels[-1].efficiency(name) >= 1) == guaranteed
