"""Choose the cells to refine from their indicators η_T (not squared). Each rule gives a mask."""

import numpy as np

from ..arrays import Array


def mark_bulk(indicators: Array, theta: float = 0.5) -> Array:
    """Mark the fewest cells with Σ η_T² >= θ Σ_all η_T² (Carstensen and Merdon, 2.4).

    This is Dörfler's bulk criterion.

    Parameters:
        indicators: The indicator η_T of each cell, not squared.
        theta: The parameter θ.

    Returns:
        The marked cells, for ``refine``.

    Example:
        >>> marked = mark_bulk(np.array([1.0, 3.0]))
        >>> len(refine(mesh, marked).mesh.cells)
        6
    """
    order = np.argsort(-indicators, kind="stable")
    sums = np.cumsum(indicators[order] ** 2)
    marked = np.zeros(len(indicators), dtype=bool)
    marked[order[: np.searchsorted(sums, theta * sums[-1]) + 1]] = True
    return marked


def mark_maximum(indicators: Array, theta: float = 0.5) -> Array:
    """Mark the cells with η_T >= θ max η (Carstensen, Bartels and Klose, (7.1)).

    Parameters:
        indicators: The indicator η_T of each cell, not squared.
        theta: The parameter θ.

    Returns:
        The marked cells, for ``refine``.

    Example:
        >>> marked = mark_maximum(np.array([1.0, 3.0]))
        >>> len(refine(mesh, marked).mesh.cells)
        6
    """
    return indicators >= theta * indicators.max()


def mark_by_area(indicators: Array, volumes: Array, theta: float = 0.95) -> Array:
    """Mark the cells with η_T² vol(Ω) >= θ vol(T) Σ η² (Hoppe and Wohlmuth, Section 5).

    Parameters:
        indicators: The indicator η_T of each cell, not squared.
        volumes: The volume of each cell, as ``mesh.volumes``.
        theta: The parameter θ.

    Returns:
        The marked cells, for ``refine``.

    Example:
        >>> marked = mark_by_area(np.array([1.0, 3.0]), mesh.volumes)
        >>> len(refine(mesh, marked).mesh.cells)
        6
    """
    shares = indicators**2 / volumes
    return shares >= min(theta * (indicators**2).sum() / volumes.sum(), shares.max())


def mark_mean(indicators: Array, theta: float = 1.0) -> Array:
    """Mark the cells with η_T at least θ times the mean (Achchab et al., Algorithm 1).

    Parameters:
        indicators: The indicator η_T of each cell, not squared.
        theta: The parameter θ.

    Returns:
        The marked cells, for ``refine``.

    Example:
        >>> marked = mark_mean(np.array([1.0, 3.0]))
        >>> len(refine(mesh, marked).mesh.cells)
        6
    """
    return indicators >= (1 - 1e-12) * theta * indicators.mean()
