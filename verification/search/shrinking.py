"""Let Hypothesis shrink a case from its recipe."""

from collections.abc import Callable
from contextlib import suppress
from typing import cast
from unittest import SkipTest

import hypothesis
from hypothesis import Phase
from hypothesis import strategies as st
from hypothesis.database import InMemoryExampleDatabase

from ...estimators.scope import Scope
from ..generation.driver import as_test, fixed_settings
from ..generation.recipes import Recipe
from ..generation.strategies import cases_and_variables
from ..storage.case import Case

# Hypothesis may spend many draws on cases that it has met before.
MOST_DRAWS_A_CASE = 10


class _Finished(BaseException):
    """Leaves a Hypothesis run, which would take an ordinary exception for a failure."""


class _StillFails(Exception):
    pass


def shrink(scope: Scope, recipe: Recipe, fails: Callable[[Case], bool], budget: int) -> list[Case]:
    """The failing cases that Hypothesis passes on its way down from the recipe, simplest first.

    At most ``budget`` cases are judged.
    """
    judged: dict[Case, bool] = {}
    strategy, draws = cases_and_variables(scope, recipe.variables), 0

    def body(data: st.DataObject) -> None:
        nonlocal draws
        case, _ = data.draw(strategy)
        draws += 1
        if len(judged) > budget or draws > MOST_DRAWS_A_CASE * budget:
            raise _Finished
        if case not in judged:
            # A shorter run of draws can stand for a larger mesh, which helps no reader.
            sizes = [len(each.mesh.cells) for each, failed in judged.items() if failed]
            judged[case] = len(case.mesh.cells) <= min(sizes, default=1e9) and fails(case)
        if judged[case]:
            raise _StillFails

    settings = fixed_settings(Phase.reuse, Phase.shrink, database=InMemoryExampleDatabase())
    test = as_test(body, settings)
    try:
        for start in recipe._replace(random_bytes=()), recipe:  # the simplest case may fail too
            test.hypothesis.fuzz_one_input(start.buffer)
    except _Finished:
        pass
    except _StillFails:
        # The failure is in the database now, and the test takes it from there.
        with suppress(_Finished, _StillFails):
            with suppress(SkipTest):
                test()
            # pytest's --hypothesis-seed hides the database from a test, but not from ``find``.
            hypothesis.find(st.data(), cast(Callable[..., bool], body), settings=settings)
    return [case for case, failed in reversed(judged.items()) if failed]
