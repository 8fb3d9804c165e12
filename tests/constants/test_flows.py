"""Worst cases for Stokes. The estimators here were written apart from the built-ins."""

from dataclasses import dataclass

import numpy as np
import pytest

from hypercircle.estimators import Axiom, Efficient, Estimate, Estimator, Reliable
from hypercircle.estimators.scope import Scope
from hypercircle.solver import InputError, Mesh, NotApplicable, cell_rule
from hypercircle.solver.reference import reference_solver
from hypercircle.solver.stokes.flow import pressures_at
from hypercircle.verification import constants
from hypercircle.verification.generation.families import standard_starts
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.library.oscillation_free import OscillationFreeData, without_data
from hypercircle.verification.library.reference import Extras, energy_columns
from hypercircle.verification.storage.files import case_from_json
from support import grid, lshape, make_case, square

GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)
TRIANGLE = Mesh([[0, 0], [1, 0], [0.3, 0.8]], [[0, 1, 2]])
TWO_PIECES = grid([0, 1, 2, 3], [0, 1, 2], without=[(1, 0), (1, 1)])


def flow(element, mesh, **data):
    return make_case(element, mesh, equation="stokes", **data)


@dataclass(frozen=True)
class Textbook:
    """The residual estimator for TH or CR, but for the term that it ``drops``."""

    drops: str = ""
    volume_power: int = 2
    cell_power: int = 0

    def __call__(self, solution):
        mesh, (points, weights) = solution.mesh, cell_rule(2)
        residuals = solution.f(mesh.locate(points))
        residuals = residuals + np.einsum("cqijj->cqi", solution.hessians_at(points))
        if self.drops != "pressure gradient":
            corners = solution.pressure_at(np.eye(3))
            residuals -= (corners - corners[:, :1])[:, None] @ mesh.hat_gradients
        divergence = np.einsum("cqii->cq", solution.gradients_at(points))
        volume = mesh.diameters**self.volume_power * ((residuals**2).sum(axis=2) @ weights)
        jumps = mesh.edge_lengths**2 * (solution.flux_jumps_at(GAUSS) ** 2).sum(axis=2).mean(axis=1)
        jumps[mesh.boundary_edges] = 0
        terms = {
            "volume": mesh.volumes * volume,
            "divergence": mesh.volumes * (divergence**2 @ weights),
            "jumps": jumps[mesh.cell_edges].sum(axis=1) / 2,
            "nonconformity": self.nonconformity(solution) if solution.element == "CR" else 0,
        }
        squares = sum(each for name, each in terms.items() if name != self.drops)
        squares = squares * mesh.diameters**self.cell_power
        return Estimate(np.sqrt(squares.sum()), np.sqrt(squares))

    def nonconformity(self, solution):
        """h² |[∂t u_h]|², against u_D on the boundary."""
        mesh = solution.mesh
        steps = np.diff(mesh.points[mesh.edges], axis=1)[:, 0]
        rises = np.einsum("esij,ej->esi", solution.gradients[mesh.edge_cells], steps)
        given = [np.diff(each.boundary.end_values)[:, 0] for each in solution.components]
        rises[mesh.boundary_edges, 1] = np.transpose(given)
        return ((rises[:, 0] - rises[:, 1]) ** 2).sum(axis=1)[mesh.cell_edges].sum(axis=1)


def mine(function, element, **declared):
    return Estimator(function, element=element, equation="stokes", name="mine", **declared)


def judged(estimator, claim):
    """On the first standard start, which is graded toward a node."""
    case = standard_starts(estimator.scope(claim)._replace(style=claim.style))[0]
    outcome = judge(Trial(case), estimator, claim)
    assert not outcome.failure, outcome.reason
    return outcome


@pytest.mark.parametrize(
    "mesh", [TRIANGLE, lshape(), TWO_PIECES, grid([0, 1, 2], [0, 5e-3, 1e-2])], ids=range(4)
)
def test_the_reference_holds_a_flow_of_its_degree(mesh):
    case = flow("CR", mesh, stream="x^5 - 3*x^2*y^3 + y^4", p="x^2 - 4*x*y")
    problem, fields = case.bind()
    reference, cells = reference_solver(problem, 4)(problem), np.arange(len(mesh.cells))
    points, weights = cell_rule(4)
    x = mesh.locate(points)
    assert reference.values_at(points) == pytest.approx(
        np.stack([each(x) for each in fields.u], axis=-1), abs=1e-8
    )
    pressure, pieces = fields.pressure(x), mesh.cell_components
    means = np.bincount(pieces, mesh.volumes * (pressure @ weights))
    pressure = pressure - (means / np.bincount(pieces, mesh.volumes))[pieces, None]
    assert pressures_at([reference], points, cells)[..., 0] == pytest.approx(pressure, abs=1e-6)


@pytest.mark.parametrize("element", ["CR", "TH"])
@pytest.mark.parametrize("pressure", [False, True])
def test_the_distance_to_it_is_then_the_error(element, pressure):
    trial = Trial(flow(element, lshape(), stream="x^4*y - y^3", p="x*y + y^2"))
    reference = reference_solver(trial.problem, 4)(trial.problem)
    errors, _ = energy_columns([reference], [trial.solution], np.arange(12), Extras(pressure))
    squares = trial.cell_errors() ** 2 + pressure * trial.cell_pressure_errors**2
    assert (errors**2).sum(axis=(1, 2)) == pytest.approx(squares, rel=1e-7)


@pytest.mark.parametrize("element", ["CR", "TH"])
@pytest.mark.parametrize(("mesh", "pieces"), [(lshape(), 1), (TWO_PIECES, 2)], ids=["one", "two"])
def test_the_boundary_data_has_no_net_flux_and_lacks_nothing_else(element, mesh, pieces):
    start = without_data(flow(element, mesh, f=[0, 0]))
    data = OscillationFreeData(start, Scope(element, equation="stokes"))
    rows = data.admissible(np.eye(data.size))
    assert len(rows) == np.linalg.matrix_rank(rows) == data.dimension == data.size - pieces
    weights = np.random.default_rng(0).normal(size=data.size)
    data.case(weights[: len(rows)] @ rows).solve()
    with pytest.raises(InputError, match="net flux"):
        data.case(weights).solve()


def test_a_case_file_may_give_the_force_alone():
    content = flow("TH", square(2), f=[1, 2], dirichlet=["y", 0], beta=0.3).to_json()
    solution = case_from_json(content).solve()
    x = solution.mesh.corners
    assert solution.vertex_values == pytest.approx(x[..., ::-1] * [1, 0], abs=1e-12)
    assert solution.pressure_values == pytest.approx(x @ [1, 2] - 1.5)
    assert without_data(case_from_json(content)).data.beta == 0.3
    with pytest.raises(NotApplicable, match='no bounds from "f" alone'):
        _ = Trial(case_from_json(content)).error
    with pytest.raises(InputError, match='the pressure follows from "f"'):
        case_from_json(content | {"p": "x"})


@pytest.mark.slow
@pytest.mark.parametrize("element", ["CR", "TH"])
def test_the_textbook_estimator_is_reliable_and_efficient(element):
    for claim in Reliable(), Efficient(local=True):
        outcome = judged(mine(Textbook(), element), claim)
        assert (outcome.verdict, outcome.informative) == ("holds", True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("element", "fault", "claim", "words"),
    [
        ("CR", Textbook("nonconformity"), Reliable(), "the estimate is 0"),
        ("TH", Textbook("volume"), Reliable(), "the estimate is 0"),
        ("TH", Textbook("pressure gradient"), Efficient(), "the error is 0"),
        ("TH", Textbook(cell_power=1), Reliable(), "grows like h^-"),
        ("CR", Textbook(volume_power=0), Efficient(), "grows like h^-1"),
    ],
)
def test_a_fault_is_found_with_a_witness_that_solves(element, fault, claim, words):
    outcome = judged(mine(fault, element), claim)
    assert outcome.verdict == "violated"
    assert words in outcome.reason
    assert "includes that of the pressure" in outcome.reason
    solution = case_from_json(outcome.witnesses[-1].to_json()).solve()
    quotient = fault(solution).total / Textbook()(solution).total
    assert not 1e-2 < quotient < 1e2


def velocity_distance(solution):
    """To a better velocity. It is blind to a force that only the pressure balances."""
    better, (points, weights) = (
        reference_solver(solution.problem, 5)(solution.problem),
        cell_rule(8),
    )
    gaps = better.gradients_at(points) - solution.gradients_at(points)
    return np.sqrt(solution.mesh.volumes @ (gaps**2).sum(axis=(2, 3)) @ weights)


@pytest.mark.slow
def test_the_pressure_counts_unless_the_claim_leaves_it_out():
    def verdict(function, claim):
        start = flow("CR", square(1), f=[0, 0], parameters={"alone": 0.0})
        estimator = mine(function, "CR", assumes=["zero-dirichlet"])
        return judge(Trial(start), estimator, claim).verdict

    assert verdict(velocity_distance, Reliable()) == "violated"
    assert verdict(velocity_distance, Reliable(pressure=False)) == "holds"
    assert verdict(Textbook(), Efficient()) == "holds"
    assert verdict(Textbook(), Efficient(pressure=False)) == "violated"
    with pytest.raises(InputError, match="pressure must be True or False"):
        Reliable(pressure="no")


def test_the_axioms_are_refused():
    scope = mine(Textbook(), "CR").scope()
    assert "without a pressure" in Axiom("stability").obstacle(scope)


def test_the_constants_on_one_triangle_are_known():
    """u = 0 and p = f·(x - x_T), while u_h = p_h = 0. The estimate is h ‖f‖."""
    estimator = mine(Textbook(), "CR", assumes=["zero-dirichlet"])
    found = constants(estimator, case=flow("CR", TRIANGLE, f=[0, 0]))
    rays = TRIANGLE.points - TRIANGLE.centroids
    least, most = np.sqrt(np.linalg.eigvalsh(rays.T @ rays / 12)) / TRIANGLE.diameters[0]
    assert (found.reliability, found.efficiency) == pytest.approx((most, 1 / least), rel=1e-6)
    assert "the error includes that of the pressure" in found.notes
