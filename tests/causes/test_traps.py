"""What a solution offers in place of the values that mislead, and the warnings on those."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from hypercircle.estimators import Estimate, Estimator, UpperBound, get
from hypercircle.solver import InputError, InputWarning, Mesh, cell_rule, edge_rule
from hypercircle.verification import check, write_case
from hypercircle.verification.judging.indicators import place_of
from support import command, crooked_cube, make_case, make_trial, quadrilaterals, square

ELASTIC = {"equation": "elasticity", "coefficients": {"lame": [2, 1]}}
WALLED = Mesh(square(2).points, square(2).cells, boundaries={"wall": [[0, 1], [1, 2]]})
BENT = quadrilaterals(
    [0, 1, 2], [0, 1, 2], lambda x, y: (x + x * y / 5, y), wall=lambda x, y: x == 0
)
SOLUTIONS = {
    "P3": lambda: make_case("P3", WALLED, u="sin(4*x+5*y)", neumann={"wall": None}),
    "DG2": lambda: make_case("DG2", WALLED, u="sin(4*x+5*y)", neumann={"wall": None}),
    "Q1": lambda: make_case("Q1", BENT, u="sin(x+2*y)", neumann={"wall": None}),
    "varying": lambda: make_case("P1", WALLED, f=1, kappa_factor="1+9*x", robin={"wall": 2}),
    "elastic": lambda: make_case(
        "P2", WALLED, u=("sin(3*y)", "x^3"), neumann={"wall": None}, **ELASTIC
    ),
    "TH": lambda: make_case("TH", square(2), equation="stokes", stream="x^3*y^2", p="x*y"),
}


@pytest.mark.parametrize("name", SOLUTIONS)
def test_the_norms_agree_with_a_fine_rule_and_the_midpoint_warns(name):
    solution, (points, weights) = SOLUTIONS[name]().solve(), edge_rule(60)
    lengths = solution.mesh.edge_lengths
    for norms, values, own in (
        (solution.flux_jump_norms, solution.flux_jumps_at, lengths),
        (solution.jump_norms, solution.jumps_at, lengths),
        (
            solution.neumann_misfit_norms,
            solution.neumann_misfits_at,
            lengths[solution.mesh.boundary_edges],
        ),
    ):
        squares = (np.atleast_3d(values(points)) ** 2).sum(axis=2) @ weights
        assert norms == pytest.approx(np.sqrt(own * squares), rel=1e-9, abs=1e-12)
    with pytest.warns(InputWarning, match=r"test_traps\.py, line \d+: .*flux_jump_norms"):
        assert solution.flux_jumps == pytest.approx(solution.flux_jumps_at([0.5])[:, 0], abs=1e-12)


def test_a_jump_that_vanishes_at_the_middle_has_its_norm():
    """u_h = (x - y)(x + y - 1) below the diagonal, so J = ±√2 (2x - 1), and ‖J‖² = 2√2/3."""
    solution = make_case("P2", square(), f=0).solve()
    x, y = solution.mesh.locate(solution.space.element.nodes).transpose(2, 0, 1)
    values = np.zeros(solution.space.size)
    values[solution.space.dofs] = np.maximum(x - y, 0) * (x + y - 1)
    assert solution.iterate(values).flux_jump_norms.max() ** 2 == pytest.approx(8**0.5 / 3)


def test_kappa_that_varies_has_values_and_means():
    solution = SOLUTIONS["varying"]().solve()
    mesh, points = solution.mesh, cell_rule(3).points
    assert solution.kappa_at(points) == pytest.approx(1 + 9 * mesh.locate(points)[..., 0])
    assert solution.kappa_means == pytest.approx(1 + 9 * mesh.centroids[:, 0])
    with pytest.warns(InputWarning, match="kappa_at"):
        assert (solution.kappa == 1).all()


def test_a_use_that_means_what_it_says_is_not_warned_of():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for element, mesh in ("P1", crooked_cube()), ("CR", square(2)), ("RT0", square(2)):
            solution = make_case(element, mesh, 2.0, f=1).solve()
            norms = np.abs(solution.flux_jumps) * np.sqrt(mesh.facet_measures)
            assert solution.flux_jump_norms == pytest.approx(norms, abs=1e-14)
            assert (solution.kappa == solution.kappa_means).all()
            assert solution.normal_fluxes.shape == mesh.cells.shape
        get("rq1.ainsworth")(make_case("RQ1", BENT, f=1).solve())


def test_a_run_reports_the_misuse_and_no_filter_makes_it_a_violation():
    def function(solution):
        return get("p2.ev")(solution).total + 0 * solution.flux_jumps.sum()

    mine = Estimator(function, element="P2", claims=[UpperBound()])
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        with pytest.raises(InputWarning, match="flux_jump_norms"):
            check(mine, examples=2, blind=True)
    assert not Path(".hypercircle/counterexamples").exists()


def test_a_system_offers_what_its_components_do():
    solution, rule = SOLUTIONS["elastic"]().solve(), cell_rule(2)
    for read in (
        lambda s: s.source.means,
        lambda s: s.source.projection(1),
        lambda s: s.boundary.node_values,
        lambda s: s.boundary.values(np.array([0.3])),
        lambda s: s.problem.neumann.means,
        lambda s: s.laplacians_at(rule.points),
        lambda s: s.iterate(2 * s.coefficients).values_at(rule.points),
    ):
        assert read(solution) == pytest.approx(np.stack(list(map(read, solution.components)), -1))
    for read in lambda s: s.source.norms, lambda s: s.boundary.curvature_norms:
        assert read(solution) == pytest.approx(np.hypot(*map(read, solution.components)))


@pytest.mark.parametrize("equation", ["elasticity", "stokes"])
def test_the_tractions_of_a_system_sum_to_its_jumps(equation):
    data = ELASTIC | {"u": ("y^3", "x^2")} if equation == "elasticity" else {"stream": "x^3*y"}
    element = "P1" if equation == "elasticity" else "CR"
    solution = make_case(element, square(2), **(data | {"equation": equation})).solve()
    mesh, inside = solution.mesh, solution.mesh.interior_edges
    both = solution.normal_fluxes[mesh.edge_cells[inside], mesh.edge_sides[inside]]
    assert solution.flux_jumps[inside] == pytest.approx(-both.sum(axis=1), abs=1e-12)


def eight_indicators(place):
    """The square in eight triangles has eight interior edges too."""
    return Estimator(lambda s: Estimate(1.0, np.ones(8), indicators_on=place), element="P1")


def test_an_estimate_says_where_its_indicators_lie_or_is_asked_to():
    trial = make_trial("P1", square(2), f=1)
    for given, name in ("cells", "cell"), ("Interior_facets", "interior edge"):
        assert place_of(trial, eight_indicators(given)).name == name
    assert place_of(trial, eight_indicators("nodes")) is None
    with pytest.warns(InputWarning, match="the cells and the interior edges.*indicators_on"):
        place_of(trial, eight_indicators(None))
    with pytest.raises(InputError, match="indicators_on must be one of cells"):
        Estimate(1.0, np.ones(8), indicators_on="triangles")


def test_on_a_users_mesh_it_is_asked_even_if_a_finer_one_tells():
    Path("mine.py").write_text(
        "from hypercircle.estimators import *\n"
        "mine = Estimator(lambda s: Estimate(1.0, s.mesh.volumes), element='P1')"
    )
    write_case(make_case("P1", square(2), u="x*y"), "case.json")
    run = command("estimate", "case.json", "-e", "mine.py:mine", "--json")
    assert json.loads(run.stdout)["cells"] == 8
    assert 'indicators_on="cells"' in run.stderr
