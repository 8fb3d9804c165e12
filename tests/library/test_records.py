"""What a record holds depends on its case alone, and no estimator can change it."""

import ctypes
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hypercircle.estimators import Estimator, UpperBound, get, names
from hypercircle.estimators.hypotheses import FEATURES
from hypercircle.estimators.scope import Style
from hypercircle.solver import Interval, NotApplicable
from hypercircle.verification import cases
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.examination import confirmed, examine
from hypercircle.verification.library import library as libraries
from hypercircle.verification.library.audit import audit
from hypercircle.verification.library.encoding import decode, digest_of, encode, fingerprint
from hypercircle.verification.library.keys import key_prefix
from hypercircle.verification.library.library import Library, Storage, using
from hypercircle.verification.library.seals import Seal
from hypercircle.verification.library.solved import Solved
from hypercircle.verification.runs.targets import targets_of
from support import BUBBLE, crooked_cube, make_case, quadrilaterals, square

ANY_CASE = st.one_of(
    cases("P1", handles=set(FEATURES) - {"hanging-nodes"}, dimensions=[2, 3]),
    cases("Q1", handles=["neumann", "hanging-nodes"]),
    cases("P1", equation="elasticity", handles=["neumann"]),
    cases("CR", equation="stokes"),
)
SOURCE = make_case("CR", square(2), f=1.0)
QUESTIONS = [
    lambda solved: solved.error,
    lambda solved: solved.slack,
    lambda solved: solved.cell_errors(),
    *(
        lambda solved, degree=degree, name=name: [
            (getattr(each, name).projection(degree), getattr(each, name).oscillation(degree))
            for each in solved.problem.components
        ]
        for degree in (0, 1, 3, 5)
        for name in ("source", "boundary")
    ),
]


@settings(max_examples=40)
@given(ANY_CASE)
def test_a_case_comes_back_bit_for_bit(case):
    again = decode(encode(case))
    assert (again, again.to_json(), again.data.free) == (case, case.to_json(), case.data.free)
    assert digest_of((again.element, again.mesh, again.kappa, again.data)) == fingerprint(case)


@pytest.mark.parametrize(
    "case",
    [
        make_case("P2", square(2), u="r^(5/3)*sin(phi)*exp(x*y) + x^7", reaction="1 + x"),
        make_case("P1", square(2), u="tanh(9*x*y)/(1 + x^2)", kappa_factor="2 + sin(x)"),
        make_case("CR", square(2), f="x^5*y - 1/3", dirichlet="exp(x)"),
        make_case("P1", crooked_cube(1), u="x*y*exp(z)"),
        make_case("Q1", quadrilaterals([0, 1, 2], [0, 1]), u="sin(x*y)"),
        make_case("CR", square(2), equation="stokes", stream="sin(x*y)*x^3", p="exp(x)"),
    ],
    ids=["singular", "varying", "given", "solid", "quadrilaterals", "flow"],
)
def test_an_answer_does_not_depend_on_what_was_asked_or_recalled_before(case):
    def answers(questions, one_by_one):
        with using(Library(Storage())):
            solved = Solved(case)
            return [digest_of(ask(Solved(case) if one_by_one else solved)) for ask in questions]

    expected = answers(QUESTIONS, one_by_one=False)
    assert answers(QUESTIONS[::-1], one_by_one=False) == expected[::-1]
    assert answers(QUESTIONS, one_by_one=True) == expected


def test_tighter_bounds_go_on_from_those_that_were_recalled():
    def tightened(times):
        solved = Solved(SOURCE)
        return [solved.error, *(solved.tighten() and solved.error for _ in range(times))]

    with using(Library(Storage())):
        expected = tightened(3)
    with using(Library(Storage())):
        assert tightened(1) == expected[:2]
        assert tightened(3) == expected
    assert expected[3].width < expected[0].width


def test_a_recalled_case_compiles_no_formula_until_it_is_evaluated(monkeypatch):
    case = make_case("CR", square(2), u=f"sin(x)*{BUBBLE}")
    with using(Library(Storage())):
        first = Solved(case)
        expected = first.error, first.slack, get("cr.a")(first.solution).total
        monkeypatch.delattr("hypercircle.manufactured.expressions.formula.formula")
        again = Solved(case)
        assert (again.error, again.slack, get("cr.a")(again.solution).total) == expected
        with pytest.raises(ImportError):
            again.solution.f(case.mesh.corners)


def vandal(solution):
    mesh, source = solution.mesh, solution.source
    arrays = mesh.points, mesh.volumes, solution.coefficients, solution.kappa, source.projection(0)
    for array in arrays:
        owner = array if array.base is None else array.base
        owner.setflags(write=True)
        owner[...] *= 7
    return 1e9


def test_an_estimator_that_writes_into_its_arrays_does_not_reach_the_next():
    case, sound = make_case("CR", square(2), u=BUBBLE), Estimator(get("cr.a"), element="CR")
    others = [
        *targets_of(sound, None, "upper-bound"),
        *targets_of(get("cr.a"), None, "upper-bound"),
    ]
    wild = targets_of(Estimator(vandal, element="CR"), None, "upper-bound")
    with using(Library(Storage())):
        expected = examine(case, others)
        first, *beside = examine(case, wild + others)
        assert not first.failure
        assert beside == expected == examine(case, others)


def through_a_pointer(solution):
    points = solution.mesh.corners
    ctypes.memmove(points.ctypes.data, (3 * points).tobytes(), points.nbytes)
    return solution.source.oscillation(1).sum() + 1e9


def by_replacing(solution):
    solution.coefficients = 7 * solution.coefficients
    return 1e9


def in_a_new_array(solution):
    solution.gradient_modes.setflags(write=True)
    solution.gradient_modes[...] = 9
    return 1e9


@pytest.mark.parametrize("function", [vandal, through_a_pointer, by_replacing, in_a_new_array])
def test_one_that_writes_before_the_error_is_known_does_not_spoil_the_record(function):
    case = make_case("CR", square(2), u=BUBBLE)

    def answers():
        solved = Solved(case)
        return digest_of((solved.error, solved.slack, solved.solution.source.oscillation(1)))

    with using(Library(Storage())):
        expected = answers()
    with using(Library(Storage())):
        (outcome,) = examine(
            case, targets_of(Estimator(function, element="CR"), None, "upper-bound")
        )
        assert not outcome.failure
        assert answers() == expected


@pytest.mark.parametrize("name", names())
def test_no_built_in_breaks_the_seal(name):
    """Or a user's estimator that calls it would leave the cache empty."""
    estimator = get(name)
    for index in range(1, 4):
        solution = drawn(estimator.scope()._replace(style=Style.SIMPLE), 0, index)[0].solve()
        seal = Seal(solution)
        with suppress(NotApplicable):
            estimator(solution)
        assert not seal.is_broken()


def spoiled_cache(name, value):
    """Its answers of this name are wrong, under a right checksum."""
    library = Library(Storage(Path("cache")))
    with using(library):
        solved = Solved(SOURCE)
        assert solved.slack > 0
        assert solved.loosely_bounded.slack > 0
        (key,) = library._unsaved
        answers = library.record(key).answers
        answers |= {each: encode(value) for each in answers if each.endswith(name)}
    return Library(Storage(Path("cache")))


HUGE = Interval(1e3, 1e3), Interval(1e3, 1e3), Interval(0.0, 0.0), 8


def test_a_violation_that_only_the_cache_shows_is_none(capsys):
    library, (target,) = (
        spoiled_cache("bounds 0", HUGE),
        targets_of(get("cr.a"), None, "upper-bound"),
    )
    with using(library):
        (seen,) = examine(SOURCE, [target])
        assert seen.verdict == "violated"
        assert confirmed(SOURCE, target, seen).verdict == "holds"
    assert "the cache is emptied" in capsys.readouterr().err
    assert not list(Path("cache").glob("*.record"))


def test_a_true_violation_leaves_the_cache_alone(capsys):
    tiny = Estimator(lambda solution: 1e-9, element="CR", claims=[UpperBound()])
    (target,) = targets_of(tiny, None, "upper-bound")
    with using(Library(Storage(Path("cache")))):
        assert confirmed(SOURCE, target, examine(SOURCE, [target])[0]).verdict == "violated"
    assert not capsys.readouterr().err
    assert list(Path("cache").glob("*.record"))


@pytest.mark.parametrize("wrong", [True, False])
def test_the_audit_empties_a_cache_that_differs(wrong, capsys):
    right = Solved(SOURCE).rounding
    audit(spoiled_cache("rounding", np.nextafter(right, 1) if wrong else right))
    assert ("the cache is emptied" in capsys.readouterr().err) == wrong
    assert bool(list(Path("cache").glob("*.record"))) != wrong


def test_the_records_in_memory_are_bounded(monkeypatch):
    monkeypatch.setattr(libraries, "MEMORY_BYTES", 5_000)
    library = Library(Storage())
    for f in range(1, 30):
        with using(library):
            Solved(make_case("CR", square(2), f=float(f)))
    assert 0 < sum(map(len, library._recent.values())) <= 5_000


@pytest.mark.parametrize(("data", "audited"), [({"f": 1.0}, True), ({"u": 0.0}, False)])
def test_the_audit_takes_no_case_that_needs_sympy(data, audited):
    library = Library(Storage(Path("cache")))
    with using(library):
        Solved(make_case("CR", square(2), **data))
    assert any(library.cache.keys_with(key_prefix(auditable=True))) == audited
