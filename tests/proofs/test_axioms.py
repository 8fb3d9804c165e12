"""Newest-vertex bisection, and the axioms of adaptivity on its pairs of meshes."""

import json
import shutil

import numpy as np
import pytest
from proof_steps import RIGHT, WRONG, all_three, axioms, reduction

from hypercircle.estimators import Axiom, Estimator
from hypercircle.estimators.inequalities import Lemma
from hypercircle.solver import InputError, Mesh
from hypercircle.solver.mesh.bisection import first_labels
from hypercircle.solver.mesh.refinement import bisect
from hypercircle.verification import check, read_case
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from support import ROOT, command, cube, make_case, square


def crooked(mesh):
    moves = np.random.default_rng(0).uniform(-0.1, 0.1, mesh.points.shape)
    wall = mesh.facets[mesh.boundary_facets[:2]]
    return Mesh(mesh.points + moves, mesh.cells, boundaries={"wall": wall})


def wall_of(mesh):
    return mesh.facet_measures[mesh.find_facets(mesh.boundaries["wall"])].sum()


@pytest.mark.parametrize("start", [square(2), cube(2)], ids=["2D", "3D"])
def test_bisection_keeps_the_mesh_conforming_and_its_parents_right(start):
    mesh, random = crooked(start), np.random.default_rng(1)
    labels, wall = first_labels(mesh), wall_of(mesh)
    for times in 1, 2, 1, 3:
        marked = random.choice(len(mesh.cells), 3)
        (fine, parents, positions), labels = bisect(mesh, marked, labels, times)
        assert np.array_equal(Mesh(fine.points, fine.cells).cells, fine.cells)
        assert positions @ mesh.corners[parents] == pytest.approx(fine.corners)
        assert np.bincount(parents, fine.volumes) == pytest.approx(mesh.volumes)
        assert np.bincount(parents)[marked].min() >= 2**times
        mesh = fine
    assert wall_of(mesh) == pytest.approx(wall)


@pytest.mark.parametrize(("start", "classes"), [(square(1), 4), (cube(1), 36)], ids=["2D", "3D"])
def test_a_cell_has_only_so_many_shapes_among_its_descendants(start, classes):
    mesh = Mesh(crooked(start).corners[0], [range(start.dimension + 1)])
    labels, shapes = first_labels(mesh), set()
    for _ in range(10):
        (mesh, _, _), labels = bisect(mesh, None, labels)
        lengths = np.sort(mesh.cell_edge_lengths) / mesh.diameters[:, None]
        shapes |= set(map(tuple, lengths.round(7)))
    assert 1 < len(shapes) <= classes


def test_a_study_by_bisection_has_the_best_rate():
    words = "study lshape -e p1.residual --bisection --max-unknowns 1500 --json"
    levels = json.loads(command(*words.split()).stdout)["levels"]
    unknowns, errors = np.log([[each["unknowns"], each["error"]] for each in levels[-6:]]).T
    assert np.polyfit(unknowns, errors, 1)[0] == pytest.approx(-0.5, abs=0.07)


def outcome(estimator, mesh, claim=None):
    return judge(Trial(make_case("P1", mesh, f=1.0)), estimator, claim or estimator.claims[0])


def test_the_best_factor_is_found_and_a_smaller_one_fails():
    assert 1 / outcome(axioms(reduction()), square(2)).ratio == pytest.approx(2**-0.25)
    coarse, fine = outcome(axioms(reduction(0.999)), square(2)).witnesses
    solutions = coarse.solve(), fine.solve()
    assert len(coarse.mesh.cells) < len(fine.mesh.cells)
    assert solutions[0].energy_norm == pytest.approx(solutions[1].energy_norm, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n, each in WRONG.items() if not isinstance(each, Lemma)])
def test_a_wrong_axiom_fails(name):
    assert outcome(WRONG[name], crooked(square(3))).verdict == "violated"


@pytest.mark.slow
@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize(("dimension", "mesh"), [(2, square(2)), (3, cube(1))], ids=["2D", "3D"])
def test_the_textbook_estimator_meets_each_axiom(dimension, mesh, index):
    found = outcome(axioms([all_three(dimension)[index]], dimension), crooked(mesh))
    assert (found.verdict, found.informative) == ("holds", True)


@pytest.mark.slow
def test_the_axioms_go_through_check(capsys):
    check(RIGHT["the residual estimator"], examples=1, claim="reduction", workers=1)
    assert "best q from 0.841 to 0.841" in capsys.readouterr().out


@pytest.mark.slow
def test_a_counterexample_has_both_meshes():
    shutil.copy(ROOT / "examples/proof.py", ".")
    words = "verify proof.py:with_diameters --claim reduction --json"
    (result,) = json.loads(command(*words.split()).stdout)["results"]
    coarse, fine = map(read_case, result["witnesses"])
    assert len(coarse.mesh.cells) < len(fine.mesh.cells)
    assert command("replay", result["counterexample"]).returncode == 1
    assert "reduction FAILS" in command("explain", result["counterexample"]).stdout


def test_an_estimator_without_indicators_is_told_so():
    found = outcome(Estimator(lambda _: 1.0, element="P1"), square(2), Axiom("stability"))
    assert (found.verdict, "need indicators" in found.reason) == ("not-applicable", True)


@pytest.mark.parametrize(
    ("kind", "factor", "words"),
    [("stabilty", None, "stability"), ("stability", 0.5, "only a"), ("reduction", 1, "below 1")],
)
def test_a_wrong_axiom_is_refused(kind, factor, words):
    with pytest.raises(InputError, match=words):
        Axiom(kind, factor=factor)
