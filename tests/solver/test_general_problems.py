"""Quadrilaterals, Neumann edges, reaction, and a κ that varies inside cells."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypercircle.estimators import get
from hypercircle.solver import InputError, Mesh, cell_rule
from hypercircle.solver.mesh.marking import mark_by_area, mark_mean
from hypercircle.solver.quadrature import rational
from hypercircle.verification.judging.trial import Trial
from support import SQUARE, make_case, make_trial, quadrilaterals, refined

U = "exp(x)*sin(3*y + x)"
BENT = quadrilaterals(
    [0, 0.5, 1],
    [0, 0.5, 1],
    lambda x, y: (x + x * y / 2, y + x * x * y / 4),
    top=lambda x, y: y == 1,
)
TRIANGLES = Mesh(**SQUARE, boundaries={"top": [[2, 3]]})


def rate(element, mesh, times, **data):
    coarse = make_trial(element, refined(mesh, times), u=U, **data)
    return np.log2(coarse.error.middle / coarse.finer.error.middle)


@pytest.mark.parametrize(
    ("element", "neumann"), [("RQ1", None), ("RQ1", {"top": None}), ("RQ1-midpoint", None)]
)
def test_rotated_elements_converge_at_first_order(element, neumann):
    assert rate(element, BENT, 3, neumann=neumann) == pytest.approx(1, abs=0.03)


def test_at_a_neumann_edge_the_midpoint_element_has_order_one_half():
    """Its inconsistency cancels between opposite edges, but a Neumann edge takes no part."""
    mesh = quadrilaterals(*[np.linspace(0, 1, 17)] * 2, top=lambda x, y: y == 1)
    coarse = make_trial("RQ1-midpoint", mesh, u="y", neumann={"top": None})
    assert np.log2(coarse.error.middle / coarse.finer.error.middle) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    "data",
    [
        {"neumann": {"top": None}},
        {"reaction": "50*(1 + x*y)"},
        {"kappa_factor": "2 + sin(4*x - y)"},
    ],
    ids=str,
)
@pytest.mark.parametrize(("element", "degree"), [("CR", 1), ("P1", 1), ("P2", 2)])
def test_triangles_keep_their_rate(element, degree, data):
    assert rate(element, TRIANGLES, 4, **data) == pytest.approx(degree, abs=0.05)


@pytest.mark.parametrize(("element", "mesh"), [("CR", TRIANGLES), ("P1", TRIANGLES), ("RQ1", BENT)])
def test_bounds_from_the_data_alone_enclose_the_error(element, mesh):
    mesh, u = refined(mesh, 1), "x^3*y"
    if mesh.is_quadrilateral:
        mesh = quadrilaterals([0, 0.3, 1], [0, 0.6, 1], top=lambda x, y: y == 1)
    known = make_trial(element, mesh, 2.0, u=u, neumann={"top": None}, reaction=5.0)
    data = {"f": f"5*{u} - 12*x*y", "dirichlet": u, "neumann": {"top": "2*x^3"}, "reaction": 5.0}
    bounded = make_trial(element, mesh, 2.0, **data)
    assert bounded.error.low <= known.error.middle * (1 + 1e-12)
    assert known.error.middle * (1 - 1e-12) <= bounded.error.high < 1.05 * bounded.error.low


@given(st.floats(0.01, 1), st.floats(0.01, 1), st.integers(0, 3))
def test_the_error_bound_of_a_rational_rule_holds(right, top, power):
    """Also for rules far too short, where the error stands out from rounding."""
    mesh = Mesh([[0, 0], [1, 0], [0.5 + right, 0.5 + top], [0, 1]], [[0, 1, 2, 3]])

    def integral(rule):
        return (
            rule.points[:, 2] ** (2 * power) / mesh.relative_determinants(rule.points)[0]
        ) @ rule.weights

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(rational.RATIONAL_ERRORS, 2, 0.01)
        ((_, _, rule, error),) = rational.rational_rules(mesh, 2 * power)
    assert integral(rule) == pytest.approx(integral(cell_rule(300, 4)), rel=error[0] + 1e-12)


@pytest.mark.parametrize("name", ["rq1.ainsworth", "rq1.guaranteed"])
def test_the_shortcut_for_rational_functions_changes_nothing(name, monkeypatch):
    solution = make_case("RQ1", BENT, [1, 2, 3, 4], f="x^2*y - 1", neumann={"top": "x"}).solve()
    quick = get(name)(solution).parts
    monkeypatch.setattr(rational, "HIGHEST_INTERPOLATED_DEGREE", -1)
    assert get(name)(solution).parts == pytest.approx(quick, rel=1e-12)


@pytest.mark.parametrize(
    ("mesh", "data", "cause"),
    [
        (TRIANGLES, {"reaction": -1.0}, "reaction"),
        (TRIANGLES, {"kappa_factor": "x - 0.5"}, "kappa"),
        (TRIANGLES, {"neumann": {"tops": None}}, "did you mean 'top'"),
        (BENT, {}, "quadrilaterals"),
    ],
)
def test_bad_data_is_named(mesh, data, cause):
    with pytest.raises(InputError, match=cause):
        Trial(make_case("CR", mesh, u="x", **data))


def test_marking_by_area_and_by_the_mean():
    indicators = np.array([1.0, 2, 3, 6])
    assert mark_mean(indicators).tolist() == [False, False, True, True]
    assert mark_by_area(indicators, np.array([0.1, 1, 1, 10])).tolist() == [True, True, True, False]
    assert mark_mean(np.full(7, 0.1)).all()
