"""Drive Hypothesis: draw distinct cases from a seed, and shrink one of them."""

from collections.abc import Callable
from contextlib import suppress

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis.strategies import SearchStrategy

from ..storage.case import Case

_MOST_DRAWS = 2_000


class _Finished(BaseException):
    """Leaves a Hypothesis run, which would take an ordinary exception for a failure."""


class _StillFails(Exception):
    pass


def _run(strategy: SearchStrategy[Case], seed: int, test: Callable[[Case], None]) -> None:
    # Every setting is given, since a profile or CI=true would otherwise change the cases.
    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=_MOST_DRAWS,
        phases=[Phase.generate, Phase.shrink],
        database=None,
        deadline=None,
        derandomize=False,
        print_blob=False,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),  # pyright: ignore[reportArgumentType]
        verbosity=Verbosity.quiet,
        backend="hypothesis",
    )
    @hypothesis.given(strategy)
    def run(case: Case) -> None:
        test(case)

    with suppress(_Finished, _StillFails):
        run()  # pyright: ignore[reportCallIssue]


def draw_cases(strategy: SearchStrategy[Case], seed: int, count: int) -> list[Case]:
    """The first ``count`` different cases that this seed gives."""
    drawn: dict[Case, None] = {}

    def collect(case: Case) -> None:
        drawn[case] = None
        if len(drawn) == count:
            raise _Finished

    _run(strategy, seed, collect)
    return list(drawn)


def shrink(
    strategy: SearchStrategy[Case],
    seed: int,
    start: Case,
    fails: Callable[[Case], bool],
    budget: int,
) -> list[Case]:
    """The failing cases that Hypothesis passes on its way down from ``start``, simplest first.

    ``start`` must be among those that ``draw_cases`` gives for this seed. At most ``budget``
    cases are judged.
    """
    judged: dict[Case, bool] = {}

    def test(case: Case) -> None:
        if case == start:
            judged[case] = True
        elif judged and case not in judged:
            if len(judged) > budget:
                raise _Finished
            # A shorter run of draws can stand for a larger mesh, which helps no reader.
            fewest = min(len(each.mesh.cells) for each, failed in judged.items() if failed)
            judged[case] = len(case.mesh.cells) <= fewest and fails(case)
        if judged.get(case):
            raise _StillFails

    _run(strategy, seed, test)
    return [case for case, failed in reversed(judged.items()) if failed] or [start]
