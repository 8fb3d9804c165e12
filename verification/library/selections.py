"""Choose the few sets of data that a span combines, out of all the oscillation-free data.

A selection gives one row of weights for each set. A fine mesh has far too much data to search, so
each kind of family takes the data on which its faults would show.
"""

from collections.abc import Callable

import numpy as np

from ...solver.arrays import Array
from .oscillation_free import Kind, OscillationFreeData

Selection = Callable[[OscillationFreeData, Array], Array]
"""Takes the data and the point on which the family is focused."""

MOST_LISTED = 64
# Distances within this share are equal. On the smallest cells their rounding is a tenth of it, and
# would break ties anew on each mesh.
TIED = 5e-6
# How many functions nearest to the focus a selection takes: sources, Neumann and Dirichlet data.
NEAREST = (8, 2, 3)
FEW_NEAREST = (3, 1, 1)
HIGHEST_MODES = (10, 2, 3)
HIGHER_MODES = 4
# No side of a domain is normal to this, so what varies along it is never constant on one.
ASKEW = np.array([1, 0.37, 0.23])


def _units(data: OscillationFreeData, places: Array) -> Array:
    rows = np.zeros((len(places), data.size))
    rows[np.arange(len(places)), places] = 1
    return rows


def _by_distance(data: OscillationFreeData, focus: Array, chosen: Array) -> Array:
    places = np.flatnonzero(chosen)
    distances = np.linalg.norm(data.points[places] - focus, axis=1)
    order = np.argsort(distances)
    ranks = np.cumsum(np.diff(distances[order], prepend=0) > TIED * distances[order])
    return places[order[np.lexsort((order, ranks))]]


def _nearest(data: OscillationFreeData, focus: Array, counts: tuple[int, ...]) -> Array:
    lowest = [(data.kinds == kind) & (data.modes == 0) for kind in Kind]
    places = [_by_distance(data, focus, each)[:n] for each, n in zip(lowest, counts, strict=True)]
    return _units(data, np.concatenate(places))


def _smooth(data: OscillationFreeData) -> Array:
    """Constant sources and fluxes, and quadratic boundary values."""
    first = data.points @ ASKEW[: data.points.shape[1]]
    first -= first.min()
    first /= first.max() or 1
    sources = 1.0 * (data.modes == 0)
    if data.problem.pde.incompressible:
        sources *= first  # a constant force is a gradient, which moves no fluid
    values = np.where(data.kinds == Kind.DIRICHLET, first**2, sources)
    return np.array([values * (data.kinds == kind) for kind in Kind])


def _rough(data: OscillationFreeData, chosen: Array) -> Array:
    """Random weights, with which each function adds about as much energy."""
    mesh, kappa = data.template.mesh, data.problem.kappa[data.cells]
    derivatives = np.choose(data.kinds, [2, 1, 0])
    sizes = mesh.diameters[data.cells] ** (1 - mesh.dimension / 2 - derivatives)
    sizes *= np.where(derivatives, kappa, 1 / kappa) ** 0.5
    values = np.random.default_rng(0).normal(size=data.size) * sizes * chosen
    return np.array([values * (data.kinds == kind) for kind in Kind])


def _stacked(*parts: Array) -> Array:
    rows = np.vstack(parts)
    return rows[rows.any(axis=1)]


def everything(data: OscillationFreeData, focus: Array, most: int = MOST_LISTED) -> Array:
    """The whole basis. If that is too much, the part of each kind that is nearest to the focus."""
    if data.size <= most:
        return np.eye(data.size)
    shares = np.choose(data.kinds, [most // 8 * 5, most // 8, most // 8])
    ranked = [_by_distance(data, focus, data.kinds == kind) for kind in Kind]
    places = np.concatenate([each[np.arange(len(each)) < shares[each]] for each in ranked])
    return _stacked(_units(data, places), _smooth(data), _rough(data, np.ones(data.size)))


def near_and_far(data: OscillationFreeData, focus: Array) -> Array:
    """For a mesh that is graded toward the focus: data on its smallest cells, and everywhere."""
    sources = _by_distance(data, focus, data.kinds == Kind.SOURCE)
    own = sources[(data.cells[sources] == data.cells[sources[:1]]) & (data.modes[sources] > 0)]
    places = np.append(own[-HIGHER_MODES:], sources[-1:])
    return _stacked(_nearest(data, focus, NEAREST), _units(data, places), _smooth(data))


def high_modes(data: OscillationFreeData, focus: Array) -> Array:
    """For a high degree: of each kind of data, the highest modes nearest to the focus."""
    places = []
    for kind, count in zip(Kind, HIGHEST_MODES, strict=True):
        ranked = _by_distance(data, focus, data.kinds == kind)
        elsewhere = data.cells[ranked] != data.cells[ranked[:1]]
        places += ranked[np.lexsort((-data.modes[ranked], elsewhere))][:count].tolist()
    return _stacked(_units(data, np.array(places, dtype=int)), spread(data, focus))


def spread(data: OscillationFreeData, focus: Array) -> Array:
    """For a mesh of many cells: smooth data, rough data, and a little at the focus."""
    rough = _rough(data, np.ones(data.size))
    return _stacked(_nearest(data, focus, FEW_NEAREST), _smooth(data), rough)


def smooth(data: OscillationFreeData, focus: Array) -> Array:
    """Alone, since the larger quotients of rough data would hide a slow growth in theirs."""
    return _stacked(_smooth(data))


def constant_on(supports: Array) -> Selection:
    """One constant source for each of the ``supports`` (n, cells)."""

    def selection(data: OscillationFreeData, focus: Array) -> Array:
        return _stacked(
            1.0 * supports[:, data.cells] * (data.kinds == Kind.SOURCE) * (data.modes == 0)
        )

    return selection
