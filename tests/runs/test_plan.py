"""Shards cover each case once, and a case depends on its seed and number alone."""

from collections import Counter, defaultdict

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hypercircle.estimators.scope import Scope
from hypercircle.verification.generation.choices import Choices
from hypercircle.verification.generation.driver import as_test, fixed_settings
from hypercircle.verification.generation.problems import drawn, rebuilt
from hypercircle.verification.runs.plan import Budget, plan
from hypercircle.verification.runs.progress import FINISHING, total_of
from hypercircle.verification.runs.runner import run
from hypercircle.verification.runs.targets import select_targets
from hypercircle.verification.search.shrinking import shrink

ANY = Scope("CR")


def test_no_two_shards_repeat_each_other():
    seen = defaultdict(list)
    for shard in plan(select_targets(["cr.a", "cr.r"], None), Budget(1_050, 0)):
        seen[shard.phase, shard.scope, shard.stored] += shard.indices
    assert all(indices == list(range(len(indices))) for indices in seen.values())
    assert sorted(map(len, seen.values())) == [1, 3, 12, 27, 27, 35, 35, 42, 53, 53, 1_050]


def test_a_seed_gives_the_same_distinct_cases():
    first, again, other = ([drawn(ANY, seed, i)[0] for i in range(1, 41)] for seed in (1, 1, 2))
    assert first == again
    assert len({*first, *other}) == 80


def test_every_integer_of_a_range_is_as_likely_as_any_other():
    seen = Counter()

    def body(data):
        seen[Choices(data.draw, ANY).integer(-2, 4)] += 1

    test = as_test(body, fixed_settings())
    for byte in range(256):
        test.hypothesis.fuzz_one_input(bytes([byte]))
    assert seen == dict.fromkeys(range(-2, 5), 32)


@settings(max_examples=3, suppress_health_check=[HealthCheck.too_slow])
@given(st.integers(0, 99))
def test_a_case_can_be_drawn_and_shrunk_inside_another_hypothesis_test(seed):
    scope = Scope("P1")
    case, recipe = drawn(scope, seed, 1)
    assert rebuilt(scope, recipe) == (case, recipe)
    assert shrink(scope, recipe, lambda case: True, 5) == [drawn(scope, seed, 0)[0]]


@pytest.mark.parametrize("forced_seed", [None, 1])
def test_hypothesis_shrinks_a_case_from_its_recipe(forced_seed, monkeypatch):
    monkeypatch.setattr("hypothesis.core.global_force_seed", forced_seed)  # --hypothesis-seed

    def fails(case):
        return len(case.kappa) >= 7 and case.kappa.min() < case.kappa.max()

    case, recipe = next(
        pair
        for pair in (drawn(ANY, 0, i) for i in range(99))
        if fails(pair[0]) and len(pair[0].kappa) > 60
    )
    assert rebuilt(ANY, recipe)[0] == case
    smallest, *_, start = shrink(ANY, recipe, fails, 200)
    assert start == case
    assert len(smallest.kappa) <= 12


def test_progress_covers_every_phase_and_ends_at_the_total(tmp_path):
    targets, budget, steps = select_targets(["p1.eq"], "upper-bound"), Budget(2, 0), []
    run(targets, budget, tmp_path, advance=steps.append)
    assert {step.phase for step in steps if step.work} == {
        "sampling",
        "directed search",
        "large meshes",
    }
    assert sum(step.work for step in steps) == total_of(plan(targets, budget)).work
    assert steps[-1] is FINISHING
