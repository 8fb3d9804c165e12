"""First and second derivatives of formulas and of discrete functions, against SymPy."""

import numpy as np
import pytest
import sympy

from hypercircle.manufactured.expressions.field import FormulaField, StreamVelocity
from hypercircle.manufactured.expressions.parser import AXES, PHI, R, X, Y, parse
from hypercircle.solver import Mesh, cell_rule
from hypercircle.solver.spaces.space import Space

TRIANGLES = Mesh([[0.2, 0.1], [1.3, 0.3], [0.9, 1.1], [0.1, 0.8]], [[0, 1, 2], [0, 2, 3]])
QUADRILATERAL = Mesh(TRIANGLES.points, [[0, 1, 2, 3]])
TETRAHEDRON = Mesh([[0.2, 0.1, 0], [1, 0.3, 0.1], [0.3, 1, 0.2], [0.4, 0.3, 1]], [[0, 1, 2, 3]])
PLANE = [
    "0",
    "3*x - y",
    "x^2*(1 - y)^3*(x + 2*y)",
    "x*y*exp(x - y^2) + sin(3*y)",
    "r^(2/3)*sin(2*phi/3)",
    "(1 - x^2)*r^(1/2)*cos(phi/3) + y^2",
    "(x + y)*atan2(y, x)",
]
SOLID = ["x*(y - z)^2*(1 + z)", "z^2*r^(2/3)*sin(2*phi/3)", "y*sqrt(x^2 + y^2 + z^2) + cos(x*z)"]


def frame_of(kind, dimension):
    if kind == "none":
        return None
    frame = 2 * np.eye(dimension, dimension + 1) + np.eye(dimension + 1)[-1]
    if kind == "sheared":
        frame += np.random.default_rng(0).uniform(0, 1, frame.shape)
    return frame


def symbolic(text, frame, dimension):
    u = parse(text).subs({R: sympy.sqrt(X**2 + Y**2), PHI: sympy.atan2(Y, X)})
    if frame is None:
        return u
    return u.xreplace(dict(zip(AXES, frame @ [*AXES[:dimension], 1], strict=False)))


def sampled(u, x, *axes):
    variables = AXES[: x.shape[-1]]
    for axis in axes:
        u = u.diff(variables[axis])
    return sympy.lambdify(variables, u)(*np.moveaxis(x, -1, 0)) + np.zeros(x.shape[:-1])


def hessian_of(u, x):
    axes = range(x.shape[-1])
    return np.moveaxis([[sampled(u, x, i, j) for j in axes] for i in axes], (0, 1), (-2, -1))


def assert_derivatives(field, u):
    mesh = field.mesh
    x, cells = mesh.locate(cell_rule(2, mesh.shape).points), np.arange(len(mesh.cells))
    hessian = hessian_of(u, x)
    gradient = np.stack([sampled(u, x, axis) for axis in range(mesh.dimension)], axis=-1)
    close = {"rel": 1e-9, "abs": 1e-10}
    assert field.evaluate(x, cells) == pytest.approx(sampled(u, x), **close)
    assert field.gradient(x, cells) == pytest.approx(gradient, **close)
    assert field.hessian(x, cells) == pytest.approx(hessian, **close)
    assert field.gradient(x, cells) == pytest.approx(gradient, **close), "kept from the Hessian"
    assert field.laplacian(x, cells) == pytest.approx(np.einsum("nqii->nq", hessian), **close)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["none", "scaled", "sheared"])
@pytest.mark.parametrize(
    ("mesh", "text"),
    [(TRIANGLES, text) for text in PLANE] + [(TETRAHEDRON, text) for text in SOLID + PLANE[3:5]],
)
def test_the_derivatives_of_a_formula(mesh, text, kind):
    frame = frame_of(kind, mesh.dimension)
    field = FormulaField(mesh, "u", [text], {}, frame)
    assert_derivatives(field, symbolic(text, frame, mesh.dimension))


@pytest.mark.parametrize("kind", ["none", "sheared"])
@pytest.mark.parametrize("text", PLANE[1:5])
def test_the_derivatives_of_a_velocity_from_a_stream_function(text, kind):
    frame = frame_of(kind, 2)
    stream, psi = FormulaField(TRIANGLES, "stream", [text], {}, frame), symbolic(text, frame, 2)
    assert_derivatives(StreamVelocity([stream], 0), psi.diff(Y))
    assert_derivatives(StreamVelocity([stream], 1), -psi.diff(X))


@pytest.mark.parametrize("kind", ["none", "scaled"])
def test_the_laplacian_of_a_harmonic_singularity_is_exactly_zero(kind):
    field = FormulaField(TRIANGLES, "u", ["3*r^0.1*sin(0.1*phi + 1) + x"], {}, frame_of(kind, 2))
    assert not field.laplacian(1e-9 * TRIANGLES.corners, np.arange(2)).any()


@pytest.mark.parametrize(
    ("mesh", "element", "text"),
    [
        (TRIANGLES, "P1", "x - y"),
        (TRIANGLES, "P4", "x^3*y - y^4 + x*y"),
        (TETRAHEDRON, "P3", "x*y*z + z^3 - x^2*y"),
        (QUADRILATERAL, "Q2", "x^2 - 3*x*y + 2*y^2 + 5*x"),
    ],
)
def test_the_hessian_of_an_interpolated_polynomial(mesh, element, text):
    space, u, points = Space(mesh, element), parse(text), cell_rule(3, mesh.shape).points
    local = sampled(u, mesh.locate(space.element.nodes))
    expected = hessian_of(u, mesh.locate(points))
    assert space.hessians(local, points) == pytest.approx(expected, abs=1e-10)
    last = np.array([len(local) - 1])
    assert space.hessians(local[last], points[None], last) == pytest.approx(
        expected[last], abs=1e-10
    )
