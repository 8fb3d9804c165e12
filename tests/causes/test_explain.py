"""``explain`` finds the feature, the part and the cells of a fault, and blames nothing else."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from hypercircle.estimators import Equivalent, Estimate, Estimator, UpperBound, get
from hypercircle.solver import Mesh
from hypercircle.verification import write_case
from hypercircle.verification.calling import loading
from hypercircle.verification.measuring.explanations.explanation import Explaining
from hypercircle.verification.measuring.explanations.regular import is_regular, regular_meshes
from hypercircle.verification.measuring.explanations.report import describe
from hypercircle.verification.runs.hints import Sample
from support import BUBBLE, ROOT, command, cube, grid, make_case, quadrilaterals, square

EXAMPLE = ROOT / "examples/two_materials.py"


@pytest.fixture
def explained(monkeypatch):
    """Without the hints, which judge a sample of other cases."""
    monkeypatch.setattr(Sample, "hints", lambda *_: [])

    def explain(estimator, case, against=None):
        monkeypatch.setitem(loading._inherited, "test:mine", estimator)
        return Explaining("test:mine", case, None, against, 0).run()

    return explain


def with_everything():
    """Thin cells, a jump in κ, a source, and both kinds of boundary data."""
    mesh = grid([0, 0.5, 1], [0, 0.05, 0.1])
    mesh = Mesh(mesh.points, mesh.cells, boundaries={"wall": [[0, 1], [1, 2]]})
    kappa = np.where(mesh.centroids[:, 0] < 0.5, 1.0, 5.0)
    return make_case("P1", mesh, kappa, f="1 + x", dirichlet="x*x", neumann={"wall": 1.0})


def bound(change):
    def mine(solution):
        return change(get("p1.ev")(solution), solution)

    return Estimator(mine, element="P1", claims=[UpperBound()], handles=["neumann"])


TRIGGERS = {
    "unit-kappa": lambda s: np.ptp(s.kappa) > 0,
    "zero-dirichlet": lambda s: not s.boundary.is_zero,
    "no-neumann": lambda s: s.problem.neumann_edges.any(),
    "zero-source": lambda s: s.source.norms.any(),
    "rescaled": lambda s: s.mesh.diameters.max() < 5,
    "regular-mesh": lambda s: s.mesh.aspect_ratios.max() > 5,
    None: lambda s: True,
}


@pytest.mark.slow
@pytest.mark.parametrize("cure", TRIGGERS)
def test_only_the_change_that_takes_the_trigger_away_is_a_cure(explained, cure):
    mine = bound(lambda right, s: right.total * (0.01 if TRIGGERS[cure](s) else 1))
    assert explained(mine, with_everything()).cures == [cure] * bool(cure)


def test_a_change_that_only_spoils_a_close_counterexample_is_no_cure(explained):
    case = make_case("P1", square(2), 3.0, u=BUBBLE)
    found = explained(bound(lambda right, _: 0.7 * right.total), case)
    assert found.faults
    assert not found.cures


@pytest.mark.parametrize(
    ("scale", "factor", "power"),
    [
        ("length", lambda s: s.mesh.diameters.max() ** 0.5, 1.5),
        ("kappa", lambda s: 1 / s.kappa.max(), -0.5),
        ("amplitude", lambda s: np.abs(s.gradients).max(), 2),
    ],
)
def test_a_part_with_wrong_units_is_named_with_its_power(explained, scale, factor, power):
    def change(right, solution):
        parts = {"sound": right.total, "odd": right.total * factor(solution) / 100, "count": 7}
        return Estimate(parts["sound"] + parts["odd"], parts=parts)

    found = explained(bound(change), make_case("P1", square(2), u="x^2*y"))
    assert list(found.suspects) == ["odd"]
    assert found.units.parts["odd"] == pytest.approx(found.units.error | {scale: power})


def test_indicators_with_wrong_units_are_named(explained):
    mine = bound(lambda right, _: Estimate(right.total, right.indicators**2, right.parts))
    found = explained(mine, make_case("P1", square(2), u="x^2*y"))
    assert not found.suspects
    assert "the indicators: their norm goes like length^2.00" in describe(found)


def test_a_potential_that_fails_its_check_is_named(explained):
    def mine(solution):
        return Estimate(get("cr.a")(solution).total, potential=solution.vertex_values)

    claimed = Estimator(mine, element="CR", claims=[UpperBound()])
    found = explained(claimed, make_case("CR", square(2), u="x^2*y"))
    assert list(found.suspect_outputs) == ["potential"]


@pytest.mark.slow
def test_of_an_estimate_that_drifts_under_refinement_the_drifting_part_is_named(explained):
    def mine(solution):
        right = get("p1.ev")(solution).total
        parts = {"sound": right, "odd": right * len(solution.mesh.cells) ** 0.5}
        return Estimate(sum(parts.values()), parts=parts)

    claimed = Estimator(mine, element="P1", claims=[Equivalent()])
    found = explained(claimed, make_case("P1", square(2), u="x^2*y"))
    assert list(found.suspects) == ["odd"]
    assert "part/error grows like h^-" in describe(found)


@pytest.mark.parametrize(
    "change",
    [
        lambda right, _: right,
        lambda right, _: Estimate(right.total, parts={"square": right.total**2, "steps": 3}),
    ],
    ids=["plain", "parts-that-only-inform"],
)
def test_a_right_estimator_is_blamed_for_nothing(explained, change):
    found = explained(bound(change), with_everything())
    assert (found.faults, found.suspects, found.cures) == ([], {}, [])
    assert "upper-bound" in found.held


def test_the_cells_that_are_off_are_listed_with_what_marks_them(explained):
    def change(right, solution):
        inside = (solution.mesh.neighbours >= 0).all(axis=1)
        return Estimate(right.total / 10, right.indicators * np.where(inside, 1, 0.01))

    found = explained(bound(change), make_case("P1", square(6), u="x^2+y^2"), against="p1.ev")
    for each in found.cells, found.differences:
        assert all("on the Dirichlet boundary" in cell.marks for cell in each.cells)
        assert "only in cells on the Dirichlet boundary: in 22 of 22" in each.patterns[0]
    assert "factors from 0.01 to 1" in describe(found)


def test_an_exception_is_explained_like_any_other_fault(explained):
    mine = bound(lambda right, s: [right][int(s.problem.neumann_edges.any())])
    found = explained(mine, with_everything())
    assert (found.cures, "IndexError" in describe(found)) == (["no-neumann"], True)


def test_a_system_has_units_and_cures_too(explained):
    def function(solution):
        right = get("elasticity.bound")(solution).total
        short = right * solution.mesh.diameters.max() / 1e3
        return Estimate(short, parts={"short": short})

    mine = Estimator(function, element="P1", equation="elasticity", claims=[UpperBound()])
    data = {"equation": "elasticity", "u": ("x*y", "x^2"), "coefficients": {"lame": [2, 1]}}
    assert list(explained(mine, make_case("P1", square(2), **data)).suspects) == ["short"]


@pytest.mark.parametrize(
    "mesh",
    [
        grid([0, 0.01, 0.1, 1], [0, 1e-3, 2e-3]),
        quadrilaterals([0, 0.1, 1], [0, 1, 9], lambda x, y: (x + y, y)),
        Mesh(cube().points * [1, 1, 1e-2], cube().cells),
    ],
    ids=["triangles", "quadrilaterals", "tetrahedra"],
)
def test_a_mesh_is_made_regular_with_the_same_cells(mesh):
    regular = next(regular_meshes(mesh))
    assert (is_regular(mesh), is_regular(regular)) == (False, True)
    assert (regular.cells == mesh.cells).all()


@pytest.mark.slow
def test_the_command_gives_json_and_a_picture_and_exits_with_zero():
    write_case(make_case("CR", square(), 1e-4, u=f"{BUBBLE}*(4*x-1)*(4*y-1)"), "case.json")
    run = command(
        "explain", "case.json", "-e", f"{EXAMPLE}:weighted", "--against", "cr.a", "--json"
    )
    found = json.loads(run.stdout)
    assert (run.returncode, found["cures"]) == (0, ["unit-kappa"])
    assert found["suspect_parts"] == ["oscillation"]
    assert found["against"]["parts"]["oscillation"]["factor"] == pytest.approx(1e-4)
    assert "fails only where kappa is below 1" in found["hints"][0]
    assert imread(found["pictures"][0]).std() > 0.05


@pytest.mark.slow
def test_a_counterexample_that_ends_the_process_is_explained_from_a_worker():
    Path("mine.py").write_text(
        "import os\nfrom hypercircle.estimators import *\n"
        "mine = Estimator(lambda s: get('cr.a')(s) if s.kappa[0] == 1 else os._exit(9),"
        " element='CR', claims=[UpperBound()])"
    )
    named = {"estimator": "mine.py:mine", "claim": "upper-bound", "fatal": True}
    content = make_case("CR", square(), 2.0, u=BUBBLE).to_json() | {"check": named}
    Path("case.json").write_text(json.dumps(content))
    assert json.loads(command("explain", "case.json", "--json").stdout)["cures"] == ["unit-kappa"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "names no estimator"),
        (["-e", "p1.eq"], "is for the element P1"),
        (["-e", "cr.a", "--against", "p1.eq"], "is for the element P1"),
        (["-e", "cr.a", "--format", "jpg"], "pdf, svg or png"),
    ],
)
def test_bad_input_gets_one_line(options, words):
    write_case(make_case("CR", square(), u=BUBBLE), "case.json")
    run = command("explain", "case.json", *options)
    assert (run.returncode, run.stderr.count("\n"), words in run.stderr) == (2, 1, True)
