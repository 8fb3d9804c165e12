"""Every claim that a built-in must meet is broken by some fault, so none holds for nothing.

Where the claim's constant is known, the fault is a factor of at most 2, unless it is marked slack.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest

from hypercircle.estimators import Equivalent, Estimate, Estimator, get, names
from hypercircle.estimators.achchab import terms
from hypercircle.estimators.courant import residual_claims
from hypercircle.estimators.hierarchical import theorems
from hypercircle.estimators.hierarchical.comparisons import Comparisons
from hypercircle.estimators.hierarchical.spaces import Hierarchy
from hypercircle.estimators.rotated_q1 import geometry_claims, lemmas, reference
from hypercircle.estimators.scope import Style
from hypercircle.solver import Mesh, Solution
from hypercircle.verification.generation.families import standard_starts
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from support import (
    BUBBLE,
    CUBE_BUBBLE,
    cube,
    make_case,
    make_trial,
    quadrilaterals,
    refined,
    square,
    star,
)
from tensor_meshes import twisted

STANDING = [
    (name, claim)
    for name in names()
    for claim in (each.suited_to(get(name).scope(each)) for each in get(name).claims)
    if claim.standing != "refuted" and not claim.style.starts_a_family
]
INEQUALITIES = [
    pytest.param(name, claim, dimension, id=f"{name}-{claim.name}-{dimension}D")
    for name, claim in STANDING
    if not isinstance(claim, Equivalent)
    for dimension in get(name).scope(claim).dimensions
]
CONSTANTS = [
    pytest.param(name, claim, id=f"{name}-{claim.name}")
    for name, claim in STANDING
    if isinstance(claim, Equivalent)
]


def scaled(estimator, factor):
    def function(solution):
        sound = estimator(solution)
        parts = {
            name: factor * value for name, value in sound.parts.items() if name != "oscillation"
        }
        if sound.bounds:
            # The distance from the discrete value is scaled, and not the bound itself.
            centre = estimator.measure.discrete_value(solution)
            bounds = {end: centre + factor * (x - centre) for end, x in sound.bounds.items()}
            sound = replace(sound, **bounds)
        return replace(sound, total=factor * sound.total, parts=sound.parts | parts)

    return Estimator(
        function,
        element=estimator.element,
        equation=estimator.equation,
        claims=estimator.claims,
        handles=estimator.handles,
        cells=[shape.name for shape in estimator.scope().shapes],
    )


def with_wrong_solution(trial):
    solution = trial.solution
    noise = np.random.default_rng(0).uniform(0.99, 1.01, solution.space.size)
    trial.solution = Solution(solution.problem, solution.space, noise * solution.coefficients)
    return trial


# The bounds are tightest where the equation is nearly linear.
NONLINEAR = {
    "quasilinear": {"laws": {"diffusivity": "8 + 1/(1 + t)"}},
    "p-laplace": {"coefficients": {"exponent": 2}},
}


def fresh(estimator, claim):
    scope, mesh = estimator.scope(claim), square(4)
    if not scope.shapes[0].is_affine:
        bend = 0 if scope.assumes & {"rectangles", "parallelograms"} else 0.8
        lines = np.linspace(0, 1, 4)
        mesh = quadrilaterals(lines, lines, lambda x, y: (x + bend * x * (1 - x) * y, y))
    if scope.equation == "stokes":
        return make_trial(scope.element, mesh, equation="stokes", stream=f"({BUBBLE})^2")
    if scope.error == "eigenvalue":
        return make_trial(scope.element, mesh, eigenvalue=1)
    if scope.equation == "elasticity":
        data = {"u": ["sin(2*x + y)", "exp(x*y)"], "coefficients": {"lame": [2.0, 1.0]}}
        return make_trial(scope.element, mesh, equation=scope.equation, **data)
    u = f"{BUBBLE}*exp(x)" if "zero-dirichlet" in scope.assumes else "sin(2*x + y)"
    if material := NONLINEAR.get(scope.equation):
        return make_trial(scope.element, mesh, u=u, equation=scope.equation, **material)
    return make_trial(scope.element, mesh, u=u, goal=1.0 if estimator.is_for_goal else None)


TRIANGLE = Mesh([[0, 0], [1, 0], [0.5, 0.75**0.5]], [[0, 1, 2]])
TRIANGLE_BUBBLE = "y*(sqrt(3)*x - y)*(sqrt(3)*(1 - x) - y)"
TETRAHEDRON = Mesh([[1, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]], [[0, 1, 2, 3]])
TETRAHEDRON_BUBBLE = "(1 + x + y + z)*(1 + x - y - z)*(1 - x + y - z)*(1 - x - y + z)"
TRAPEZOID = Mesh([[0, 0], [1, 0], [0.6, 0.5], [0.4, 0.5]], [[0, 1, 2, 3]])
# Most bounds are tightest on regular simplices.
TIGHT_CASES = {
    2: [
        (refined(TRIANGLE, 1), TRIANGLE_BUBBLE),
        (TRIANGLE, TRIANGLE_BUBBLE),
        (square(1), BUBBLE),
        (star(), "(1 - x^2)*(1 - y^2)"),
        (square(8), BUBBLE),
    ],
    3: [
        (refined(TETRAHEDRON, 1), TETRAHEDRON_BUBBLE),
        (TETRAHEDRON, "x^2 + y^2 + z^2"),
        (cube(3), CUBE_BUBBLE),
    ],
}


def cases_for(estimator, claim, dimension):
    scope = estimator.scope(claim)
    if dimension == 2:
        yield fresh(estimator, claim).case
    if not scope.shapes[0].is_affine:
        yield make_case(scope.element, TRAPEZOID if dimension == 2 else twisted(3), f=1.0)
        return
    for mesh, u in TIGHT_CASES[dimension]:
        data = {
            "diffusion": {"u": u, "goal": 1.0 if estimator.is_for_goal else None},
            "laplace-eigenvalue": {"eigenvalue": 1},
            "stokes": {"stream": f"({u})^2"},
            "elasticity": {"u": [u, 0, 0][:dimension], "coefficients": {"lame": [1, 1]}},
            **{name: {"u": u, **material} for name, material in NONLINEAR.items()},
        }
        yield make_case(scope.element, mesh, equation=scope.equation, **data[scope.equation])


def multiply(patch, owner, name, factor):
    sound = vars(owner)[name]
    if isinstance(sound, property | cached_property):
        compute = sound.fget if isinstance(sound, property) else sound.func
        patch.setattr(owner, name, property(lambda self: factor * compute(self)))
    else:
        patch.setattr(owner, name, lambda *arguments: factor * sound(*arguments))


# Some claims speak of an estimator's ingredients, and not of its result. Where a claim takes the
# root of an ingredient, a factor of 4 is one of 2 in its side.
INGREDIENTS = {
    "p1.re": {
        "edge-constant": (residual_claims, "edge_constants", 1.1),
        "cell-efficiency": (residual_claims, "cell_constants", 2),
        "edge-efficiency": (residual_claims, "edge_constants", 2),
    },
    "cr.hw2": {
        "error-equation": (Hierarchy, "loads", 0.9),
        "sum": (Hierarchy, "e1", 1.1),
        "orthogonality": (Hierarchy, "e1", np.linspace(1, 2, 6)),
        "orthogonal-part": (Hierarchy, "interpolation_constant", 0.5),
        "conforming-solution": (Hierarchy, "interpolation_constant", 0.5),
        "saturated-bound": (theorems, "_e2", 0.5),
    },
    "cr.hw4": {
        "interpolation": (Hierarchy, "interpolation_constant", 0.5),
        "separation": (theorems, "_e4", 0.5),
        "angle": (Hierarchy, "angle_constant", 0.5),
        "e3-above": (Hierarchy, "e3", 0.5),
        "e3-below": (Hierarchy, "e3", 2),
        "e4-above": (theorems, "_e4", 0.35),  # slack: the tightest ratio found is 0.39
        "e4-below": (theorems, "_e4", 2),
        "saturated-bound": (theorems, "_e4", 0.2),  # slack: a quarter breaks it on no case here
    },
    "cr.hw-edge": {
        "split": (Comparisons, "projection", 0.9),
        "residual-above": (Hierarchy, "splitting_constant", 4),
        "residual-below": (Hierarchy, "bubble_energies", 1 / 4),
        "vertex-averaging": (Hierarchy, "vertex_nonconformity", 0.5),
        "edge-jumps": (Hierarchy, "edge_nonconformity", 2),
    },
    "rq1.ainsworth": {
        "cell-projection": (reference, "projection", 1.1),
        "volume-residual": (reference, "projection", 1.1),
        "edge-projection": (lemmas, "_linear_jumps", 1.1),
        "jump-residual": (lemmas, "_linear_jumps", 1.1),
        "determinant": (geometry_claims, "distortion", 0.5),
        "metric": (
            geometry_claims,
            "metric_ratios",
            np.linspace(1, 2, len(geometry_claims.PROBES)),
        ),
    },
    "rq1.guaranteed": {
        "poincare-constant": (geometry_claims, "_largest_quotients", 2),
        "trace-constant": (geometry_claims, "_largest_quotients", 2),
    },
}
# No case was found that brings these within 2. Each factor is within 2 of the one that its
# tightest ratio calls for.
SLACK = {
    ("p1.rr", "upper-bound", 2): 7,  # 0.21, and 0.15 on the cases here
    ("p1.re", "efficiency", 2): 2.1,  # 0.50
    ("cr.a", "overhead-efficiency", 3): 2.6,  # 0.40
    ("cr.aab-eq", "upper-bound", 2): 2.7,  # 0.39
    ("cr.aab-eq", "upper-bound", 3): 7.2,  # 0.14
    ("eigenvalue.cr", "encloses", 3): 4,  # 0.34, for the distance from the discrete eigenvalue
}


def faulty_outcomes(case, estimator, claim):
    if claim.name == "nodal-kernel":
        yield judge(with_wrong_solution(Trial(case, thorough=True)), estimator, claim)
    elif fault := INGREDIENTS.get(estimator.name, {}).get(claim.name):
        with pytest.MonkeyPatch.context() as patch:
            multiply(patch, *fault)
            outcome = judge(Trial(case, thorough=True), estimator, claim)
        yield outcome
    else:
        trial = Trial(case, thorough=True)
        factor = SLACK.get((estimator.name, claim.name, case.mesh.dimension), 2)
        for each in (1 / factor, factor):
            yield judge(trial, scaled(estimator, each), claim)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "claim", "dimension"), INEQUALITIES)
def test_a_small_fault_breaks_it(name, claim, dimension):
    estimator = get(name)

    def is_broken(case):
        outcomes = faulty_outcomes(case, estimator, claim)
        return any(each.verdict == "violated" and each.sides for each in outcomes)

    broken = next(filter(is_broken, cases_for(estimator, claim, dimension)), None)
    assert broken, "the claim holds with the fault too"
    assert judge(Trial(broken, thorough=True), estimator, claim).verdict == "holds"


def times_h(estimator, power):
    return Estimator(
        lambda solution: scaled(estimator, solution.mesh.diameters.min() ** power)(solution),
        element=estimator.element,
        equation=estimator.equation,
        cells=[shape.name for shape in estimator.scope().shapes],
    )


def drifting_outcomes(estimator, claim):
    for power in (-1, 1):
        yield judge(fresh(estimator, claim), times_h(estimator, power), claim)
    for term in (terms.star_problems, terms.star_jumps):

        def faulty(solution, *others, sound=term):
            return sound(solution, *others) / solution.mesh.diameters.min() ** 2

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(terms, term.__name__, faulty)
            outcome = judge(fresh(estimator, claim), estimator, claim)
        yield outcome


@pytest.mark.slow
@pytest.mark.parametrize(("name", "claim"), CONSTANTS)
def test_a_fault_makes_its_constant_drift(name, claim):
    estimator = get(name)
    sound = judge(fresh(estimator, claim), estimator, claim)
    assert (sound.verdict, sound.informative) == ("holds", True)
    outcomes = drifting_outcomes(estimator, claim)
    assert any(each.verdict == "violated" and not each.failure for each in outcomes)


@pytest.mark.parametrize(("name", "constant"), [("cr.ddpv", "c4"), ("cr.aab-star", "c1")])
def test_a_zeroed_estimator_is_not_reliable(name, constant):
    (claim,) = [each for each in get(name).claims if each.name == constant]
    zeroed = Estimator(lambda s: Estimate(0, parts={"oscillation": 0}), element="CR")
    assert "is infinite" in judge(fresh(get(name), claim), zeroed, claim).reason


# These claims read nothing of an estimator but its result, so one for each element will do.
WORST_CASES = {
    (claim.name, get(name).element, get(name).equation, get(name).error): (name, claim)
    for name in reversed(names())
    for claim in get(name).claims
    if claim.style.starts_a_family
}
FACTORS = {
    "reliable": lambda solution: solution.mesh.diameters.min(),
    "efficient": lambda solution: 1 / solution.mesh.diameters.min(),
    "robust-contrast": lambda solution: np.sqrt(solution.kappa.max() / solution.kappa.min()),
    "robust-reaction": lambda solution: np.sqrt(solution.problem.reaction.largest.max()),
    "robust-degree": lambda solution: solution.degree,
    "asymptotically-exact": lambda solution: 1.2,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "claim"), WORST_CASES.values(), ids=["-".join(key) for key in WORST_CASES]
)
def test_a_fault_makes_its_worst_case_grow(name, claim):
    sound = get(name)

    def faulty(solution):
        if claim.name == "optimal-rate":
            return Estimate(1.0, np.sqrt(solution.mesh.volumes))
        if claim.name == "robust-reaction" and not solution.problem.reaction:
            return 1.0
        own, factor = sound.function(solution), FACTORS[claim.name](solution)
        return Estimate(factor * own.total, factor * own.indicators)

    keys = "element", "equation", "assumes", "handles", "error"
    declared = {key: getattr(sound, key) for key in keys}
    cells = [shape.name for shape in sound.scope().shapes]
    mine = Estimator(faulty, claims=[claim], cells=cells, **declared)
    scope = mine.scope(claim).in_dimensions(2)._replace(style=claim.style)
    case = standard_starts(scope)[0] if claim.style == Style.FAMILY else drawn(scope, 0, 1)[0]
    outcome = judge(Trial(case), mine, claim)
    assert (outcome.verdict, bool(outcome.failure)) == ("violated", False)
