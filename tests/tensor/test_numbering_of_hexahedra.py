"""No result may depend on the corner from which a hexahedron lists its nodes."""

import numpy as np
import pytest

from hypercircle.estimators import get, names
from hypercircle.manufactured import Data
from hypercircle.solver import Mesh, refine
from hypercircle.solver.mesh.reference import HEXAHEDRON
from hypercircle.verification import Case
from hypercircle.verification.library.solved import Solved
from tensor_meshes import twisted

ON_HEXAHEDRA = [name for name in names() if "hexahedron" in get(name).cells]
ORDERS = np.vstack([HEXAHEDRON.turns, HEXAHEDRON.turns[:, HEXAHEDRON.mirror]])
U, NATURAL = "x^3*y - (x + z)^2*y + z^2", {"neumann": {"end": None}}
DATA = {
    "diffusion": Data(u=U, **NATURAL),
    "elasticity": Data(
        equation="elasticity", u=[U, "x*z^2", "y^3"], coefficients={"lame": [2, 1]}, **NATURAL
    ),
    "stokes": Data(equation="stokes", stream=[U, "x*z^3", "y^4"], p="x*y"),
    "quasilinear": Data(
        equation="quasilinear", u=f"({U})/9", laws={"diffusivity": "2 + 1/(1 + t)"}, **NATURAL
    ),
    "laplace-eigenvalue": Data(eigenvalue=1, **NATURAL),
}


def test_there_are_24_rotations_and_their_mirror_images():
    assert len({tuple(each) for each in ORDERS}) == 48
    volumes = [Mesh(HEXAHEDRON.vertices, [each], validate=False).volumes[0] for each in ORDERS]
    assert volumes == pytest.approx([8] * 24 + [-8] * 24)


def results(name, mesh):
    estimator = get(name)
    solved = Solved(Case(estimator.element, mesh, 1.0, DATA[estimator.equation]))
    estimate = estimator(solved.solution)
    error = solved.error.high if solved.exact else solved.solution.eigenvalue
    return np.r_[error, estimate.total, estimate.indicators]


@pytest.mark.parametrize("name", ON_HEXAHEDRA)
def test_no_order_of_the_corners_changes_a_result(name):
    """Of its 15 cells, each takes other orders in turn, and all 48 come up."""
    mesh = refine(twisted(3, share=0.1), [0]).mesh
    expected = results(name, mesh)
    for start in range(0, 48, 12):
        orders = ORDERS[(start + np.arange(len(mesh.cells))) % 48]
        cells = np.take_along_axis(mesh.cells, orders, axis=1)
        other = Mesh(mesh.points, cells, boundaries=mesh.boundaries)
        assert results(name, other) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", ["q2.residual", "q1.bound", "dgq1.residual"])
def test_two_neighbours_may_meet_in_any_orientation(name):
    whole = twisted(3, share=0.1)
    used, cells = np.unique(whole.cells[:2], return_inverse=True)
    first, second = cells.reshape(2, 8)

    def with_second(order):
        mesh, estimator = Mesh(whole.points[used], [first, second[order]]), get(name)
        return estimator(Case(estimator.element, mesh, [1, 3], Data(f="x*z")).solve()).indicators

    assert np.array(list(map(with_second, ORDERS))) == pytest.approx(
        np.tile(with_second(ORDERS[0]), (48, 1)), rel=1e-10
    )
