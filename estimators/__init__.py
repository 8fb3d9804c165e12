"""The estimator contract, the claims that an estimator can make, and the built-in estimators."""

from .adapters.dolfinx import to_dolfinx
from .adapters.external import external
from .adapters.freefem import freefem
from .adapters.matlab import matlab
from .adapters.mfem import to_mfem
from .adapters.ngsolve import to_ngsolve
from .adapters.scikit_fem import to_skfem
from .axioms import Axiom
from .claims import Encloses, Equivalent, Inequality, LowerBound, Stable, UpperBound
from .contract import Estimator, estimator
from .estimate import Estimate
from .functions import Function
from .inequalities import lemma
from .registry import get, names
from .unknown_constants import AsymptoticallyExact, Efficient, OptimalRate, Reliable, Robust

__all__ = [
    "AsymptoticallyExact",
    "Axiom",
    "Efficient",
    "Encloses",
    "Equivalent",
    "Estimate",
    "Estimator",
    "Function",
    "Inequality",
    "LowerBound",
    "OptimalRate",
    "Reliable",
    "Robust",
    "Stable",
    "UpperBound",
    "estimator",
    "external",
    "freefem",
    "get",
    "lemma",
    "matlab",
    "names",
    "to_dolfinx",
    "to_mfem",
    "to_ngsolve",
    "to_skfem",
]
