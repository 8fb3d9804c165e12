"""An estimator meets the hard cases of each feature that it handles, and none of the others."""

import numpy as np
import pytest

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.estimators.scope import Scope, Style
from hypercircle.solver import NotApplicable, refine
from hypercircle.verification import defaults
from hypercircle.verification.generation.families import standard_starts
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.runs.targets import targets_of
from support import make_trial, quadrilaterals, square

FIRST_FEATURES = frozenset(["neumann", "reaction", "varying-kappa"])


def peclet(t):
    flow, mesh = t.problem.convection, t.case.mesh
    return flow.largest.max() * np.ptp(mesh.points) / t.case.kappa.min() if flow else 0


def anisotropy(t):
    return (t.problem.stiffest / t.problem.softest).max()


def inexact(kind):
    return lambda t: t.case.data.inexact and t.case.data.inexact.kind == kind


def lame(t):
    return t.problem.coefficients["lame"]


GENERAL = {
    "strong anisotropy": lambda t: anisotropy(t) > 500,
    "a tensor for each cell": lambda t: np.ndim(t.case.data.kappa_tensor) == 3,
    "a tensor with jumps, known u": lambda t: (
        t.exact and anisotropy(t) > 1.5 and np.ptp(t.case.kappa)
    ),
    "only Robin": lambda t: t.problem.robin.all(),
    "Robin beside Neumann": lambda t: (
        0 < np.count_nonzero(t.problem.robin) < t.problem.neumann_facets.sum()
    ),
    "dominant convection": lambda t: peclet(t) > 1e3,
    "convection, only f": lambda t: peclet(t) and not t.exact,
    "an outflow boundary": lambda t: peclet(t) and t.problem.neumann_facets.any(),
    **{kind: inexact(kind) for kind in ("interpolant", "iterate", "perturbed")},
}
HANGING = {
    "one hanging node": lambda t: 0 < len(t.case.mesh.hanging_nodes) < 3,
    "many": lambda t: len(t.case.mesh.hanging_nodes) > 30,
    "graded": lambda t: (
        len(t.case.mesh.hanging_nodes)
        and t.case.mesh.diameters.max() > 15 * t.case.mesh.diameters.min()
    ),
}
GOALS = {
    "a mean": lambda t: isinstance(t.case.data.goal, float),
    "some cells": lambda t: isinstance(t.case.data.goal, tuple),
    "a peak": lambda t: "exp" in str(t.case.data.goal),
    "a negative error": lambda t: t.measured_in("goal").signed_error.high < 0,
    "a positive error": lambda t: t.measured_in("goal").signed_error.low > 0,
}
ELASTIC = {
    "tractions": lambda t: t.problem.neumann_facets.any(),
    "jumping materials": lambda t: lame(t)[:, 1].max() > 99 * lame(t)[:, 1].min(),
    "nearly incompressible": lambda t: (lame(t)[:, 0] > 999 * lame(t)[:, 1]).any(),
    "a corner singularity": lambda t: "alpha" in t.case.data.parameters,
}


def scope_of(name):
    return get(name).scope(get(name).claims[0]).in_dimensions(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("p1.majorant", GENERAL),
        ("q1.majorant", HANGING),
        ("goal.product", GOALS),
        ("elasticity.p1", ELASTIC),
        ("dg1.bound", {"a given penalty": lambda t: t.case.data.penalty}),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_each_hard_kind_of_case_is_drawn(name, kinds):
    scope = scope_of(name)._replace(style=Style.ANY)
    for index in range(defaults.EXAMPLES):
        trial = Trial(drawn(scope, defaults.SEED, index)[0])
        kinds = {kind: test for kind, test in kinds.items() if not test(trial)}
        if not kinds:
            break
    assert not list(kinds)


@pytest.mark.slow
@pytest.mark.parametrize("element", ["P1", "CR", "Q1", "RQ1"])
def test_an_estimator_of_the_first_release_meets_none_of_it(element):
    handles = FIRST_FEATURES - ({"varying-kappa"} if "Q" in element else set())
    old = Estimator(lambda solution: 1.0, element=element, claims=[UpperBound()], handles=handles)
    scopes = {target.scope for target in targets_of(old, "old", None, checks=True)}
    cases = [drawn(scope, 0, index)[0] for scope in scopes for index in range(25)]
    cases += standard_starts(Scope(element, handles=handles, style=Style.FAMILY))
    for case in cases:
        assert not case.data.extensions
        assert not len(case.mesh.hanging_nodes) + len(case.refined().mesh.hanging_nodes)


@pytest.mark.parametrize(
    "entries",
    [{"kappa_tensor": [[2, 1], [1, 2]]}, {"convection": [1, 0]}, {"inexact": ("iterate", 1)}],
    ids=lambda entries: next(iter(entries)),
)
def test_nor_does_it_get_a_case_file_with_it(entries):
    with pytest.raises(NotApplicable, match="does not handle"):
        make_trial("P1", square(2), u="x^2*y", **entries).estimate(get("p1.ev"))


def test_local_refinement_keeps_one_hanging_node_on_an_edge():
    mesh = quadrilaterals([0, 1, 2], [0, 1, 2])
    for _ in range(5):
        nearest = np.linalg.norm(mesh.centroids - 0.999, axis=1).argmin()
        mesh = refine(mesh, [nearest]).mesh
        middle, *ends = mesh.points[mesh.hanging_nodes.T]
        assert len(middle)
        assert np.allclose(middle, np.mean(ends, axis=0))
        assert mesh.edge_lengths[mesh.boundary_edges].sum() == pytest.approx(8)
    assert mesh.volumes.sum() == pytest.approx(4)
    assert mesh.volumes.min() == pytest.approx(4.0**-5)
    assert len(mesh.cells) < 70
