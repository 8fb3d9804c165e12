"""A mesh and a refinement of it, with the solutions on both for one space of data."""

from collections.abc import Sequence

import numpy as np

from ...estimators.scope import Scope
from ...solver import NotApplicable
from ...solver.arrays import Array
from ...solver.combinations import Combinations
from ...solver.galerkin import Unknowns, unknowns_of
from ...solver.mesh.bisection import Labels
from ...solver.mesh.refinement import bisect
from ...solver.system import AnyProblem, AnySolution
from ..storage.case import Case
from .oscillation_free import Kind, OscillationFreeData
from .reference import energy_columns
from .spans import solved_together, triangular_factor
from .thresholds import SAME_SOLUTION


class Pair:
    """The ``marked`` cells of a case without data are halved so many ``times``.

    The data is free of oscillation. Its basis has the ``near`` functions that lie nearest to the
    marked cells, and ``far`` ones from all over the rest.
    """

    def __init__(
        self,
        case: Case,
        labels: Labels,
        scope: Scope,
        marked: Array,
        times: int,
        near: int,
        far: int,
    ) -> None:
        self._data = data = OscillationFreeData(case, scope)
        if not data.size:
            raise NotApplicable("the hypotheses leave no data that is not zero")
        self.coarse = data.template.mesh
        self.refinement = bisect(self.coarse, marked, labels, times)[0]
        self.fine, parents = self.refinement.mesh, self.refinement.parents
        self.is_refined = np.bincount(parents) > 1
        """(coarse cells,)."""
        self._rows = self._basis(marked, near, far)
        like = data.template.refined(self.refinement).bind()[0]
        old, self.solution = self._solved([data.member(row, data.problem) for row in self._rows])
        new, self.finer_solution = self._solved([data.member(r, like, parents) for r in self._rows])
        self._differences = triangular_factor(energy_columns(new, old, parents)[0])
        self.size = len(self._rows)

    def _basis(self, marked: Array, near: int, far: int) -> Array:
        data, mesh = self._data, self.coarse
        distances = np.linalg.norm(data.points[:, None] - mesh.centroids[marked], axis=2)
        ranked = np.argsort(distances.min(axis=1), kind="stable")
        rest = ranked[near:]
        spread = np.unique(np.linspace(len(rest) - 1, 0, min(far, len(rest))).astype(int))
        chosen = np.append(ranked[:near], rest[spread])
        kinds, cells = data.kinds[chosen], data.cells[chosen]
        roots = np.sqrt(data.problem.softest[cells])
        weights = np.where(kinds == Kind.DIRICHLET, 1 / roots, roots)
        weights *= mesh.diameters[cells] ** (kinds - 1 - mesh.dimension / 2)
        return weights[:, None] * (chosen[:, None] == np.arange(data.size))

    def _solved(self, problems: Sequence[AnyProblem]) -> tuple[list[AnySolution], Combinations]:
        solutions = solved_together(problems, self._data.template.element)
        unknowns, space = (
            Unknowns.stacked(map(unknowns_of, solutions)),
            solutions[0].components[0].space,
        )
        return solutions, Combinations(problems[0], space, unknowns, lambda: problems)

    def distance(self, weights: Array) -> float:
        """The energy norm of U' - U."""
        return float(np.linalg.norm(self._differences @ weights))

    def axes(self) -> tuple[Array, Array]:
        """Two bases as rows: of the data with U' = U, and of the rest, with the distance one."""
        _, lengths, axes = np.linalg.svd(self._differences)
        rank = int((lengths > SAME_SOLUTION).sum())
        clear = np.flatnonzero(lengths > np.sqrt(SAME_SOLUTION))
        return axes[rank:], axes[clear] / lengths[clear, None]

    def cases(self, weights: Array) -> tuple[Case, Case]:
        """That data on both meshes."""
        values = weights @ self._rows
        case = self._data.case(values / values[np.abs(values).argmax()])
        return case, case.refined(self.refinement)
