"""The tests that ``parametrize_with_checks`` makes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pytest

from ..estimators import Estimator
from ..solver import InputError
from ..solver.spelling import nearest
from . import defaults
from .gate import given_targets
from .plugin import PROPERTY
from .reports.text import describe_run
from .runs.plan import Budget
from .runs.results import Status
from .runs.runner import run
from .runs.targets import Target


class ClaimCheck:
    """Calling it searches for a violation of one claim."""

    def __init__(self, target: Target) -> None:
        self._target, self.claim = target, target.claim
        self.item: pytest.Item | None = None

    def __repr__(self) -> str:
        return f"<check {self.claim.name}>"

    def __call__(self, estimator: Estimator | None = None) -> None:
        __tracebackhide__ = True
        target, item = self._target, self.item
        if estimator not in (None, target.estimator):
            raise InputError(f"this check is for {target.estimator.name}, not for {estimator!r}")
        if item is None:
            raise InputError(
                "hypercircle's pytest plugin is off: add -p hypercircle.verification.plugin"
            )
        option: Any = item.config.getoption
        examples = option("hypercircle_examples")
        examples = (
            defaults.PROFILES[option("hypercircle_profile")] if examples is None else examples
        )
        out, seed = option("hypercircle_out"), option("hypercircle_seed")
        folder = (
            item.config.invocation_params.dir / out
            if out
            else item.config.rootpath / defaults.COUNTEREXAMPLES
        )
        (result,) = run([target], Budget(examples, seed, regressions=folder), folder)
        tally, text = result.tally, describe_run([result], seed)
        item.user_properties += [(PROPERTY, _name(target)), ("hypercircle_cases", tally.cases)]
        if tally.tightest and target.subject.labels and self.claim.standing != "refuted":
            item.user_properties.append(("hypercircle_tightest_ratio", tally.tightest))
        optional = target.structural or self.claim.standing == "open"
        if result.status == Status.NOTHING_DECIDED and optional and not tally.claim_failure:
            pytest.skip(tally.why_undecided)
        if result.status != Status.AS_CLAIMED:
            raise AssertionError(text)
        print(text)


def _name(target: Target) -> str:
    return f"{target.estimator.name}-{target.claim.name}"


def parameters(
    estimators: Iterable[Estimator | str],
    expected: Mapping[str, str] | Callable[[Estimator], Mapping[str, str]] | None,
) -> list[Any]:
    listed, unused, known = [], set(expected if isinstance(expected, Mapping) else ()), set()
    for given in [estimators] if isinstance(estimators, str | Estimator) else estimators:
        targets = given_targets(given)
        if not targets:
            raise InputError(f"{getattr(given, 'name', given)} makes no claim, so it has no test")
        for target in targets:
            reasons = expected(target.estimator) if callable(expected) else expected or {}
            names = _name(target), target.claim.name
            unused, known = unused.difference(names), known.union(names)
            marks = [
                pytest.mark.xfail(reason=reasons[name], raises=AssertionError, strict=True)
                for name in names
                if name in reasons
            ]
            if target.subject.skipped:
                marks = [pytest.mark.skip(reason=target.subject.skipped)]
            listed.append(
                pytest.param(target.estimator, ClaimCheck(target), id=names[0], marks=marks[:1])
            )
    for name in sorted(unused):
        raise InputError(f"expected_failures names no test or claim {name!r}{nearest(name, known)}")
    return listed
