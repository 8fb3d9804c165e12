"""The condition of Legendre and Hadamard: A[i, a, j, b] ξ_a ξ_b is positive definite for all ξ.

``leading`` is A, as (materials, components, d, components, d).
"""

from itertools import combinations, combinations_with_replacement, product

import numpy as np

from ..arrays import Array, shown_point

# The proof for one material is given up after so many cones of directions.
MOST_CONES = 100_000


def _least(leading: Array, first: Array, second: Array) -> Array:
    """(materials, ...): the least eigenvalue, with a direction (..., d) for each ξ."""
    pair = first[..., :, None] * second[..., None, :]
    acoustic = np.einsum("...ab,ciajb->c...ij", pair + pair.swapaxes(-1, -2), leading)
    return np.linalg.eigvalsh(acoustic + acoustic.swapaxes(-1, -2))[..., 0] / 4


def sampled_moduli(leading: Array) -> Array:
    """(materials,): the least eigenvalue along the axes and the diagonals."""
    pairs = list(combinations_with_replacement(np.eye(leading.shape[2]), 2))
    waves = np.array([a + b for a, b in pairs] + [a - b for a, b in pairs if not a @ b])
    waves /= np.linalg.norm(waves, axis=1, keepdims=True)
    return _least(leading, waves, waves).min(axis=1)


def unproved_ellipticity(leading: Array, moduli: Array, floors: Array) -> tuple[int, str] | None:
    """A material whose eigenvalues are not proved to stay above its floor, and a complaint.

    Most are positive on all gradients, once tr(∇u)² - tr(∇u ∇u) is added, which no wave feels.
    """
    count, components, d = leading.shape[:3]
    trace = np.einsum("ia,jb->iajb", *2 * [np.eye(components, d)])
    null = trace - trace.transpose(0, 3, 2, 1)
    matrices = (leading + np.multiply.outer(moduli, null)).reshape(count, components * d, -1)
    least = np.linalg.eigvalsh(matrices + matrices.swapaxes(1, 2))[:, 0] / 2
    for material in np.flatnonzero(least <= floors):
        if complaint := _search_directions(leading[[material]], floors[material]):
            return int(material), complaint
    return None


def _search_directions(leading: Array, floor: float) -> str:
    """On a cone, the matrix is a positive combination of those for the pairs of its edges."""
    d = leading.shape[2]
    cones = np.array([np.diag([1.0, *signs]) for signs in product([1, -1], repeat=d - 1)])
    (starts, ends), budget = np.transpose(list(combinations(range(d), 2))), MOST_CONES
    while len(cones):
        along, budget = _least(leading, cones, cones)[0], budget - len(cones)
        worst = shown_point(cones.reshape(-1, d)[along.argmin()])
        if along.min() <= floor:
            return f"is not elliptic in the direction {worst}"
        if budget < 0:
            return f"could not be proved elliptic near the direction {worst}"
        cones = cones[_least(leading, cones[:, starts], cones[:, ends])[0].min(axis=1) <= floor]
        widest = np.linalg.norm(cones[:, starts] - cones[:, ends], axis=2).argmax(axis=1)
        rows, halves = np.arange(len(cones)), np.stack([cones, cones])
        middles = cones[rows, starts[widest]] + cones[rows, ends[widest]]
        middles /= np.linalg.norm(middles, axis=1, keepdims=True)
        halves[0, rows, starts[widest]] = halves[1, rows, ends[widest]] = middles
        cones = halves.reshape(-1, d, d)
    return ""
