"""The commands on hexahedra, with estimators that were written apart from the built-ins."""

import json
from pathlib import Path

import pytest
from hexahedral_faults import FAULTS, RIGHT

from hypercircle.estimators import UpperBound, estimator, get
from hypercircle.verification import check, read_case, write_case
from support import command, make_case
from tensor_meshes import twisted

pytestmark = pytest.mark.slow


def saved_mesh():
    (path,) = Path("found").glob("*.json")
    return read_case(path).mesh


def test_a_right_estimator_passes(capsys):
    check(RIGHT["q1"], examples=8, out="found")
    assert "All is as claimed" in capsys.readouterr().out


def test_a_fault_in_the_orientation_of_faces_shrinks_to_two_cells():
    with pytest.raises(AssertionError, match="renumbering VIOLATED"):
        check(
            FAULTS["q1: the neighbour's points in its own order"], claim="renumbering", out="found"
        )
    assert len(saved_mesh().cells) == 2


def test_a_false_bound_shrinks_to_one_cube():
    @estimator(element="Q1", cells=["hexahedron"], claims=[UpperBound()])
    def too_small(solution):
        return 0.3 * get("q1.bound")(solution).total

    with pytest.raises(AssertionError, match="upper-bound VIOLATED"):
        check(too_small, examples=10, blind=True, out="found")
    mesh = saved_mesh()
    assert (mesh.shape.name, len(mesh.cells), mesh.is_affine) == ("hexahedron", 1, True)


def test_data_is_drawn_on_a_users_twisted_mesh(capsys):
    check("q1.bound", examples=6, mesh=twisted(3), blind=True)
    assert "All is as claimed" in capsys.readouterr().out


def test_a_study_refines_locally():
    write_case(make_case("Q1", twisted(3, flat_boundary=True), u="exp(-9*(x + y + z))"), "c.json")
    run = command("study", "c.json", "-e", "q1.residual", "--max-unknowns", 600, "--json")
    levels = json.loads(run.stdout)["levels"]
    assert [level["cells"] for level in levels[:2]] == [8, 15]
    assert levels[-1]["error"] < levels[0]["error"] / 20
    assert all(5 < level["estimators"]["q1.residual"]["efficiency"] < 15 for level in levels)
