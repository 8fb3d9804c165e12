"""Make Hypothesis tests that behave alike under every profile and in every process."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, cast

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis import strategies as st
from hypothesis.database import ExampleDatabase

# Hypothesis refuses a call of ``given`` in a thread that is running a test, such as a user's own.
with ThreadPoolExecutor(1) as _other_thread:
    _given_data = _other_thread.submit(hypothesis.given, st.data()).result()


class _Handle(Protocol):
    def fuzz_one_input(self, buffer: bytes, /) -> bytes | None:
        """Run the test once, with draws that follow from the bytes. Returns those that it used."""


class Test(Protocol):
    hypothesis: _Handle

    def __call__(self) -> None: ...


def fixed_settings(
    *phases: Phase, examples: int = 1, database: ExampleDatabase | None = None
) -> hypothesis.settings:
    """Every setting is given, since a profile or CI=true would otherwise change the cases."""
    return hypothesis.settings(
        backend="hypothesis",
        database=database,
        deadline=None,
        derandomize=False,
        max_examples=examples,
        phases=phases,
        print_blob=False,
        report_multiple_bugs=False,
        suppress_health_check=cast(list[HealthCheck], list(HealthCheck)),
        verbosity=Verbosity.quiet,
    )


def as_test(
    body: Callable[[st.DataObject], None], settings: hypothesis.settings, seed: int = 0
) -> Test:
    # The settings go on last, since ``seed`` takes the database away.
    return cast(Test, settings(hypothesis.seed(seed)(_given_data(body))))
