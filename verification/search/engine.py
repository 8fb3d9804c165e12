"""Drive Hypothesis: shrink a case from its recipe, and steer knobs toward a high score."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis import strategies as st
from hypothesis.internal.conjecture.providers import AVAILABLE_PROVIDERS, HypothesisProvider

from ..storage.case import Case
from ..strategies.choices import Population
from ..strategies.problems import Recipe, cases_in

KNOB_STEPS = 8
# Hypothesis may spend many draws on cases that it has met before.
MOST_DRAWS_A_CASE = 10


class _Finished(BaseException):
    """Leaves a Hypothesis run, which would take an ordinary exception for a failure."""


class _StillFails(Exception):
    pass


def _run(strategy: Any, test: Callable[[Any], None], seed: int, **settings: Any) -> None:
    # Every setting is given, since a profile or CI=true would otherwise change the cases.
    @hypothesis.seed(seed)
    @hypothesis.settings(
        database=None,
        deadline=None,
        derandomize=False,
        print_blob=False,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),  # pyright: ignore[reportArgumentType]
        verbosity=Verbosity.quiet,
        **settings,
    )
    @hypothesis.given(strategy)
    def run(value: Any) -> None:
        test(value)

    with suppress(_Finished, _StillFails):
        run()  # pyright: ignore[reportCallIssue]


def shrink(
    population: Population, recipe: Recipe, fails: Callable[[Case], bool], budget: int
) -> list[Case]:
    """The failing cases that Hypothesis passes on its way down from the recipe, simplest first.

    At most ``budget`` cases are judged.
    """
    tape, judged, draws = iter(recipe.tape), {}, 0

    class Replay(HypothesisProvider):
        """A backend whose one example is the recipe. Hypothesis's own takes over to shrink it."""

        def draw_integer(self, min_value: Any = None, max_value: Any = None, **_: Any) -> int:
            return min(max(next(tape, 0), min_value), max_value)

    def test(case: Case) -> None:
        nonlocal draws
        draws += 1
        if len(judged) > budget or draws > MOST_DRAWS_A_CASE * budget:
            raise _Finished
        if case not in judged:
            # A shorter run of draws can stand for a larger mesh, which helps no reader.
            sizes = [len(each.mesh.cells) for each, failed in judged.items() if failed]
            judged[case] = len(case.mesh.cells) <= min(sizes, default=1e9) and fails(case)
        if judged[case]:
            raise _StillFails

    AVAILABLE_PROVIDERS["hypercircle"] = Replay
    try:
        phases = [Phase.generate, Phase.shrink]
        _run(
            cases_in(population, recipe.knobs),
            test,
            0,
            max_examples=2,
            phases=phases,
            backend="hypercircle",
        )
    finally:
        del AVAILABLE_PROVIDERS["hypercircle"]
    return [case for case, failed in reversed(judged.items()) if failed]


def steer(
    count: int, score: Callable[[tuple[float, ...]], float], seed: int, budget: int
) -> tuple[float, ...]:
    """The best setting of ``count`` knobs, each in [-1, 1], that ``hypothesis.target`` reaches."""
    scores: dict[tuple[float, ...], float] = {}

    def test(steps: tuple[int, ...]) -> None:
        knobs = tuple(step / KNOB_STEPS for step in steps)
        if knobs not in scores:
            if len(scores) == budget:
                raise _Finished
            scores[knobs] = score(knobs)
        hypothesis.target(scores[knobs])

    strategy = st.tuples(*[st.integers(-KNOB_STEPS, KNOB_STEPS)] * count)
    phases = [Phase.generate, Phase.target]
    _run(strategy, test, seed, max_examples=budget, phases=phases, backend="hypothesis")
    return max(scores, key=scores.__getitem__)
