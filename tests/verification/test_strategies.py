"""The strategies reach the hard cases, and what they draw is sound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hypercircle.estimators.hypotheses import HYPOTHESES, failed_hypothesis
from hypercircle.estimators.scope import Scope
from hypercircle.solver import Mesh
from hypercircle.verification import cases, defaults
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.trial import Trial
from support import SQUARE, grid, lshape, make_trial, quadrilaterals, square, star


def contrast(t):
    return t.case.kappa.max() / t.case.kappa.min()


def is_slit(mesh):
    return len(np.unique(mesh.points, axis=0)) < len(mesh.points)


def is_checkerboard(t):
    """Round some interior node, κ jumps by 100 or more at least four times."""
    mesh, kappa = t.case.mesh, np.log10(t.case.kappa)
    cells = mesh.edge_cells[mesh.interior_edges]
    jumps = mesh.edges[mesh.interior_edges][np.abs(kappa[cells[:, 0]] - kappa[cells[:, 1]]) > 1.99]
    return (np.bincount(jumps.ravel(), minlength=len(mesh.points))[~mesh.on_boundary] >= 4).any()


def singular_nodes(t):
    """Where the gradient of a known solution grows without bound."""
    if t.case.data.parameters.get("alpha", 1) >= 0.95:
        return np.zeros(0, dtype=int)
    return t.case.mesh.cells[t.problem.f.singular_corners()]


def is_shuffled(mesh):
    first, second = mesh.edge_cells[mesh.interior_edges].T
    return len(mesh.cells) > 30 and np.median(np.abs(first - second)) > len(mesh.cells) / 5


HARD_KINDS = {
    "one cell": lambda t: len(t.case.mesh.cells) == 1,
    "two cells": lambda t: len(t.case.mesh.cells) == 2,
    "many cells": lambda t: len(t.case.mesh.cells) > 150,
    "unstructured": lambda t: len(np.unique(t.case.mesh.angles.round(6))) > 100,
    "graded": lambda t: t.case.mesh.diameters.max() > 100 * t.case.mesh.diameters.min(),
    "stretched": lambda t: t.case.mesh.aspect_ratios.min() >= 999,
    "thin cells in a square": lambda t: (
        t.case.mesh.aspect_ratios.min() > 15 and np.linalg.cond(np.cov(t.case.mesh.points.T)) < 4
    ),
    "source without means": lambda t: (
        t.problem.source.norms.any()
        and np.abs(t.problem.source.means).max() < 1e-12 < t.problem.source.norms.min()
    ),
    "boundary data unseen by the nodes": lambda t: (
        np.abs(t.problem.boundary.node_values).max() < 1e-9 * t.problem.boundary.oscillation().max()
    ),
    "obtuse": lambda t: t.case.mesh.angles.max() > np.radians(175),
    "non-convex": lambda t: failed_hypothesis(["convex"], t.problem) and not t.case.mesh.holes,
    "slit": lambda t: is_slit(t.case.mesh),
    "hole": lambda t: t.case.mesh.holes,
    "two pieces at a node": lambda t: t.case.mesh.cell_components.any(),
    "pinched ring": lambda t: len(t.case.mesh.touching_nodes) and t.case.mesh.holes,
    "tiny domain": lambda t: np.ptp(t.case.mesh.points, axis=0).max() < 3e-4,
    "huge domain": lambda t: np.ptp(t.case.mesh.points, axis=0).max() >= 1e4,
    "tiny kappa": lambda t: t.case.kappa.max() <= 1e-4,
    "huge kappa": lambda t: t.case.kappa.min() >= 1e4,
    "a permeability in SI units": lambda t: t.case.kappa.max() <= 1e-12,
    "a stiffness in SI units": lambda t: t.case.kappa.min() >= 1e11,
    "jump of 1e6, known u": lambda t: t.exact and contrast(t) > 0.99e6,
    "jump of 1e6, only f": lambda t: not t.exact and contrast(t) > 0.99e6,
    "checkerboard": is_checkerboard,
    "shuffled": lambda t: is_shuffled(t.case.mesh),
    "boundary data": lambda t: not t.problem.boundary.is_zero,
    "boundary data alone": lambda t: t.informative and not t.problem.source.norms.any(),
    "unresolved source": lambda t: (
        t.problem.source.oscillation(4) > 0.5 * t.problem.source.norms.max()
    ).any(),
    "u_h = 0 with unknowns": lambda t: (
        t.solution.unknowns > 3 and t.solution.energy_norm < 1e-9 * t.error.low
    ),
    "corner singularity": lambda t: t.case.mesh.on_boundary[singular_nodes(t)].any(),
    "interface singularity": lambda t: (~t.case.mesh.on_boundary[singular_nodes(t)]).any(),
    "singularity, zero data": lambda t: len(singular_nodes(t)) and t.problem.boundary.is_zero,
}


def meets(t, *hypotheses):
    return failed_hypothesis(hypotheses, t.problem) is None


def some_of(*kinds):
    return {kind: HARD_KINDS[kind] for kind in kinds}


COMMON = some_of("stretched", "non-convex", "slit", "hole", "tiny domain", "huge domain")
QUADRILATERAL_KINDS = (
    COMMON
    | some_of("one cell", "jump of 1e6, known u", "boundary data")
    | {
        "rectangles": lambda t: meets(t, "rectangles"),
        "parallelograms": lambda t: meets(t, "parallelograms") and not meets(t, "rectangles"),
        "trapezoids": lambda t: 0.05 < t.case.mesh.distortions.min() < 0.9,
        "strongly distorted": lambda t: t.case.mesh.distortions.max() > 0.9,
        "unstructured": lambda t: (np.bincount(t.case.mesh.cells.ravel()) > 4).any(),
        "Neumann edges, known u": lambda t: t.exact and not meets(t, "all-dirichlet"),
        "Neumann edges, only f": lambda t: not t.exact and not meets(t, "all-dirichlet"),
    }
)
COEFFICIENT_KINDS = {
    "Neumann edges": lambda t: "neumann" in t.problem.features,
    "reaction, only f": lambda t: not t.exact and "reaction" in t.problem.features,
    "varying reaction": lambda t: isinstance(t.case.data.reaction, str),
    "varying kappa with jumps": lambda t: (
        "varying-kappa" in t.problem.features and contrast(t) > 99
    ),
}
FLOW_KINDS = COMMON | {
    "boundary data": lambda t: not meets(t, "zero-dirichlet"),
    "zero data": lambda t: t.informative and meets(t, "zero-dirichlet"),
    "dominant pressure": lambda t: (
        t.error.low > 10 * np.hypot(*(u.energy_norm for u in t.exact.components))
    ),
    "no pressure": lambda t: not t.exact._pressure.expansion(0)[0].any(),
    "not star-shaped": lambda t: not meets(t, "star-shaped"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scope", "kinds"),
    [
        (Scope("CR"), HARD_KINDS),
        (
            Scope("CR", handles=frozenset(["neumann", "reaction", "varying-kappa"])),
            COEFFICIENT_KINDS,
        ),
        (Scope("RQ1", handles=frozenset(["neumann"])), QUADRILATERAL_KINDS),
        (Scope("CR", equation="stokes"), FLOW_KINDS),
    ],
    ids=["diffusion", "coefficients", "quadrilaterals", "stokes"],
)
def test_each_hard_kind_of_case_is_drawn(scope, kinds):
    for index in range(3 * defaults.EXAMPLES):
        trial = Trial(drawn(scope, defaults.SEED, index)[0])
        kinds = {kind: test for kind, test in kinds.items() if not test(trial)}
        if not kinds:
            break
    assert not list(kinds)


def test_a_plain_case_is_of_no_hard_kind():
    trial = make_trial("CR", square(3), u="x*(1-x)*y*(1-y)")
    assert not [kind for kind, test in HARD_KINDS.items() if test(trial)]


@pytest.mark.slow
@given(
    cases("CR", handles=Scope("CR").possible_features)
    | cases("RQ1", handles=["neumann"])
    | cases("CR", equation="stokes")
)
def test_drawn_cases_pass_the_checks_on_a_case_file(case):
    assert (Mesh(case.mesh.points, case.mesh.cells).cells == case.mesh.cells).all()
    thorough, usual = Trial(case, thorough=True), Trial(case)
    assert thorough.error.low <= usual.error.high + usual.slack
    assert usual.error.low <= thorough.error.high + usual.slack


FOR_ANY_EQUATION = [name for name, each in HYPOTHESES.items() if not each.entry]


@pytest.mark.slow
@pytest.mark.parametrize("hypothesis", FOR_ANY_EQUATION)
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data())
def test_hypotheses_hold_by_construction(hypothesis, data):
    shape = data.draw(st.sampled_from(HYPOTHESES[hypothesis].shapes))
    possible = [name for name in FOR_ANY_EQUATION if shape in HYPOTHESES[name].shapes]
    assumed = {hypothesis} | data.draw(st.sets(st.sampled_from(possible), max_size=2))
    case = data.draw(
        cases(
            {"quadrilateral": "RQ1", "hexahedron": "Q1"}.get(shape.name, "P1"),
            assumed,
            ["neumann"],
            dimensions=[shape.dimension],
        )
    )
    assert failed_hypothesis(assumed, case.bind()[0]) is None


@pytest.mark.parametrize(
    ("hypothesis", "mesh", "arguments"),
    [
        ("zero-dirichlet", square(), {"u": "x"}),
        ("unit-kappa", square(), {"kappa": 2.0, "f": 1.0}),
        ("constant-kappa", square(), {"kappa": [1, 2], "f": 1.0}),
        ("simply-connected", grid(range(4), range(4), without=[(1, 1)]), {"f": 1.0}),
        ("convex", lshape(), {"f": 1.0}),
        ("star-shaped", star(closed=False), {"f": 1.0}),
        (
            "all-dirichlet",
            Mesh(**SQUARE, boundaries={"a": [[0, 1]]}),
            {"f": 1.0, "neumann": {"a": 1.0}},
        ),
        ("rectangles", quadrilaterals([0, 1], [0, 1], lambda x, y: (x + y / 999, y)), {"f": 1.0}),
        (
            "parallelograms",
            quadrilaterals([0, 1], [0, 1], lambda x, y: (x + x * y / 999, y)),
            {"f": 1.0},
        ),
        ("right-isosceles", grid([0, 1], [0, 1.001]), {"f": 1.0}),
        ("shape-regular", grid([0, 1], [0, 4]), {"f": 1.0}),
        ("quasi-uniform", grid([0, 0.01, 1], [0, 1]), {"f": 1.0}),
        ("simply-connected", grid(range(3), range(3), without=[(0, 0), (1, 1)]), {"f": 1.0}),
        ("polynomial-source", square(), {"f": "sin(x)"}),
        ("constant-source", square(), {"f": "x"}),
    ],
)
def test_each_hypothesis_can_fail(hypothesis, mesh, arguments):
    assert hypothesis in failed_hypothesis(
        [hypothesis],
        make_trial("RQ1" if mesh.is_quadrilateral else "P1", mesh, **arguments).problem,
    )
