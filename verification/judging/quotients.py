"""The largest quotient of two sides that can only be evaluated, over a linear space.

If some power of each side is a quadratic form, polarisation gives their matrices, and the worst
member is an eigenvector. Otherwise BFGS takes over. Either only proposes members: every quotient
comes from an evaluation.

Lemmas, axioms and a user's ``Inequality`` use this. ``constants.extremes`` is its counterpart for
the quotients of an estimate and an error whose matrix is known.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...solver.arrays import Array
from . import thresholds
from .quadratic_forms import descended, parallelogram_sums, polarised

Sides = Callable[[Array], Array]
"""From coordinates to (2, entries): the smaller and the larger side."""

QUADRATIC = 1e-7
MOST_ENTRIES, STARTS, STEPS = 12, 2, 25
# Directions in which both forms are under this share of their largest are rounding.
SEEN = 1e-13


class Quotient(NamedTuple):
    """``ratio`` is smaller/larger, less what rounding may have added to it."""

    ratio: float
    smaller: float
    larger: float
    coordinates: Array
    entry: int
    is_eigenvalue: bool = False
    vanishes: bool = False
    """Whether the larger side is not told from zero."""


class _Search:
    """``noise`` is the share of each side's usual size that may be rounding."""

    def __init__(self, sides: Sides, size: int, noise: float, claimed: float) -> None:
        self.sides, self.units, self._claimed = sides, np.eye(size), claimed
        self.probes = np.random.default_rng(0).normal(size=(6, size)) / math.sqrt(size)
        self._known = [(each, sides(each)) for each in (*self.units, *self.probes)]
        self._noise = noise
        self._sizes = np.abs([values for _, values in self._known]).max(axis=0)
        self._floors = noise * self._sizes
        self._floors = np.maximum(self._floors, noise * noise * self._floors.max(axis=1)[:, None])

    @cached_property
    def _degrees(self) -> Array:
        """(2,): how each side grows with the member, such as 2 for a squared norm. Else 0."""
        once, twice = (np.abs(self.sides(a * self.probes[0])).sum(axis=1) for a in (1, 2))
        grows = (once > 0) & (twice > 1.1 * once)
        return np.round(np.log2(np.divide(twice, once, out=np.ones(2), where=grows)), 6)

    def _rounding_of_larger(self, larger: Array) -> Array:
        """(entries,): for the power p of a norm, that of the norm is raised to this power too.

        On a thin cell, a square may be 1e-9 of its usual size and still have most of its digits.
        """
        floors, sizes, degree = self._floors[1], self._sizes[1], self._degrees[1]
        if degree <= 1:
            return floors
        shares = np.divide(np.abs(larger), sizes, out=np.ones_like(sizes), where=sizes > 0)
        roots = shares ** (1 / degree)
        rounding = (roots + self._noise) ** degree - roots**degree + thresholds.SQUARES_NOISE
        return floors * np.minimum(rounding / self._noise, 1)

    def judged(self, coordinates: Array, values: Array | None = None) -> Quotient:
        if values is None:
            coordinates = coordinates / np.linalg.norm(coordinates)
            values = self.sides(coordinates)
        above = np.maximum(values[0] - self._floors[0], 0)
        rounding = self._rounding_of_larger(values[1])
        below = np.maximum(values[1], 0) + rounding
        # Signed sides: what is claimed to be larger may be negative.
        excess = values[0] - self._claimed * values[1] - self._floors[0]
        above = np.where(values[1] < -self._floors[1], np.maximum(excess, 0), above)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(above > 0, above / below, 0)
        entry = int(ratios.argmax())
        smaller, larger = values[:, entry].tolist()
        vanishes = ratios[entry] > 0 and larger <= rounding[entry]
        vanishes = vanishes and smaller > thresholds.CLEAR_OF_NOISE * self._floors[0, entry]
        ratio = float(ratios[entry])
        return Quotient(ratio, smaller, larger, coordinates, entry, vanishes=bool(vanishes))

    def known(self) -> list[Quotient]:
        """The best first."""
        return sorted((self.judged(*each) for each in self._known), key=lambda each: -each.ratio)

    def squares(self) -> Callable[[Array], Array] | None:
        """The power of each side that is a quadratic form, if both have one."""
        if not self._degrees.all():
            return None
        powers = 2 / self._degrees[:, None]

        def squares(coordinates: Array) -> Array:
            return (np.abs(self.sides(coordinates)) ** powers).ravel()

        for pair in self.probes[:2], self.probes[2:4]:
            first, second = (each.reshape(2, -1) for each in parallelogram_sums(squares, *pair))
            if (np.abs(first - second) > QUADRATIC * first.max(axis=1, keepdims=True)).any():
                return None
        return squares


def _eigenvectors(above: Array, below: Array) -> Array:
    """For forms (entries, n, n), the worst member of each entry, as rows. The worst come first.

    Solving A c = μ (A + B) c keeps every μ in [0, 1], also where either form is singular.
    """
    sizes = [
        np.einsum("eii->e", each)[:, None, None] + np.finfo(float).tiny for each in (above, below)
    ]
    above, both = above / sizes[0], above / sizes[0] + below / sizes[1]
    lengths, axes = np.linalg.eigh(both)
    seen = lengths > SEEN * lengths[:, -1:]
    axes = axes * np.where(seen, 1 / np.sqrt(np.where(seen, lengths, 1)), 0)[:, None]
    shares, vectors = np.linalg.eigh(axes.swapaxes(1, 2) @ above @ axes)
    with np.errstate(all="ignore"):
        squares = (
            shares[:, -1] / np.maximum(1 - shares[:, -1], SEEN) * (sizes[0] / sizes[1]).ravel()
        )
    members = (axes @ vectors[:, :, -1:])[np.argsort(-squares), :, 0]
    return members[members.any(axis=1)]


def largest_quotient(
    sides: Sides, size: int, noise: float, steps: int = STEPS, claimed: float = 1.0
) -> Quotient:
    """Over the coordinates (``size``,) of length one. BFGS takes at most so many ``steps``.

    Where the larger side is negative, the quotient is huge if the ``claimed`` one fails, or else 0.
    """
    search = _Search(sides, size, noise, claimed)
    found = search.known()
    if size == 1:
        return max(found, key=lambda each: each.ratio)._replace(is_eigenvalue=True)
    if squares := search.squares():
        forms = polarised(squares, search.units).reshape(2, -1, size, size)
        members = _eigenvectors(*forms)[:MOST_ENTRIES]
        found += [search.judged(sign * each) for each in members for sign in (1, -1)]
        return max(found, key=lambda each: each.ratio)._replace(is_eigenvalue=True)
    for start in [each for each in found if each.ratio][:STARTS]:
        if start.vanishes:
            break

        def objective(coordinates: Array, first: float = start.ratio) -> float:
            return first / max(search.judged(coordinates).ratio, 1e-3 * first)

        # A basis function is often a critical point, by its symmetry.
        nudged = start.coordinates + 1e-2 * search.probes[-1]
        found.append(
            search.judged(descended(objective, nudged, search.units, maxiter=steps, eps=1e-6))
        )
    return max(found, key=lambda each: each.ratio)
