"""The manual keeps up with the code. manual/test_blocks.py runs its commands and its code."""

import doctest
import json
import re
from pathlib import Path

import numpy as np
import pytest
from make_tables import with_cells
from manual.pages import PAGES, blocks

from hypercircle import estimators, manufactured, solver, verification
from hypercircle.estimators import get, names
from hypercircle.estimators.contract import STRUCTURAL_CHECKS
from hypercircle.estimators.hypotheses import FEATURES, HYPOTHESES
from hypercircle.manufactured.solutions.benchmarks import BENCHMARKS
from hypercircle.solver import Problem, solve
from hypercircle.verification.storage.files import KEYS
from support import ROOT, SQUARE, command, square, write_json

PACKAGES = estimators, manufactured, solver, verification


def page(name):
    return PAGES[name]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.json")), ids=lambda p: p.stem)
def test_on_each_example_case_a_guaranteed_estimator_bounds_the_error(path):
    measured = json.loads(command("estimate", path, "--json").stdout)
    bounds = [
        each["total"] for name, each in measured["estimators"].items() if get(name).guarantees
    ]
    assert min(bounds) >= measured["error_bounds"][0] > 0


@pytest.mark.parametrize("name", names())
def test_the_table_has_each_estimator_with_its_claims(name):
    (row,) = re.findall(rf"^\| `{re.escape(name)}` \|.*", page("estimators.md"), re.MULTILINE)
    assert not [claim.name for claim in get(name).claims if claim.name not in row]
    assert ("also 3D" in row) == (3 in get(name).dimensions)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("your-estimator.md", [*HYPOTHESES, *FEATURES, *STRUCTURAL_CHECKS]),
        ("commands.md", BENCHMARKS),
        ("case-files.md", KEYS),
    ],
    ids=["hypotheses", "benchmarks", "keys"],
)
def test_each_name_is_documented(name, words):
    assert not [word for word in words if f"`{word}`" not in page(name)]


PUBLIC = {name: getattr(module, name) for module in PACKAGES for name in module.__all__}


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_the_example_in_a_docstring_gives_what_it_shows(name):
    scope = dict(PUBLIC)
    exec(blocks(page("api.md"))[0].text, scope)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, scope, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed


def test_each_public_name_links_to_a_page_that_has_it():
    links = re.findall(r"\[(`[^]]+`)\]\(([\w-]+\.md)", page("api.md"))
    homes = {name: home for listed, home in links for name in re.findall(r"`(\w+)`", listed)}
    assert homes.keys() == PUBLIC.keys()
    assert not [name for name in homes if not re.search(rf"[`@(]{name}\b", page(homes[name]))]


def test_the_readme_counts_the_built_ins():
    every = list(map(get, names()))
    papers = "Carstensen and Merdon", "Carstensen, Bartels", "Hoppe and", "Achchab", "Ainsworth"
    in_3d = sum(3 in each.dimensions for each in every)
    from_papers = sum(each.source.startswith(papers) for each in every)
    counts = f"{len(every)} estimators are built in, and {in_3d} of them also work in 3D."
    assert f"{counts} {from_papers} come from five papers" in page("README.md")


def test_the_directions_are_as_the_manual_says():
    mesh = square(2)
    start, end = mesh.points[mesh.edges].swapaxes(0, 1)
    to_the_left = (end - start) @ [[0, 1], [-1, 0]] / mesh.edge_lengths[:, None]
    first, second = mesh.edge_cells.T
    assert (np.sum((mesh.centroids[first] - start) * to_the_left, axis=1) > 0).all()
    assert mesh.edge_normals == pytest.approx(-to_the_left)

    solution = solve(Problem(mesh, f=lambda x: x[..., 0] ** 2), "CR")
    inside, gradients = second >= 0, solution.gradients
    flux_jumps = np.sum((gradients[second] - gradients[first]) * mesh.edge_normals, axis=1)
    assert solution.flux_jumps == pytest.approx(flux_jumps * inside)
    at_start = [
        np.sum(solution.vertex_values[cells] * (mesh.cells[cells] == mesh.edges[:, :1]), axis=1)
        for cells in (first, second)
    ]
    assert solution.jumps_at([0.0])[:, 0] == pytest.approx((at_start[0] - at_start[1]) * inside)


@pytest.mark.slow
def test_the_short_proof_has_the_constant_that_its_page_gives():
    run = command("constants", f"{ROOT}/examples/proof.py:hasty_trace", "--examples", 2)
    assert "the best constant is at least 3," in run.stdout


@pytest.mark.slow
def test_a_breakpoint_in_an_estimator_is_reached_by_estimate():
    code = (ROOT / "examples/residual.py").read_text("utf-8")
    Path("mine.py").write_text(code.replace("    mesh =", "    breakpoint()\n    mesh ="), "utf-8")
    case = write_json({"element": "P1", "mesh": SQUARE, "f": 1})
    run = command("estimate", case, "-e", "mine.py:residual", input="p solution.mesh\nc\n")
    assert "<Mesh: 2 triangles" in run.stderr


def test_a_measured_figure_goes_into_its_cell_or_into_a_new_row():
    head = "text\n\n| Estimator | Claims | [Cost](#cost) |\n|---|---|---|\n"
    old = head + "| `p1.rr` | a | 1 |\n| `cr.a` | b | |\n\nmore"
    assert with_cells(old, "Cost", "cr.a", ["2"]) == old.replace("| b | |", "| b | 2 |")
    added = old.replace("| `cr.a`", "| `p1.eq` |  | 3 |\n| `cr.a`")
    assert with_cells(old, "Cost", "p1.eq", ["3"]) == added
