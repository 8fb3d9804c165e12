"""A lemma gets its best constant, its verdict and a counterexample that can be checked by hand."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from proof_steps import RIGHT, WRONG, poincare
from proofs import KNOWN, SHAPES

from hypercircle.estimators import get, lemma
from hypercircle.estimators.functions import Functions
from hypercircle.estimators.inequalities import Lemma
from hypercircle.estimators.registry import lemma_names
from hypercircle.solver import InputError, Mesh, cell_rule
from hypercircle.solver.spaces.elements import lagrange_element
from hypercircle.verification import check, constants, read_case
from hypercircle.verification.judging.lemmas import judge_lemma
from support import command, cube, make_case, quadrilaterals, square, write_json

MINE = """
from hypercircle.estimators import lemma

@lemma(vanishing="mean", constant={constant})
def mine(v):
    return v.norms, v.mesh.diameters**{power} * v.gradient_norms
"""
QUICK = {"examples": 4, "workers": 1}


def written(constant, power=1):
    Path("mine.py").write_text(MINE.format(constant=constant, power=power))
    return "mine.py:mine"


def lemmas_of(listed):
    return [name for name, each in listed.items() if isinstance(each, Lemma)]


@pytest.mark.parametrize(
    "mesh", [square(2), quadrilaterals([0, 1, 3], [0, 1, 2]), cube(1)], ids=["2D", "Q", "3D"]
)
def test_the_norms_of_a_function_are_those_of_its_values(mesh):
    functions = Functions(mesh, lagrange_element(mesh.shape, 3), "boundary")
    v = functions(np.random.default_rng(0).normal(size=functions.size))
    assert v.jump_norms.max() < 1e-12 * v.facet_norms.max()
    assert v.facet_norms[mesh.boundary_cells, mesh.boundary_sides].max() < 1e-12
    if mesh.shape.is_affine:
        points, weights = cell_rule(6, mesh.shape)
        slopes = (v.gradients_at(points) ** 2).sum(axis=2)
        assert v.norms**2 == pytest.approx(mesh.volumes * (v.values_at(points) ** 2 @ weights))
        assert v.gradient_norms**2 == pytest.approx(mesh.volumes * (slopes @ weights))


@pytest.mark.parametrize("vanishing", KNOWN)
@pytest.mark.parametrize(
    "shape", [pytest.param(s, marks=[] if mesh else pytest.mark.slow) for s, mesh in SHAPES.items()]
)
def test_the_best_constant_is_the_known_one(vanishing, shape):
    stated = lemma(vanishing=vanishing, constant=1, dimensions=[2, 3])(poincare)
    found = constants(stated, case=SHAPES[shape] and make_case("P1", SHAPES[shape], f=0.0))
    known = KNOWN[vanishing][list(SHAPES).index(shape)]
    assert found.constant == pytest.approx(known, abs=1e-5)


def test_sides_that_are_no_quadratic_forms_are_searched():
    """On a triangle, P1 has max |v| <= 3 ‖v‖/|T|^(1/2), with equality for the dual basis."""
    case = make_case("P1", SHAPES["equilateral"], f=0.0)
    found = constants(RIGHT["the largest value of P1"], case=case)
    assert (found.constant, found.is_eigenvalue) == (pytest.approx(3, rel=1e-5), False)


@pytest.mark.parametrize(("constant", "verdict"), [(0.5, "holds"), (0.9, "violated")])
def test_negative_sides_are_compared_with_their_signs(constant, verdict):
    signed = lemma(functions="P1", constant=constant)(lambda v: (-0.7 * v.norms, -v.norms))
    assert judge_lemma(make_case("P1", square(), f=0.0), signed).verdict == verdict


def test_constants_needs_only_a_mesh():
    write_json({"mesh": {"points": [[0, 0], [1, 0], [0, 1]], "cells": [[0, 1, 2]]}})
    found = json.loads(command("constants", written(1), "--case", "case.json", "--json").stdout)
    assert found["constant"] == pytest.approx(0.225079, abs=1e-6)
    assert read_case(Path(found["folder"]) / "mine-worst.json").data.u


@pytest.mark.slow
@pytest.mark.parametrize("name", lemma_names())
def test_each_built_in_lemma_is_as_claimed(name, capsys):
    check(name, examples=4, workers=1, blind=get(name).claims[0].standing == "proved")
    assert "All is as claimed" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("name", lemmas_of(WRONG))
def test_a_wrong_lemma_fails(name):
    with pytest.raises(AssertionError, match="lemma VIOLATED"):
        check(WRONG[name], **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize("name", lemmas_of(RIGHT))
def test_a_right_lemma_passes(name, capsys):
    check(RIGHT[name], **QUICK, dimension=2)
    assert "lemma holds" in capsys.readouterr().out


@pytest.mark.slow
def test_a_counterexample_is_exact_and_can_be_replayed_explained_and_mended():
    run = command("verify", written(0.25), "--examples", 4, "--json")
    (result,) = json.loads(run.stdout)["results"]
    path, exact = result["counterexample"], result["certificate"]
    diameter = Fraction(read_case(path).mesh.diameters[0])
    larger = Fraction(1, 16) * diameter**2 * Fraction(exact["squared_gradient"])
    assert Fraction(exact["squared_error"]) > larger
    assert (run.returncode, command("replay", path).returncode) == (1, 1)
    assert json.loads(command("explain", path, "--json").stdout)["cures"] == ["regular-mesh"]
    written(0.261)
    assert "mended" in command("replay", path).stdout


@pytest.mark.slow
def test_explain_names_a_wrong_power_of_h():
    run = command("verify", written(None, power=2), "--examples", 4, "--json")
    text = command("explain", json.loads(run.stdout)["results"][0]["counterexample"]).stdout
    assert "the sides have other units: length^1.00 and length^2.00" in text


@pytest.mark.slow
@pytest.mark.parametrize(("constant", "status"), [(0.261, 0), (0.2, 1)])
def test_stress_takes_a_lemma(constant, status):
    words = "--cases", 6, "--blind", "-n", 1, "--out", "run"
    assert command("stress", written(constant), *words).returncode == status
    assert command("report", "run").returncode == status


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"on": "edge"}, "domain of a lemma"),
        ({"vanishing": "means"}, "kind of vanishing"),
        ({"constant": 0}, "positive number"),
        ({"assumes": ["unit-kappa"]}, "no data"),
        ({"functions": "RT0"}, "scalar"),
    ],
)
def test_a_wrong_declaration_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        lemma(**options)(poincare)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda v: v.norms, "two sides"),
        (lambda v: (v.norms * np.nan, v.norms), "no finite number"),
        (lambda v: (v.facet_norms, v.mesh.side_lengths[0]), "as many axes"),
    ],
)
def test_sides_that_cannot_be_compared_fail_with_the_cause(function, words):
    with pytest.raises(AssertionError, match=words):
        check(lemma(constant=1)(function), examples=1, workers=1, blind=True)


@pytest.mark.parametrize(
    "words", ["estimate case.json -e", "worst case.json -e", "study lshape -e"]
)
def test_a_lemma_estimates_nothing(words):
    points = {"points": [[0, 0], [1, 0], [0, 1]], "cells": [[0, 1, 2]]}
    write_json({"element": "P1", "mesh": points, "f": 1})
    run = command(*words.split(), "lemma.poincare")
    assert (run.returncode, "is a lemma" in run.stderr) == (2, True)


def test_a_mesh_is_refused_with_the_way_to_use_it():
    with pytest.raises(InputError, match="constants --case"):
        check("lemma.poincare", mesh=Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]))


def inverse_inequality(power, constant):
    """For P2, the best constant of the squares tends to 45/8 on needles."""

    @lemma(functions="P2", constant=constant ** (power / 2))
    def inverse(v):
        ratios = v.mesh.side_measures.sum(axis=1) / v.mesh.volumes
        return v.gradient_norms**power, (ratios * v.norms) ** power

    return inverse


def needle(width):
    return make_case("P2", Mesh([[0, 0], [1, 0], [0, width]], [[0, 1, 2]]), f=0.0)


@pytest.mark.parametrize("power", [1, 2])
def test_squared_sides_are_as_sharp_as_norms_on_a_thin_cell(power):
    assert judge_lemma(needle(1e-3), inverse_inequality(power, 5.6)).verdict == "violated"
    right = judge_lemma(needle(1e-3), inverse_inequality(power, 5.625))
    assert right.verdict == "holds"
    assert right.ratio == pytest.approx((5.61938 / 5.625) ** (power / 2), rel=1e-4)


def test_an_excess_that_rounding_may_explain_is_no_pass():
    assert judge_lemma(needle(1e-3), inverse_inequality(4, 5.6)).verdict == "undecided"


def test_a_difference_of_squares_raises_no_alarm_at_its_kernel():
    @lemma(functions="P2", constant=1)
    def variance(v):
        rest = v.norms**2 - v.mesh.volumes * v.means**2
        return (v.norms**2 - v.mesh.volumes * v.means**2) / 2, rest

    assert {judge_lemma(needle(width), variance).verdict for width in (1, 1e-3)} == {"holds"}


def test_the_best_constant_says_when_only_regular_shapes_were_searched():
    mine = lemma(functions="P1")(lambda v: (v.mesh.heights * v.gradient_norms, v.norms))
    assert "only shape-regular cells" in str(constants(mine))
