"""What an estimator returns."""

import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..solver import InputError
from ..solver.arrays import Array

Carried = ArrayLike | Callable[[Array], ArrayLike]

_SHARED = "facets", "edges", "faces", "nodes"
PLACES = ("cells", *_SHARED, *(f"interior {each}" for each in _SHARED))


def _checked_place(given: object) -> str:
    name = re.sub(r"[\s_-]+", " ", str(given).strip().lower()).removesuffix("s") + "s"
    if name not in PLACES:
        raise InputError(f"indicators_on must be one of {', '.join(PLACES)}; it is {given!r}")
    return name


@dataclass(frozen=True, eq=False)
class Estimate:
    """``total`` estimates the energy error itself, not its square. For a goal it estimates
    J(u) - J(u_h), and may be negative.

    ``indicators`` are the local η, not squared: one for each cell, or for each facet, edge or node,
    or for each interior one. They need not sum to the total. ``indicators_on`` says which, as in
    "cells" or "interior edges". Without it, their number must tell.
    ``parts`` names the terms that make it up.

    The rest is checked if it is given: an equilibrated ``flux`` near κ∇u, a conforming
    ``potential`` near u, and the ``u_h`` of an estimator that solves the problem itself. Each is a
    function from corner weights (q, vertices) to values (cells, q, ...). A flux may also be in
    modes (cells, modes, d), and the other two may be values at the nodes, or (cells, vertices).

    Example:
        >>> Estimate(5.0, indicators=np.array([3.0, 4.0])).total
        5.0
    """

    total: float
    indicators: Array | None = None
    parts: Mapping[str, float] = field(default_factory=dict)
    indicators_on: str | None = field(default=None, kw_only=True)
    flux: Carried | None = field(default=None, kw_only=True, repr=False)
    potential: Carried | None = field(default=None, kw_only=True, repr=False)
    u_h: Carried | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        total = self.total[()] if isinstance(self.total, np.ndarray) else self.total
        if not isinstance(total, numbers.Real) or isinstance(total, bool):
            shape = f" of shape {total.shape}" if isinstance(total, np.ndarray) else ""
            raise TypeError(
                f"an estimate is one real number or an Estimate, not {type(total).__name__}{shape}"
            )
        object.__setattr__(self, "total", float(total))
        if self.indicators is not None:
            object.__setattr__(self, "indicators", np.array(self.indicators, dtype=float))
        if self.indicators_on is not None:
            object.__setattr__(self, "indicators_on", _checked_place(self.indicators_on))
        # Copies, since an estimator may fill the same arrays again in its next call.
        for name in ("flux", "potential", "u_h"):
            if isinstance(carried := getattr(self, name), np.ndarray):
                object.__setattr__(self, name, carried.copy())
        parts = {name: float(value) for name, value in (self.parts or {}).items()}
        object.__setattr__(self, "parts", parts)

    def __float__(self) -> float:
        return self.total
