"""Figures and corrections for Hoppe and Wohlmuth, Achchab et al., and Ainsworth."""

import numpy as np
import pytest

from hypercircle.estimators import get
from hypercircle.estimators.hierarchical.comparisons import Comparisons
from hypercircle.estimators.hierarchical.spaces import Hierarchy
from hypercircle.solver import Mesh
from hypercircle.verification.judging.verdicts import judge
from support import (
    BUBBLE,
    SQUARE,
    built_ins,
    make_flow,
    make_trial,
    quadrilaterals,
    refined,
    square,
    star,
)


def total(trial, name):
    return trial.estimate(get(name)).total


def test_e2_alone_is_no_upper_bound():
    mesh = Mesh([*SQUARE["points"], [0.5, 0.5]], [[i, (i + 1) % 4, 4] for i in range(4)])
    trial = make_trial("CR", mesh, u=BUBBLE)
    assert (total(trial, "cr.hw2"), trial.error.middle) == pytest.approx(
        (0.03536, 0.06667), abs=5e-6
    )


@pytest.mark.parametrize("name", ["cr.hw2", "cr.hw4", "cr.hw-edge"])
def test_an_inexact_iterate_is_accepted(name):
    solution = make_trial("CR", square(4), u=BUBBLE).solution
    same, rough = (solution.iterate(share * solution.coefficients) for share in (1, 0.3))
    assert get(name)(same).total == pytest.approx(get(name)(solution).total)
    assert get(name)(rough).total != pytest.approx(get(name)(solution).total)


def test_the_linear_residual_sees_an_unconverged_iterate():
    """For U = 0 it is the energy of the conforming solution."""
    solution = make_trial("CR", square(4), f=1.0).solution
    on_cells = Hierarchy(solution.iterate(0 * solution.coefficients)).residual_squares[1]
    assert on_cells.sum() == pytest.approx(
        make_trial("P1", square(4), f=1.0).solution.energy_norm ** 2
    )


def test_the_computed_constants_are_those_of_the_operators():
    """C_I bounds the interpolation of any function, and some function comes close. So for C_Q."""
    solution = make_trial("CR", square(2), f=1.0).solution
    shared, random = Comparisons(solution), np.random.default_rng(0)
    hierarchy, linear = shared.exact, np.arange(6) < 3
    functions = random.normal(size=(3000, 8, 6)) * ~hierarchy.fixed
    quotients = [(hierarchy.norms(v * linear) / hierarchy.norms(v)).max() for v in functions]
    assert 0.9 < max(quotients) / hierarchy.interpolation_constant <= 1
    quotients = []
    for values in random.normal(size=(300, solution.space.size)) * ~solution.space.on_boundary:
        iterate = Hierarchy(solution.iterate(values))
        averaged = iterate.nonconformity + np.pad(iterate.own[:, 3:], [(0, 0), (0, 3)])
        quotients.append(np.linalg.norm(iterate.norms(averaged)) / iterate.solution.energy_norm)
    assert 0.7 < max(quotients) / shared.averaging_constant <= 1


def test_the_residual_lower_bound_needs_the_oscillation():
    trials = [make_trial("CR", square(2), u=f"sin({k}*pi*x)*sin({k}*pi*y)/{k}^2") for k in (16, 64)]
    assert [total(each, "cr.ddpv") for each in trials] == pytest.approx([3.49] * 2, abs=0.005)
    assert [each.error.middle for each in trials] == pytest.approx([0.140, 0.035], abs=0.0005)


@pytest.mark.parametrize(("beta", "verdict"), [(None, "not-applicable"), (0.05, "holds")])
def test_the_stokes_bound_needs_a_star_shaped_domain_or_beta(beta, verdict):
    trial = make_flow(refined(star(closed=False), 1), stream="((1-x^2)*(1-y^2)*y)^2", beta=beta)
    estimator = get("stokes.guaranteed")
    assert judge(trial, estimator, estimator.claims[0]).verdict == verdict


@pytest.mark.parametrize("name", built_ins("CR", equation="stokes"))
def test_a_stokes_estimate_scales_like_the_error(name):
    data = {"stream": f"({BUBBLE})^2*(1 + x)", "p": "x*y"}
    plain, mesh = make_flow(square(3), **data), square(3)
    data = {"stream": f"700*{data['stream']}", "p": "0.07*x*y", "frame": np.eye(2, 3) / 100}
    scaled = make_flow(Mesh(100 * mesh.points, mesh.cells), **data)
    assert scaled.error.middle == pytest.approx(7 * plain.error.middle)
    assert total(scaled, name) == pytest.approx(7 * total(plain, name))


def test_the_oscillation_of_the_data_cannot_be_neglected():
    trial = make_trial("RQ1", quadrilaterals([-1, 1], [-1, 1]), u="(1-x^2)^2*(1-y^2)^2")
    estimate = trial.estimate(get("rq1.ainsworth"))
    assert estimate.parts["flux"] + estimate.parts["nonconformity"] < 1e-12
    assert estimate.total > trial.error.middle == pytest.approx(1.9907, abs=5e-5)


def test_the_printed_theorem_fails_for_the_midpoint_element():
    trial = make_trial("RQ1-midpoint", quadrilaterals([0, 1, 2], [0, 1, 5, 6]), f=1.0)
    assert total(trial, "rq1.ainsworth") ** 2 == pytest.approx(0.5729, abs=5e-5)
    assert total(trial, "rq1.guaranteed") ** 2 > trial.error.low**2 > 0.6


def test_the_printed_theorem_fails_on_a_parallelogram():
    sides = {"right": [[1, 2]], "top": [[2, 3]], "left": [[3, 0]]}
    mesh = Mesh([[0, 0], [3, 0], [6, 1], [3, 1]], [[0, 1, 2, 3]], boundaries=sides)
    fluxes = {"right": "-1 - 2*y", "top": "2*x/3 - 1", "left": "2*y - 1"}
    trial = make_trial("RQ1", mesh, f=0.0, neumann=fluxes)
    assert total(trial, "rq1.ainsworth") ** 2 == pytest.approx(0.2399, abs=5e-5)
    while trial.error.low**2 < 0.44:
        assert trial.tighten()
    assert total(trial, "rq1.guaranteed") > trial.error.high


@pytest.mark.parametrize("element", ["RQ1", "RQ1-midpoint"])
def test_the_guaranteed_bound_becomes_sharp_on_rectangles(element):
    lines = np.linspace(0, 1, 33)
    trial = make_trial(element, quadrilaterals(lines, lines), u=BUBBLE)
    assert 1 <= total(trial, "rq1.guaranteed") / trial.error.middle < 1.05
