"""From Hoppe and Wohlmuth, from Achchab, Agouzal, Bouihat and Majdoubi, and from Ainsworth."""

import numpy as np
from scipy.linalg import eigh

from ...solver import NotApplicable, Solution, StokesSolution
from ...solver.arrays import Array, root_sum, sum_by
from ...solver.mesh.refinement import LOCAL_NODES
from ...solver.spaces.space import Space
from ..achchab import poisson, stokes, terms
from ..claims import Inequality
from ..courant.common import MODEL_PROBLEM
from ..evidence import Evidence
from ..hierarchical.comparisons import MOST_UNKNOWNS, comparisons
from ..hierarchical.estimates import edge_oriented
from ..hierarchical.spaces import PAPER as HOPPE_AND_WOHLMUTH
from ..rotated_q1.ainsworth import ainsworth
from . import erratum

ZERO = ["zero-dirichlet"]
# With a right-hand side of zero, a hypothesis with any constant fails. This one stands for them.
HUGE = 1e6


def _least_eigenvalue(case: Evidence, as_printed: bool) -> float:
    """The least eigenvalue of the middle matrix of (4.3) against diag(A_LL, D).

    Both are in the hierarchical basis of P2.
    """
    hierarchy = comparisons(case.solution).exact
    space, free = hierarchy.space, ~hierarchy.space.on_boundary
    if not 0 < free.sum() <= MOST_UNKNOWNS:
        raise NotApplicable(f"the eigenvalue is computed for 1 to {MOST_UNKNOWNS} unknowns")
    basis = np.vstack([LOCAL_NODES.T, np.eye(6)[3:]])
    places = space.dofs[:, :, None] * space.size + space.dofs[:, None]
    local = basis @ hierarchy.form.stiffness @ basis.T
    matrix = sum_by(places, local, space.size**2).reshape(space.size, -1)[np.ix_(free, free)]
    linear = np.flatnonzero(free) < len(space.mesh.points)
    diagonal = np.eye(len(matrix), dtype=bool)
    middle = matrix
    if as_printed:
        middle = matrix * (linear | linear[:, None] | diagonal)
    return float(eigh(middle, matrix * (linear & linear[:, None] | diagonal), eigvals_only=True)[0])


hw_splitting = erratum(
    "hw-splitting",
    f"{HOPPE_AND_WOHLMUTH}, (4.3)",
    Inequality(
        name="as-printed",
        smaller="-least eigenvalue",
        larger="0",
        pure=True,
        compute=lambda case: (max(-_least_eigenvalue(case, True), 0), 0.0),
    ),
    [
        Inequality(
            name="corrected",
            smaller="gamma_0",
            larger="least eigenvalue",
            pure=True,
            compute=lambda case: (
                comparisons(case.solution).exact.splitting_constant,
                _least_eigenvalue(case, False),
            ),
        )
    ],
    assumes=ZERO,
)(edge_oriented.function)


def _all_vertices(case: Evidence) -> tuple[float, float]:
    shared, cells = comparisons(case.solution), case.solution.mesh.cells
    own = shared.exact.own
    averages = sum_by(cells, own[:, :3], cells.max() + 1) / np.bincount(cells.ravel())
    averaged = np.hstack([averages[cells], own[:, 3:]])
    return shared.distance(own, shared.projection(shared.exact)), shared.distance(own, averaged)


hw_vertices = erratum(
    "hw-vertices",
    f"{HOPPE_AND_WOHLMUTH}, (4.9) and (4.10)",
    Inequality(
        name="all-vertices", smaller="|U - Q^perp U|", larger="|U - Q_P U|", compute=_all_vertices
    ),
    assumes=ZERO,
)(edge_oriented.function)


def _interior_jumps(case: Evidence) -> tuple[float, float]:
    hierarchy = comparisons(case.solution).exact
    squares = (hierarchy.end_jumps**2 * hierarchy.bubble_energies)[
        case.solution.mesh.interior_edges
    ]
    return root_sum(hierarchy.norms(hierarchy.edge_nonconformity) ** 2), HUGE * root_sum(squares)


hw_edges = erratum(
    "hw-edges",
    f"{HOPPE_AND_WOHLMUTH}, (4.13a)",
    Inequality(
        name="interior-edges",
        smaller="|U - Q_E U|",
        larger="1e6 * interior jump term",
        compute=_interior_jumps,
    ),
    assumes=ZERO,
)(edge_oriented.function)


def _volume_efficiency(case: Evidence, oscillation: bool) -> tuple[Array, Array]:
    """By the cubic bubble, |T| |f_T|/60 <= s e_T/(720 |T|)^(1/2) + (|T|/2520)^(1/2) ‖f - f_T‖."""
    mesh, source = case.solution.mesh, case.solution.source
    constants = 60 * np.sqrt((mesh.side_lengths**2).sum(axis=1) / (720 * mesh.volumes))
    rest = (1 + 60 / np.sqrt(2520)) * np.sqrt(mesh.volumes) * source.oscillation()
    return np.sqrt(mesh.volumes) * source.norms, constants * case.cell_errors + oscillation * rest


aab_lower_bound = erratum(
    "aab-lower-bound",
    f"{terms.PAPER}, (2.19)",
    Inequality(
        name="without-oscillation",
        smaller="volume term",
        larger="C(shape) cell error",
        compute=lambda case: _volume_efficiency(case, False),
    ),
    [
        Inequality(
            name="with-oscillation",
            smaller="volume term",
            larger="C(shape) cell error + oscillation",
            compute=lambda case: _volume_efficiency(case, True),
        )
    ],
    assumes=MODEL_PROBLEM,
)(poisson.residual.function)


def _pressure_hypothesis(case: Evidence) -> tuple[float, float]:
    flow: StokesSolution = case.solution
    space = Space(flow.mesh, "P1")
    averaged = [
        Solution(each.problem, space, terms.oswald_average(each)) for each in flow.components
    ]
    distance = case.error_of(StokesSolution(flow.problem, averaged, flow.pressure))
    return root_sum(case.cell_pressure_errors**2), HUGE * distance.high


aab_pressure = erratum(
    "aab-pressure",
    f"{terms.PAPER}, the hypothesis of Theorem 3.1",
    Inequality(
        name="pressure-hypothesis",
        smaller="pressure error",
        larger="1e6 * error of the averaged velocity",
        compute=_pressure_hypothesis,
    ),
    equation="stokes",
    assumes=ZERO,
)(stokes.equilibrated.function)


@erratum(
    "ainsworth-oscillation",
    "Ainsworth, (53) without Δ",
    element="RQ1",
    assumes=[*ZERO, "rectangles"],
)
def without_oscillation(solution: Solution) -> float:
    parts = ainsworth(solution).parts
    return float(np.hypot(parts["flux"], parts["nonconformity"]))
