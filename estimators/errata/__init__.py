"""Statements as the papers print them, each with a counterexample. See docs/errata.md."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ..claims import Claim, UpperBound
from ..contract import Estimator, EstimatorFunction


def erratum(
    name: str, source: str, claim: Claim | None = None, also: Iterable[Claim] = (), **details: Any
) -> Callable[[EstimatorFunction], Estimator]:
    """The estimator errata.NAME, whose ``claim`` the stored case NAME refutes."""
    refuted = replace(claim or UpperBound(), standing="refuted", counterexample=name, source=source)
    details = {"element": "CR", "name": f"errata.{name}", "source": source} | details
    return lambda function: Estimator(function, claims=[refuted, *also], **details)
