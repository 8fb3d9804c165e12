"""The estimator contract, the claims that an estimator can make, and the built-in estimators."""

from .claims import Equivalent, Inequality, LowerBound, Stable, UpperBound
from .contract import Estimate, Estimator, estimator
from .registry import get, names

__all__ = [
    "Equivalent",
    "Estimate",
    "Estimator",
    "Inequality",
    "LowerBound",
    "Stable",
    "UpperBound",
    "estimator",
    "get",
    "names",
]
