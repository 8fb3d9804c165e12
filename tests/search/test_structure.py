"""Each structural check passes a sound estimator, and names what is wrong with a faulty one."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from hypercircle.estimators import Estimate, Estimator, UpperBound, estimator, get
from hypercircle.estimators.contract import STRUCTURAL_CHECKS
from hypercircle.solver import InputError, Mesh
from hypercircle.verification import check
from hypercircle.verification.judging.checks.catalogue import checks_of
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.library.similarity import Image, Similarity
from hypercircle.verification.search.traits import diagnosis
from support import BUBBLE, make_flow, make_trial, square


def crooked():
    mesh = square(3)
    x, y = mesh.points.T
    top = mesh.edges[mesh.boundary_edges][(y[mesh.edges[mesh.boundary_edges]] == 1).all(axis=1)]
    return Mesh(
        np.column_stack([x + 0.3 * x * (1 - x) * y, y]), mesh.cells, boundaries={"top": top}
    )


def trial_for(name, element):
    if name == "exact-zero":
        return make_trial(element, crooked(), u="1 + x - 2*y")
    if name.endswith("part"):
        return make_trial(element, crooked(), u=f"{BUBBLE}*exp(x)")
    kappa = 1.0 + np.arange(18) % 3
    return make_trial(element, crooked(), kappa, f="1 + 9*x", dirichlet="x^2 + y/7")


def total(change):
    return lambda e, s: replace(e, total=change(e.total, s))


def part(name):
    return lambda e, s: replace(e, parts={**e.parts, name: e.parts[name] / 20})


CALLS = itertools.count(1)
FAULTS = [
    ("repeatable", "cr.a", total(lambda t, s: t * next(CALLS)), "state between calls"),
    (
        "repeatable",
        "cr.a",
        lambda e, s: replace(e, indicators=np.roll(e.indicators, next(CALLS))),
        "indicators",
    ),
    ("indicators", "cr.a", lambda e, s: replace(e, indicators=0 * e.indicators), "vanish"),
    ("indicators", "cr.a", lambda e, s: replace(e, indicators=e.indicators[1:]), "shape (17,)"),
    ("indicators", "cr.a", lambda e, s: replace(e, indicators=-e.indicators), "cell 0 is -"),
    ("indicators", "cr.a", lambda e, s: replace(e, indicators=e.indicators * np.nan), "is nan"),
    ("renumbering", "cr.a", total(lambda t, s: t * s.mesh.side_lengths[0, 0]), "changes from"),
    ("renumbering", "cr.a", lambda e, s: replace(e, indicators=np.sort(e.indicators)), "of cell"),
    ("rigid-motion", "cr.a", total(lambda t, s: t + abs(s.gradients[:, 0]).sum()), "normals"),
    ("dilation", "cr.a", total(lambda t, s: t * s.mesh.diameters.max()), "h^2, should be h^1"),
    ("data-scaling", "cr.a", total(lambda t, s: t**2), "data^2, should be data^1"),
    ("data-scaling", "cr.a", total(lambda t, s: t + max(s.source.means[0], 0)), "absolute value"),
    ("kappa-scaling", "cr.a", total(lambda t, s: t * s.kappa[0] ** 0.5), "should be kappa^0.5"),
    ("exact-zero", "cr.a", total(lambda t, s: t + s.energy_norm / 1e4), "u_h = u, but"),
    ("potential-conformity", "cr.a", lambda e, s: replace(e, potential=s.vertex_values), "jumps"),
    ("potential-conformity", "cr.a", lambda e, s: replace(e, potential=[1, 2]), "of shape (2,)"),
    ("potential-boundary", "cr.a", lambda e, s: replace(e, potential=np.zeros(16)), "is off"),
    ("flux-continuity", "p1.eq", lambda e, s: replace(e, flux=s.gradients), "normal flux jumps"),
    ("flux-equilibration", "p1.eq", lambda e, s: replace(e, flux=e.flux / 2), "an inflow of"),
    ("flux-equilibration", "p1.eq", lambda e, s: replace(e, flux=-e.flux), "look at its sign"),
    ("conforming-part", "cr.a", part("overhead"), ""),
    ("nonconforming-part", "cr.a", part("mu"), ""),
    (
        "solver",
        "p1.eq",
        lambda e, s: replace(e, u_h=s.coefficients + ~s.mesh.on_boundary),
        "residual",
    ),
    (
        "solver",
        "p1.eq",
        lambda e, s: replace(
            e,
            u_h=s.coefficients
            + s.form.solve(np.zeros(16), s.mesh.points[:, 0] * s.mesh.on_boundary)[0],
        ),
        "boundary values",
    ),
    (
        "solver",
        "p1.eq",
        lambda e, s: replace(e, u_h=s.vertex_values + np.eye(3)[2]),
        "no P1 function",
    ),
]


def changed(name, change, **declared):
    sound = get(name)
    declared = {"element": sound.element, "claims": [UpperBound()], "name": "mine"} | declared
    return Estimator(lambda solution: change(sound(solution), solution), **declared)


def outcome(name, checked, trial=None):
    (claim,) = [each for each in checks_of(checked) if each.name == name]
    return judge(trial or trial_for(name, checked.element), checked, claim)


@pytest.mark.parametrize(("name", "base", "fault", "advice"), FAULTS, ids=[f[0] for f in FAULTS])
def test_a_check_passes_the_sound_and_fails_the_faulty(name, base, fault, advice):
    own = {"solver": lambda e, s: replace(e, u_h=s.vertex_values)}.get(name, lambda e, s: e)
    assert outcome(name, changed(base, own)).verdict == "holds"
    failed = outcome(name, changed(base, fault))
    assert failed.verdict == "violated"
    assert advice in failed.reason


def test_every_check_is_shown_to_fail():
    listed = tuple(each.name for each in checks_of(changed("cr.a", None)))
    assert listed == STRUCTURAL_CHECKS
    assert {fault[0] for fault in FAULTS} == set(listed)


def test_a_flux_must_have_the_neumann_data():
    checked = Estimator(lambda s: Estimate(1, flux=s.gradients), element="P1", handles=["neumann"])
    exact = make_trial("P1", crooked(), u="x + y", neumann={"top": None})
    assert outcome("flux-continuity", checked, exact).verdict == "holds"
    turned = Estimator(lambda s: Estimate(1, flux=-s.gradients), element="P1", handles=["neumann"])
    assert "misses the Neumann data" in outcome("flux-continuity", turned, exact).reason


def test_a_part_with_an_unknown_name_may_pay_for_either_share():
    def renamed(e, s):
        return replace(e, parts={"overhead": e.parts["overhead"], "mu": 0, "rest": e.total})

    assert outcome("nonconforming-part", changed("cr.a", renamed)).verdict == "holds"


@pytest.mark.parametrize(
    "trial",
    [
        lambda: make_trial("P1", crooked(), u="x^3*y", neumann={"top": None}, reaction="1 + x"),
        lambda: make_flow(crooked(), stream="x^3*y^2", p="x*y"),
    ],
    ids=["diffusion", "stokes"],
)
def test_the_image_of_a_problem_has_the_image_of_its_solution(trial):
    from hypercircle.solver import solve

    trial = trial()
    kappa = 5.0 if trial.problem.equation == "diffusion" else 1.0
    similarity = Similarity(renumbered=True, angle=2.0, length=3.0, data=-0.7, kappa=kappa)
    image = solve(Image(trial.problem, similarity).problem, trial.case.element)
    assert image.energy_norm == pytest.approx(
        similarity.energy_factor(2) * trial.solution.energy_norm
    )


def test_a_fault_within_the_slack_fails_the_gate_unless_it_is_opted_out(capsys):
    def padded(e, s):
        return e.total * (2 + np.tanh(s.mesh.diameters.max()))

    with pytest.raises(AssertionError, match=r"(?s)upper-bound holds.*dilation VIOLATED.*replay:"):
        check(changed("cr.a", padded), examples=10)
    check(changed("cr.a", padded, skips={"dilation": "h is in metres"}), examples=10)
    assert "dilation skipped: h is in metres" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("skips", "cause"),
    [
        ({"dilatation": "x"}, "did you mean 'dilation'"),
        ({"dilation": " "}, "give a reason"),
        (["dilation"], "must map"),
    ],
)
def test_an_opt_out_needs_a_known_name_and_a_reason(skips, cause):
    with pytest.raises(InputError, match=cause):
        estimator(element="CR", skips=skips)(len)


def test_a_faulty_solver_is_not_blamed_on_the_estimator():
    def with_own_solve(e, s):
        return replace(e, u_h=s.coefficients * np.where(s.mesh.on_boundary, 1, 30))

    with pytest.raises(AssertionError, match="solver VIOLATED") as raised:
        check(changed("p1.eq", with_own_solve), examples=30)
    assert str(raised.value).count("VIOLATED") == 1


def test_the_error_is_that_of_the_returned_function():
    def iterate(e, s):
        return replace(e, u_h=s.coefficients + ~s.mesh.on_boundary)

    trusted = changed("p1.eq", iterate, skips={"solver": "it is an iterate"})
    trial = make_trial("P1", square(2), u=BUBBLE)
    found = judge(trial, trusted, UpperBound())
    assert found.verdict == "violated"
    assert found.sides[0].low == pytest.approx(np.hypot(trial.error.low, 2))


def test_a_trait_is_named_only_if_it_sets_the_failures_apart():
    failing, passing = [["kappa jumps", "common"]] * 8, [["common"]] * 20 + [["kappa jumps"]]
    (hint,) = diagnosis(failing, passing, [])
    assert hint == "fails only where kappa jumps: on 8 of 9 such cases, and on none of 20 others"
    assert not diagnosis(failing[:1], passing, [])
    assert not diagnosis(failing, passing, [["common"]])
