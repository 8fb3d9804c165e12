"""Whether a nonlinear operator is the image of another, and by what factors."""

from typing import NamedTuple

import numpy as np

from ...solver.arrays import Array
from ...solver.nonlinear.operator import CHECKED_SLOPES, NonlinearOperator, sample_jets

AGREEMENT = 1e-11


class Factors(NamedTuple):
    flux: float
    natural: float


@np.errstate(all="ignore")
def factors_between(
    original: NonlinearOperator, image: NonlinearOperator, order: Array, change: Array, data: float
) -> Factors | None:
    """Where ``data`` times ``change`` takes jets to those of the image, whose cell i was order[i].

    None unless both factors are the same for gradients of every size, and in every material.
    """
    pairs = np.column_stack([image.material, original.material[order]])
    cells = np.unique(pairs, axis=0, return_index=True)[1]
    jets = np.repeat(sample_jets(len(change) - 1, CHECKED_SLOPES), len(cells), axis=0)[:, :, None]
    others, moved = np.roll(jets, 1, axis=1), data * change.T
    new, old = image.apply(jets @ moved, cells) @ change, original.apply(jets, order[cells])
    flux = _factor(new[..., 1:], old[..., 1:])
    if flux and not np.allclose(new[..., 0], flux * old[..., 0], rtol=AGREEMENT, atol=0):
        return None
    distances = (
        np.linalg.norm(terms, axis=-1, keepdims=True)
        for terms in (
            image.distance_terms(jets @ moved, others @ moved, cells),
            original.distance_terms(jets, others, order[cells]),
        )
    )
    natural = _factor(*distances)
    if flux and natural:
        return Factors(flux, natural)
    return None


def _factor(new: Array, old: Array) -> float | None:
    """The number that takes each old vector to its new one."""
    new, old = (each.reshape(-1, each.shape[-1]) for each in (new, old))
    sizes = np.abs(old).max(axis=1)
    usable = (sizes > 1e-140) & (sizes < 1e140)
    new, old = (each[usable] / sizes[usable, None] for each in (new, old))
    factor = float(np.median((new * old).sum(axis=1) / (old * old).sum(axis=1)))
    if not (np.abs(new - factor * old) <= AGREEMENT * abs(factor)).all():
        return None
    return factor
