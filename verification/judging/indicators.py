"""Find out whether an estimator's indicators lie on the cells, facets, edges or nodes.

An estimate need not say. Their number usually tells, and a refinement of the mesh settles a tie.
"""

import re
from typing import NamedTuple

import numpy as np

from ...estimators import Estimator
from ...estimators.registry import is_built_in
from ...solver import Mesh, NotApplicable
from ...solver.arrays import Array
from ..calling.calls import note_misuse
from .trial import Trial

# Two kinds may be equally many on a small mesh, but hardly on its refinements too.
MOST_REFINEMENTS = 2


class Place(NamedTuple):
    """A kind of entity. ``of_cells`` (cells, n) numbers those of each cell, and ``listed`` those
    that have an indicator.
    """

    name: str
    of_cells: Array
    listed: Array

    @property
    def entity(self) -> str:
        return self.name.removeprefix("interior ")

    def shares(self, indicators: Array) -> Array:
        """(cells,): each square is shared equally by the cells that hold its entity."""
        counts = np.bincount(self.of_cells.ravel())
        squares = np.zeros(len(counts))
        squares[self.listed] = indicators**2
        return np.sqrt((squares / counts)[self.of_cells].sum(axis=1))


def places(mesh: Mesh) -> list[Place]:
    cells, facet = np.arange(len(mesh.cells)), mesh.shape.facet_name
    kinds = {facet: (mesh.cell_facets, len(mesh.facets), mesh.interior_facets)}
    kinds["edge"] = mesh.cell_edges, len(mesh.edges), mesh.interior_edges
    kinds["node"] = mesh.cells, len(mesh.points), np.flatnonzero(~mesh.on_boundary)
    return [
        Place("cell", cells[:, None], cells),
        *(Place(name, held, np.arange(count)) for name, (held, count, _) in kinds.items()),
        *(Place(f"interior {name}", held, inner) for name, (held, _, inner) in kinds.items()),
    ]


def _fitting(trial: Trial, estimator: Estimator) -> list[Place]:
    estimate, mesh = trial.estimate(estimator), trial.case.mesh
    shape = None if estimate.indicators is None else estimate.indicators.shape
    fitting = [place for place in places(mesh) if place.listed.shape == shape]
    if estimate.indicators_on is None:
        return fitting
    named = re.sub("facet|face", mesh.shape.facet_name, estimate.indicators_on.removesuffix("s"))
    return [place for place in fitting if place.name == named]


def place_of(trial: Trial, estimator: Estimator) -> Place | None:
    """Where the estimator's indicators lie. None if it has none, or they fit nowhere."""
    candidates = _fitting(trial, estimator)
    for _ in range(MOST_REFINEMENTS):
        if len(candidates) < 2:
            break
        trial = trial.finer
        try:
            names = [place.name for place in _fitting(trial, estimator)]
        except NotApplicable:
            break
        candidates = [place for place in candidates if place.name in names] or candidates
    if len(candidates) > 1:
        _ask(estimator, candidates, candidates[0])
    return candidates[0] if candidates else None


def ask_where_unclear(trial: Trial, estimator: Estimator) -> None:
    """On a user's own mesh, also if a finer one tells the places apart."""
    if len(candidates := _fitting(trial, estimator)) > 1 and not is_built_in(estimator):
        _ask(estimator, candidates, place_of(trial, estimator) or candidates[0])


def _ask(estimator: Estimator, candidates: list[Place], taken: Place) -> None:
    kinds = " and the ".join(f"{each.name}s" for each in candidates)
    note_misuse(
        estimator,
        f"the number of the indicators of {estimator.name} fits the {kinds} of a mesh. They are "
        f"taken to lie on the {taken.name}s; say where they lie, as with "
        f'Estimate(..., indicators_on="{taken.name}s")',
    )


def cell_indicators(trial: Trial, estimator: Estimator) -> Array | None:
    """(cells,), unless the estimator has no indicators that are finite and not negative."""
    indicators, place = trial.estimate(estimator).indicators, place_of(trial, estimator)
    if (
        place is None
        or indicators is None
        or not (np.isfinite(indicators) & (indicators >= 0)).all()
    ):
        return None
    if place.name == "cell":
        return indicators
    return place.shares(indicators)
