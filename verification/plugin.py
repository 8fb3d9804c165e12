"""The pytest plugin. It loads in every pytest run, so it imports the rest only when it is used."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from . import defaults

if TYPE_CHECKING:
    from ..estimators import Estimator

SUMMARY_ROWS = 10


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hypercircle")
    budgets = ", ".join(f"{name} ({count} cases)" for name, count in defaults.PROFILES.items())
    group.addoption("--hypercircle-profile", choices=defaults.PROFILES, default="ci", help=budgets)
    group.addoption(
        "--hypercircle-examples", type=int, help="the budget of cases, in place of the profile's"
    )
    group.addoption(
        "--hypercircle-seed", type=int, default=defaults.SEED, help="the seed of the cases"
    )
    group.addoption(
        "--hypercircle-no-cache", action="store_true", help="do not use the cache of solved cases"
    )
    group.addoption(
        "--hypercircle-out",
        type=Path,
        help="where counterexamples are saved, to run first the next time "
        f"(default: {defaults.COUNTEREXAMPLES} in the root folder)",
    )


def parametrize_with_checks(
    estimators: "Iterable[Estimator | str]",
    *,
    expected_failures: "Mapping[str, str] | Callable[[Estimator], Mapping[str, str]] | None" = None,
) -> pytest.MarkDecorator:
    """One test for each estimator and each of its claims and structural checks.

    Parameters:
        estimators: Estimators, names of built-ins, or "file.py:function".
        expected_failures: Maps a claim's name, or a test's id such as "mine-dilation", to the
            reason. It may be a function from the estimator to such a mapping. These tests must
            fail.

    Returns:
        A decorator for a test that takes ``estimator`` and ``check``.

    Example:
        >>> @parametrize_with_checks(["cr.a"])
        ... def test_estimators(estimator, check):
        ...     check(estimator)
    """
    from .testing import parameters

    return pytest.mark.parametrize(
        ("estimator", "check"), parameters(estimators, expected_failures)
    )


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    """Gives a check the options, and a place for its figures that xdist and JUnit XML carry."""
    check = getattr(item, "funcargs", {}).get("check")
    if check is not None and type(check).__module__ == f"{__package__}.testing":
        check.item = item


def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    ratios = {
        (float(figures["hypercircle_tightest_ratio"]), figures["hypercircle"])
        for reports in terminalreporter.stats.values()
        for report in reports
        if "hypercircle_tightest_ratio" in (figures := dict(getattr(report, "user_properties", ())))
    }
    if ratios:
        terminalreporter.section("hypercircle: tightest ratios (above 1, a claim fails)")
        for ratio, name in sorted(ratios, reverse=True)[:SUMMARY_ROWS]:
            terminalreporter.line(f"{ratio:10.6g}  {name}")
