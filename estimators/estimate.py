"""What an estimator returns."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..solver import InputError
from ..solver.arrays import Array

Ingredient = ArrayLike | Callable[[Array], ArrayLike]


class Ingredients(TypedDict, total=False):
    flux: Ingredient | None
    potential: Ingredient | None
    u_h: Ingredient | None


_LEFT_OUT = float("nan")
_SHARED = "facets", "edges", "faces", "nodes"
PLACES = ("cells", *_SHARED, *(f"interior {each}" for each in _SHARED))


def _checked_place(given: object) -> str:
    name = re.sub(r"[\s_-]+", " ", str(given).strip().lower()).removesuffix("s") + "s"
    if name not in PLACES:
        raise InputError(f"indicators_on must be one of {', '.join(PLACES)}; it is {given!r}")
    return name


def _number(given: object, rule: str) -> float:
    value = given[()] if isinstance(given, np.ndarray) else given
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        shape = f" of shape {value.shape}" if isinstance(value, np.ndarray) else ""
        raise TypeError(f"{rule}, not {type(value).__name__}{shape}")
    return float(value)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The result of an estimator: the estimate, and optionally the terms that it is made of.

    ``flux``, ``potential`` and ``u_h`` are checked if they are given. Each is a function from
    corner weights (q, vertices) to values (cells, q, ...). A flux may also be an array of modal
    coefficients (cells, modes, d). The other two may also be arrays of values at the nodes, or of
    the shape (cells, vertices).

    Parameters:
        total: The estimate of the error itself, not of its square. For a goal it estimates
            J(u) - J(u_h), and may be negative. For an eigenvalue it estimates ``|λ - λ_h|``.
            It may be left out if ``lower`` or ``upper`` is given, and is then the distance from the
            discrete value to the further bound.
        indicators: The local indicators η, not squared. There is one for each cell, facet, edge or
            node, or for each interior one. They need not sum to the total.
        parts: The terms that make up the total, by name.
        indicators_on: Where the indicators live, such as "cells" or "interior edges". If it is
            left out, it is inferred from their number.
        flux: An equilibrated flux that approximates κ∇u.
        potential: A conforming function that approximates u.
        u_h: The discrete solution, if the estimator solves the problem itself.
        lower: A lower bound on the goal J(u) or on the eigenvalue λ.
        upper: An upper bound on the same number.

    Example:
        >>> Estimate(5.0, indicators=np.array([3.0, 4.0])).total
        5.0
    """

    total: float = _LEFT_OUT
    indicators: Array | None = None
    parts: Mapping[str, float] = field(default_factory=dict)
    indicators_on: str | None = field(default=None, kw_only=True)
    flux: Ingredient | None = field(default=None, kw_only=True, repr=False)
    potential: Ingredient | None = field(default=None, kw_only=True, repr=False)
    u_h: Ingredient | None = field(default=None, kw_only=True, repr=False)
    lower: float | None = field(default=None, kw_only=True)
    upper: float | None = field(default=None, kw_only=True)

    @property
    def has_total(self) -> bool:
        return self.total is not _LEFT_OUT

    @property
    def bounds(self) -> dict[str, float]:
        """The bounds that are given, by name. A lower bound of -∞ or an upper one of ∞ is none."""
        given = ("lower", self.lower, -math.inf), ("upper", self.upper, math.inf)
        return {name: end for name, end, empty in given if end is not None and end != empty}

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            if (end := getattr(self, name)) is not None:
                object.__setattr__(self, name, _number(end, f"{name} is one real number"))
        if self.has_total:
            total = _number(self.total, "an estimate is one real number or an Estimate")
            object.__setattr__(self, "total", total)
        elif not self.bounds:
            raise TypeError("an Estimate needs a total, or a finite lower or upper bound")
        if self.indicators is not None:
            object.__setattr__(self, "indicators", np.array(self.indicators, dtype=float))
        if self.indicators_on is not None:
            object.__setattr__(self, "indicators_on", _checked_place(self.indicators_on))
        # Copies, since an estimator may fill the same arrays again in its next call.
        for name in ("flux", "potential", "u_h"):
            if isinstance(ingredient := getattr(self, name), np.ndarray):
                object.__setattr__(self, name, ingredient.copy())
        parts = {name: float(value) for name, value in (self.parts or {}).items()}
        object.__setattr__(self, "parts", parts)

    def __float__(self) -> float:
        return self.total
