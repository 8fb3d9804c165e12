"""Three dimensions as a user meets them: declarations, searches, files and commands."""

import gc
import json
import sys
import weakref
from collections import Counter
from pathlib import Path

import meshio
import numpy as np
import pytest

from hypercircle.estimators import Equivalent, Estimate, UpperBound, estimator, external, get
from hypercircle.estimators.scope import Scope
from hypercircle.solver import InputError, InputWarning
from hypercircle.verification import check, defaults, read_case, read_mesh, write_case
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.search.traits import traits
from support import command, crooked_cube, cube, make_case, square, write_json

PLANE_HABIT = """
from hypercircle.estimators import UpperBound, estimator, get

@estimator(element="CR", claims=[UpperBound()], dimensions=[2, 3])
def mine(solution):
    return get("cr.a")(solution).total * (1 if solution.mesh.dimension == 2 else 0.2)
"""


def counting(seen, **declaration):
    @estimator(element="CR", claims=[UpperBound()], **declaration)
    def mine(solution):
        seen[solution.mesh.dimension] += 1
        return get("cr.a")(solution).total

    return mine


@pytest.mark.parametrize(
    ("declaration", "options", "expected"),
    [
        ({}, {}, {2: 8}),
        ({"dimensions": [2, 3]}, {}, {2: 6, 3: 2}),
        ({"dimensions": [3]}, {}, {3: 8}),
        ({"dimensions": [2, 3]}, {"dimension": 3}, {3: 8}),
        ({"dimensions": [2, 3]}, {"dimension": 2}, {2: 8}),
        ({"dimensions": [2, 3]}, {"mesh": crooked_cube()}, {3: 8}),
    ],
)
def test_an_estimator_gets_only_the_dimensions_that_it_declares(declaration, options, expected):
    seen = Counter()
    check(counting(seen, **declaration), examples=8, blind=True, **options)
    assert seen == expected


def test_no_phase_gives_a_plane_estimator_tetrahedra():
    seen = Counter()
    check(counting(seen), examples=8)
    assert list(seen) == [2]


@pytest.mark.parametrize(
    ("declaration", "complaint"),
    [
        ({"dimensions": [1, 2]}, "dimensions must be"),
        ({"dimensions": "3"}, "dimensions must be"),
        ({"dimensions": []}, "dimensions must be"),
        ({"dimensions": [3], "element": "RQ1"}, "is for two dimensions"),
        ({"dimensions": [2, 3], "assumes": ["right-isosceles"]}, "cannot hold in three"),
        ({"dimensions": [2, 3], "equation": "stokes"}, "CR does not solve .* stokes on tetrahedra"),
        ({"claims": [UpperBound(dimensions=[3])]}, "a dimension that .* lacks"),
    ],
)
def test_a_wrong_declaration_is_named(declaration, complaint):
    with pytest.raises(InputError, match=complaint):
        estimator(**{"element": "CR"} | declaration)(lambda solution: 1.0)


@pytest.mark.slow
def test_a_fault_in_space_alone_is_found_certified_drawn_and_replayed():
    Path("mine.py").write_text(PLANE_HABIT)
    run = command("verify", "mine.py:mine", "--examples", 24, "--json", "--report", "report.html")
    (result,) = json.loads(run.stdout)["results"]
    assert (run.returncode, result["verdict"]) == (1, "violated")
    assert result["certificate"]["method"] == "rational"
    assert len(read_case(result["counterexample"]).mesh.cells) <= 6
    assert "<polygon" in Path("report.html").read_text("utf-8")
    replayed = command("replay", result["counterexample"])
    assert replayed.returncode == 1
    assert "tetrahedr" in replayed.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "estimate case.json -e cr.b",
        "worst case.json -e cr.b",
        "replay case.json -e cr.b",
        "study fichera -e cr.a -e cr.b",
        "study fichera -e rq1.guaranteed",
        "verify cr.b --mesh cube.vtu",
        "verify p3.ev --dimension 3",
        "stress cr.b --dimension 3 --out store",
    ],
)
def test_an_unsupported_dimension_gets_exit_2_and_one_line(words):
    write_case(make_case("CR", cube(), f=1.0), "case.json")
    meshio.write_points_cells("cube.vtu", cube().points, {"tetra": cube().cells})
    run = command(*words.split())
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)
    assert "does not support the dimension 3" in run.stderr


def test_a_claim_may_be_for_one_dimension():
    trial, (claim,) = (
        Trial(make_case("CR", cube(), f=1.0)),
        [c for c in get("cr.a").claims if c.name == "extension"],
    )
    assert judge(trial, get("cr.a"), claim).verdict == "not-applicable"
    with pytest.raises(InputError, match="is not for 3D"):
        check("cr.a", claim="extension", dimension=3)


@pytest.mark.parametrize(("power", "verdict"), [(0, "holds"), (0.5, "violated")])
def test_a_wrong_power_of_h_breaks_equivalence(power, verdict):
    @estimator(element="P1", dimensions=[3])
    def mine(solution):
        return get("p1.za")(solution).total * solution.mesh.diameters.max() ** power

    trial = Trial(make_case("P1", cube(), u="x^2 + y*z"))
    assert judge(trial, mine, Equivalent()).verdict == verdict


def test_a_flux_with_a_jump_is_seen():
    @estimator(element="P1", dimensions=[3])
    def mine(solution):
        return Estimate(1.0, flux=solution.gradients)

    with pytest.raises(AssertionError, match=r"normal flux jumps .* on the face"):
        check(mine, claim="flux-continuity", examples=8)


def test_each_hard_kind_of_case_is_drawn():
    def closed_surfaces(mesh):
        return (len(mesh.boundary_nodes) - len(mesh.boundary_edges) + len(mesh.boundary_facets)) / 2

    found = set()
    for index in range(defaults.EXAMPLES):
        case = drawn(Scope("P1", handles=frozenset(["neumann"]), dimensions=(3,)), 0, index)[0]
        mesh, text = case.mesh, str(case.data.u)
        kinds = {
            "tunnel": closed_surfaces(mesh) == 0,
            "cavity": closed_surfaces(mesh) == 2,
            "slit": mesh.openings.max() > 6.28,
            "thinner than 1:1000": mesh.aspect_ratios.max() > 1_000,
            "singular edge": "phi" in text,
            "singular point": "alpha/2" in text,
            "one cell": len(mesh.cells) == 1,
        }
        found |= {*traits(case), *(kind for kind, present in kinds.items() if present)}
    wanted = {
        "a cell is a sliver",
        "kappa jumps by 1e4 or more",
        "the domain is not convex",
        "the mesh is graded",
    }
    wanted |= {
        "there are Neumann edges",
        "the boundary data is not zero",
        "only f is known",
        *kinds,
    }
    assert not wanted - found


def test_worst_finds_more_than_any_one_polynomial():
    write_case(make_case("P1", cube(), u="x^2"), "case.json")
    one = json.loads(command("estimate", "case.json", "-e", "p1.ev", "--json").stdout)
    worst = json.loads(command("worst", "case.json", "-e", "p1.ev", "--degree", 2, "--json").stdout)
    assert one["error"] / one["estimators"]["p1.ev"]["total"] < worst["ratio"] <= 1
    assert worst["dimension"] == 9


@pytest.mark.slow
def test_a_study_of_fichera_bounds_its_error_and_beats_uniform_refinement():
    def levels(*options):
        run = command(
            "study", "fichera", "-e", "p2.ev", "--max-unknowns", 3_200, "--json", *options
        )
        return json.loads(run.stdout)["levels"]

    adaptive, uniform = levels(), levels("--uniform")
    for level in adaptive + uniform:
        assert 1 < level["estimators"]["p2.ev"]["total"] / level["error_bounds"][1] < 1.3
    fewer = [level["error"] for level in adaptive if level["unknowns"] <= uniform[-1]["unknowns"]]
    assert min(fewer) < 0.8 * uniform[-1]["error"]
    assert Path(".hypercircle/studies/fichera/mesh.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"file_format": "gmsh22"}),
        ("a.vtu", {}),
        ("a.mesh", {}),
        ("a.vtk", {}),
        ("a.inp", {}),
        ("a.node", {}),
    ],
)
def test_mesh_files_of_tetrahedra(name, options):
    mesh = crooked_cube()
    points = np.vstack([mesh.points, [9, 9, 9]])
    meshio.write_points_cells(name, points, {"tetra": mesh.cells[:, [1, 0, 2, 3]]}, **options)
    assert read_mesh(name).volumes == pytest.approx(mesh.volumes)
    assert len(read_mesh(name).points) == len(mesh.points)


def test_named_groups_reach_estimate_and_its_export():
    mesh = cube(2)
    top = mesh.facets[(mesh.points[mesh.facets, 2] == 1).all(axis=1)]
    tags = [np.full(len(top), 3), 1 + (mesh.centroids[:, 0] > 0.5)]
    meshio.Mesh(
        mesh.points,
        [("triangle", top), ("tetra", mesh.cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"Soft": [1, 3], "Hard": [2, 3], "Top": [3, 2]},
    ).write("part.msh", "gmsh22")
    case = {"element": "P2", "mesh": {"file": "part.msh"}, "f": 1, "neumann": {"top": "x*z"}}
    write_json(case | {"kappa": {"hard": 100, "soft": 1}})
    measured = json.loads(command("estimate", "case.json", "--json", "--vtu", "out.vtu").stdout)
    totals = {name: each["total"] for name, each in measured["estimators"].items()}
    assert (
        totals["p2.lower"]
        < measured["error_bounds"][0]
        < measured["error_bounds"][1]
        < totals["p2.ev"]
    )
    assert (measured["cells"], measured["unknowns"]) == (48, 36)
    assert meshio.read("out.vtu").cell_data["kappa"][0].sum() == 24 * 101


def test_other_solid_cells():
    points = cube().points
    meshio.write_points_cells("prism.vtu", points, {"wedge": [[0, 4, 6, 1, 5, 7]]})
    with pytest.raises(InputError, match=r"has prism \(wedge\) cells"):
        read_mesh("prism.vtu")
    mesh = cube()
    cells = np.hstack([mesh.cells, 8 + mesh.cell_edges[:, [0, 3, 1, 2, 4, 5]]])
    meshio.write_points_cells(
        "curved.vtu", np.vstack([points, points[mesh.edges].mean(axis=1)]), {"tetra10": cells}
    )
    with pytest.warns(InputWarning, match="higher order"):
        assert len(read_mesh("curved.vtu").points) == 8


def test_a_program_gets_faces_and_may_ask_for_values_on_them():
    Path("program.py").write_text(
        """import json, sys
for line in sys.stdin:
    case = json.loads(line)
    middle = [[1 / case["dimension"]] * case["dimension"]]
    print(json.dumps({"evaluate": "dirichlet", "weights": middle}), flush=True)
    values = json.loads(sys.stdin.readline())["values"]
    parts = {"facets": len(case["facets"]), "outer": sum(b < 0 for _, b in case["facet_cells"])}
    answer = {"id": case["id"], "total": sum(v for v, in values), "parts": parts}
    print(json.dumps(answer), flush=True)
"""
    )
    program = external([sys.executable, "program.py"], element="CR", dimensions=[2, 3])
    solid, plane = (program(make_case("CR", mesh, u="x").solve()) for mesh in (cube(), square()))
    assert (solid.total, solid.parts) == (pytest.approx(6), {"facets": 18, "outer": 12})
    assert (plane.total, plane.parts) == (pytest.approx(2), {"facets": 5, "outer": 4})


def test_a_large_trial_frees_the_earlier_ones(request):
    gc.disable()
    request.addfinalizer(gc.enable)
    earlier = Trial(make_case("P1", cube(2), u="sin(x*y*z)"))
    assert earlier.informative
    problem = weakref.ref(earlier.problem)
    del earlier
    Trial(make_case("P1", cube(15), u="x*y*z"))
    assert problem() is None
