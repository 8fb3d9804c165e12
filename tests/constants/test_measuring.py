"""``constants``, as a function and as a command."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from constant_kit import Residual

import hypercircle.estimators
from hypercircle.estimators import Estimator
from hypercircle.solver import InputError, Mesh, refine
from hypercircle.verification import constants, read_case, write_case
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.measuring.surveys.findings import Constants, Largest
from hypercircle.verification.measuring.surveys.tables import csv_table, latex_table
from support import command, make_case

RING = [[0, 0], [0.5, 0], [1, 0], [1, 0.5], [1, 1], [0.5, 1], [0, 1], [0, 0.5]]
UNION_JACK = Mesh([*RING, [0.5, 0.5]], [[i, (i + 1) % 8, 8] for i in range(8)])
FINER = refine(UNION_JACK).mesh


def residual(**options):
    function = Residual(**{"facet_size": lambda mesh: mesh.edge_lengths} | options)
    return Estimator(function, element="P1", assumes=["zero-dirichlet"], name="mine")


def both(mesh, kappa=1.0, **options):
    measured = constants(residual(**options), case=make_case("P1", mesh, kappa, f=1))
    return measured.reliability, measured.efficiency


def graded(levels):
    mesh = UNION_JACK
    for _ in range(levels):
        mesh = refine(mesh, mesh.patch(8)).mesh
    return mesh


def test_the_constants_of_a_separate_implementation():
    assert both(UNION_JACK) == pytest.approx((0.175226, 12.3822), rel=1e-4)


def test_a_jump_across_a_line_leaves_them():
    kappa = 1e6 ** (FINER.centroids[:, 0] < 0.5)
    assert both(FINER, kappa) == pytest.approx((0.214, 12.2), rel=0.05)


def test_stretching_moves_both():
    reliability, efficiency = both(Mesh(FINER.points / [1, 1000], FINER.cells))
    assert reliability < 0.01
    assert efficiency == pytest.approx(4800, rel=0.05)


@pytest.mark.slow
def test_on_a_graded_mesh_only_the_largest_h_loses_efficiency():
    reliability, efficiency = both(graded(3))
    assert 0.17 < reliability < 0.3
    assert 10 < efficiency < 14
    # The first level refines every cell, so the smallest are a quarter of the largest.
    _, lost = both(graded(3), size=lambda mesh: mesh.diameters.max(), facet_size=None)
    assert lost == pytest.approx(4 * efficiency, rel=0.2)


def test_a_sum_of_roots_is_optimised():
    def total(volume, facets):
        return float(np.sqrt(volume.sum()) + np.sqrt(facets.sum()))

    measured = constants(residual(total=total), case=make_case("P1", UNION_JACK, f=1))
    assert "by optimisation" in measured.notes[0]
    assert 0.175226 / np.sqrt(2) < measured.reliability < 0.17523
    assert 12.382 < measured.efficiency < 12.383 * np.sqrt(2)


def test_the_claims_that_it_suggests_and_the_witnesses_of_its_constants():
    mine = residual()
    measured = constants(mine, examples=1)
    written = measured.to_json()["claims"]
    assert written == [
        "Reliable()",
        "Efficient(local=True)",
        'Robust("contrast", assumes=["quasi-monotone"])',
        "OptimalRate()",
    ]
    assert [eval(each, vars(hypercircle.estimators)) for each in written] == measured.claims
    assert measured.rate == pytest.approx(0.5, abs=0.07)
    assert measured.properties["robust in the aspect"].answer.startswith("no: aspect^")
    for name, power in ("reliability", 1), ("efficiency", -1):
        value, witness, certified, _ = measured.largest[name]
        trial = Trial(witness)
        for _ in range(8):
            if trial.error.high < 1.002 * trial.error.low or not trial.tighten():
                break
        attained = (trial.error.middle / mine(trial.solution).total) ** power
        assert certified
        assert 0.98 * attained < value < 1.001 * attained


@pytest.mark.slow
def test_an_estimator_that_is_not_reliable_gets_no_such_claim():
    measured = constants(residual(facets=0.0), examples=40)
    assert measured.to_json()["unbounded"] == ["reliability"]
    assert "reliable" not in [each.name for each in measured.claims]
    assert measured.properties["robust in the aspect"].answer == "not measured"


@pytest.mark.slow
def test_the_command_compares_estimators_and_writes_its_files():
    run = command("constants", "p1.rr", "p1.za", "--examples", 1, "--out", "out")
    lines = run.stdout.splitlines()
    assert (run.returncode, lines[0].split()[::3]) == (0, ["p1.rr", "p1.za"])
    assert max(map(len, lines)) <= 100
    assert "lower bound on the true one" in run.stdout
    assert 'claims=[Reliable(up_to="patch-oscillation")' in run.stdout
    first, second = json.loads(Path("out/constants.json").read_text())["estimators"]
    assert first["efficiency"] > 10 > 2 > second["efficiency"]
    rows = list(csv.DictReader(Path("out/constants.csv").read_text().splitlines()))
    assert float(rows[0]["value"]) == first["reliability"]
    assert {"1/h", "aspect"} <= {row["variable"] for row in rows}
    assert r"no: $\mathrm{aspect}^{" in Path("out/constants.tex").read_text()
    assert Path("out/constants.png").read_bytes().startswith(b"\x89PNG")
    assert read_case("out/p1.rr-efficiency.json").element == "P1"


def test_on_one_mesh_an_infinite_constant_is_a_finite_number_and_is_named():
    write_case(make_case("P1", UNION_JACK, f=1), "case.json")
    found = json.loads(command("constants", "p1.kelly", "--case", "case.json", "--json").stdout)
    assert found["unbounded"] == ["reliability"]
    assert 1e6 < found["reliability"] <= sys.float_info.max
    assert 0.5 < found["efficiency"] < 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["p1.rr", "--dimension", 3], "3D|tetrahedra|dimension"),
        (["cr.r", "--case", "case.json"], "CR"),
        (["p1.rr", "--case", "absent.json"], "absent.json"),
    ],
)
def test_what_it_cannot_measure_is_refused(words, cause):
    write_case(make_case("P1", UNION_JACK, f=1), "case.json")
    run = command("constants", *words)
    (line,) = run.stderr.splitlines()
    assert run.returncode == 2
    assert any(each in line for each in cause.split("|"))


def test_a_plain_function_is_refused():
    with pytest.raises(InputError, match="estimator"):
        constants(lambda solution: 1.0)


def test_a_name_stays_text_in_latex_and_in_a_spreadsheet():
    largest = {"reliability": Largest(12345.0, make_case("P1", UNION_JACK, f=1), certified=True)}
    measured = [Constants(r"=a_b & \c%", "P1", 2, largest)]
    assert r"=a\_b \& \textbackslash{}c\%" in latex_table(measured)
    assert r"$\ge 1.23 \cdot 10^{4}$" in latex_table(measured)
    assert csv_table(measured).splitlines()[1].startswith("'=a_b")


@pytest.mark.slow
def test_a_boundary_without_a_dirichlet_part_is_measured_at_degree_two():
    rim = UNION_JACK.edges[UNION_JACK.boundary_edges]
    mesh = Mesh(UNION_JACK.points, UNION_JACK.cells, boundaries={"all": rim})
    measured = constants("p2.majorant", case=make_case("P2", mesh, f=1, robin={"all": 2.0}))
    assert 0.5 < measured.reliability <= 1 <= measured.efficiency < 3
