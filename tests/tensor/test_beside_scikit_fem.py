"""Each pair of an equation and an element on twisted cells, beside scikit-fem's solution.

scikit-fem has no hanging nodes. Its spaces and forms are written here from the textbook.
"""

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.sparse import bmat

from hypercircle.manufactured import Data
from hypercircle.solver import Coefficient, Equation, Mesh, refine
from hypercircle.solver.mesh.grids import CUBE, glued
from hypercircle.solver.mesh.refinement import with_centres
from hypercircle.verification import Case
from tensor_meshes import twisted

skfem = pytest.importorskip("skfem")
from skfem.helpers import ddot, div, dot, grad, sym_grad, trace  # noqa: E402

ELEMENTS = {
    (2, 4): (skfem.ElementQuad1, skfem.ElementQuad2),
    (3, 8): (skfem.ElementHex1, skfem.ElementHex2),
    (3, 4): (skfem.ElementTetP1, skfem.ElementTetP2),
}
# The place among ours of each of scikit-fem's corners.
HEXAHEDRON = [6, 2, 5, 7, 1, 3, 4, 0]
SHAPES = pytest.mark.parametrize("dimension", [2, 3])
ORDERS = pytest.mark.parametrize("order", [1, 2])


class Transport(Equation):
    name = "twisted-transport"
    coefficients = {"wind": Coefficient(vector=True, length=-1)}  # noqa: RUF012

    def flux(self, u, grad_u, c):
        return grad_u

    def lower_order(self, u, grad_u, c):
        return c["wind"] @ grad_u + 2 * u

    def energy(self, u, grad_u, c):
        return grad_u @ grad_u + 2 * u * u


def theirs(mesh):
    points = np.array(mesh.points.T, order="C")
    if mesh.dimension == 2:
        return skfem.MeshQuad(points, np.array(mesh.cells.T, order="C"))
    if mesh.shape.is_affine:
        return skfem.MeshTet(points, np.array(mesh.cells.T, order="C"))
    return skfem.MeshHex(points, np.array(mesh.cells[:, HEXAHEDRON].T, order="C"))


def element_for(mesh, order):
    return ELEMENTS[mesh.dimension, mesh.shape.corners][order - 1]()


def basis_for(mesh, element):
    return skfem.Basis(theirs(mesh), element, intorder=5 if mesh.shape.is_affine else 17)


def on_end(mesh, basis):
    """The facets of the boundary "end", and the others."""
    facets = basis.mesh.boundary_facets()
    is_end = np.isin(basis.mesh.facets[:, facets], mesh.boundaries["end"]).all(axis=0)
    return facets[is_end], facets[~is_end]


def values_at_quadrature(function, basis):
    """Ours, where scikit-fem has its points. The components of a vector come first."""
    x = np.array(basis.global_coordinates()).transpose(1, 2, 0)
    values = function(function.__self__.mesh.weights_of(x))
    return np.moveaxis(values, 2, 0) if values.ndim == 3 else values


def assert_agree(solution, basis, coefficients):
    expected = np.array(basis.interpolate(coefficients))
    found = values_at_quadrature(solution.values_at, basis)
    assert np.abs(found - expected).max() < 1e-8 * np.abs(expected).max()


def source(x):
    return 1 + x[0] * x[1] - 3 * x[-1] ** 2


def boundary(x):
    return x[0] * x[-1] + x[1] ** 3


def texts(dimension):
    last = "xyz"[dimension - 1]
    return f"1 + x*y - 3*{last}^2", f"x*{last} + y^3"


def solved(matrix, load, basis, facets, start):
    return skfem.solve(*skfem.condense(matrix, load, x=start, D=basis.get_dofs(facets)))


@SHAPES
@ORDERS
def test_diffusion_with_every_term(dimension, order):
    mesh, (f, g) = twisted(dimension), texts(dimension)
    kappa, wind = 1.0 + np.arange(len(mesh.cells)), np.array([1, 0.5, 2])[:dimension]
    tensor = np.eye(dimension) + 0.3
    data = Data(
        f=f,
        dirichlet=g,
        neumann={"end": "x - y"},
        robin={"end": 3.0},
        reaction="1 + x^2",
        convection=tuple(wind),
        kappa_tensor=tensor,
    )
    basis = basis_for(mesh, element_for(mesh, order))
    end, others = on_end(mesh, basis)
    outer = skfem.FacetBasis(basis.mesh, basis.elem, facets=end, intorder=17)

    @skfem.BilinearForm
    def form(u, v, w):
        fluxes = kappa[:, None] * np.tensordot(tensor, grad(u), 1)
        return dot(fluxes, grad(v)) + (np.tensordot(wind, grad(u), 1) + (1 + w.x[0] ** 2) * u) * v

    matrix = form.assemble(basis) + skfem.BilinearForm(lambda u, v, w: 3 * u * v).assemble(outer)
    load = skfem.LinearForm(lambda v, w: source(w.x) * v).assemble(basis)
    load += skfem.LinearForm(lambda v, w: (w.x[0] - w.x[1]) * v).assemble(outer)
    expected = solved(matrix, load, basis, others, boundary(basis.doflocs))
    assert_agree(Case(f"Q{order}", mesh, kappa, data).solve(), basis, expected)


@SHAPES
@ORDERS
def test_elasticity(dimension, order):
    mesh, (f, g) = twisted(dimension), texts(dimension)
    weights = np.arange(1.0, dimension + 1)
    data = Data(
        equation="elasticity",
        f=[f"{each}*({f})" for each in weights],
        dirichlet=[f"({g})/{each}" for each in weights],
        neumann={"end": ["x"] + ["0"] * (dimension - 1)},
        coefficients={"lame": [3.0, 2.0]},
    )
    vectors = skfem.ElementVector(element_for(mesh, order))
    basis = skfem.Basis(theirs(mesh), vectors, intorder={2: 19, 3: 11}[dimension])
    end, others = on_end(mesh, basis)
    outer = skfem.FacetBasis(basis.mesh, basis.elem, facets=end, intorder=17)

    @skfem.BilinearForm
    def form(u, v, w):
        return 4 * ddot(sym_grad(u), sym_grad(v)) + 3 * trace(grad(u)) * trace(grad(v))

    load = skfem.LinearForm(lambda v, w: source(w.x) * np.tensordot(weights, v, 1)).assemble(basis)
    load += skfem.LinearForm(lambda v, w: w.x[0] * v[0]).assemble(outer)
    start = boundary(basis.doflocs) / np.resize(weights, basis.N)
    expected = solved(form.assemble(basis), load, basis, others, start)
    assert_agree(Case(f"Q{order}", mesh, 1.0, data).solve(), basis, expected)


@SHAPES
@ORDERS
def test_an_equation_of_ones_own(dimension, order):
    mesh, (f, g), wind = twisted(dimension), texts(dimension), np.array([1, -2, 3.0])[:dimension]
    data = Data(equation=Transport.name, f=f, dirichlet=g, coefficients={"wind": wind})
    basis = basis_for(mesh, element_for(mesh, order))

    @skfem.BilinearForm
    def form(u, v, w):
        return dot(grad(u), grad(v)) + (np.tensordot(wind, grad(u), 1) + 2 * u) * v

    load = skfem.LinearForm(lambda v, w: source(w.x) * v).assemble(basis)
    expected = solved(form.assemble(basis), load, basis, None, boundary(basis.doflocs))
    assert_agree(Case(f"Q{order}", mesh, 1.0, data).solve(), basis, expected)


@SHAPES
@ORDERS
def test_eigenvalues(dimension, order):
    mesh = twisted(dimension, 4 - order)
    basis = basis_for(mesh, element_for(mesh, order))
    free = basis.complement_dofs(basis.get_dofs(on_end(mesh, basis)[1]))
    forms = lambda u, v, w: dot(grad(u), grad(v)), lambda u, v, w: u * v
    matrices = [skfem.BilinearForm(each).assemble(basis)[free][:, free] for each in forms]
    expected = eigh(*(each.toarray() for each in matrices), eigvals_only=True)
    for index in 1, 4:
        case = Case(f"Q{order}", mesh, 1.0, Data(eigenvalue=index, neumann={"end": None}))
        assert case.solve().eigenvalue == pytest.approx(expected[index - 1], rel=1e-8)


@SHAPES
@ORDERS
def test_quasilinear_diffusion(dimension, order):
    mesh, (f, g) = twisted(dimension), texts(dimension)
    data = Data(equation="quasilinear", f=f, dirichlet=g, laws={"diffusivity": "2 + 1/(9 + t)"})
    basis = skfem.Basis(theirs(mesh), element_for(mesh, order), intorder=15)
    form = skfem.BilinearForm(lambda u, v, w: w.mu * dot(grad(u), grad(v)))
    load = skfem.LinearForm(lambda v, w: source(w.x) * v).assemble(basis)
    expected = boundary(basis.doflocs)
    for _ in range(7):
        slopes = basis.interpolate(expected).grad
        matrix = form.assemble(basis, mu=2 + 1 / (9 + dot(slopes, slopes)))
        expected = solved(matrix, load, basis, None, expected)
    assert_agree(Case(f"Q{order}", mesh, 1.0, data).solve(), basis, expected)


def rough_tetrahedra():
    mesh = refine(glued(CUBE)).mesh
    mesh = with_centres(mesh, np.flatnonzero(mesh.on_boundary[mesh.cells].all(axis=1))).mesh
    return Mesh(mesh.points + 0.03 * np.sin(7 * mesh.points[:, ::-1] + 1), mesh.cells)


@pytest.mark.parametrize("mesh", [twisted(2), twisted(3), rough_tetrahedra()], ids=repr)
def test_taylor_hood(mesh):
    d = mesh.dimension
    zeros = [0.0] * (d - 2)
    data = Data(equation="stokes", f=[texts(d)[0], "x", *zeros], dirichlet=["y^2", "x^2", *zeros])
    order = 5 if mesh.shape.is_affine else 11
    basis = skfem.Basis(theirs(mesh), skfem.ElementVector(element_for(mesh, 2)), intorder=order)
    pressures = basis.with_element(element_for(mesh, 1))
    viscous = skfem.BilinearForm(lambda u, v, w: ddot(grad(u), grad(v))).assemble(basis)
    coupling = -skfem.BilinearForm(lambda u, q, w: div(u) * q).assemble(basis, pressures)
    means = skfem.LinearForm(lambda q, w: q).assemble(pressures)[None]
    matrix = bmat([[viscous, coupling.T, None], [coupling, None, means.T], [None, means, None]])
    load, start = np.zeros((2, matrix.shape[0]))
    force = skfem.LinearForm(lambda v, w: source(w.x) * v[0] + w.x[0] * v[1])
    load[: basis.N] = force.assemble(basis)
    start[: basis.N : d], start[1 : basis.N : d] = basis.doflocs[[1, 0], ::d] ** 2
    expected = solved(matrix.tocsr(), load, basis, None, start)
    solution = Case("TH", mesh, 1.0, data).solve()
    assert_agree(solution, basis, expected[: basis.N])
    pressure = np.array(pressures.interpolate(expected[basis.N : -1]))
    found = values_at_quadrature(solution.pressure_at, pressures)
    assert np.abs(found - pressure).max() < 1e-8 * np.abs(pressure).max()


@SHAPES
@ORDERS
def test_interior_penalty(dimension, order):
    mesh, (f, g), penalty = twisted(dimension), texts(dimension), 90.0
    element = skfem.ElementDG(element_for(mesh, order))
    basis = skfem.Basis(theirs(mesh), element, intorder=13)
    corners = basis.mesh.p.T[basis.mesh.facets.T]
    diameters = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))
    sides = [skfem.InteriorFacetBasis(basis.mesh, element, side=i, intorder=13) for i in (0, 1)]
    outer = skfem.FacetBasis(basis.mesh, element, intorder=13)

    def terms(u, v, w, signs, share):
        u_jump, v_jump = signs[0] * u, signs[1] * v
        averages = u_jump * dot(grad(v), w.n) + v_jump * dot(grad(u), w.n)
        return w.weight * u_jump * v_jump - share * averages

    inner = skfem.BilinearForm(lambda u, v, w: terms(u, v, w, (-1.0) ** np.array(w.idx), 0.5))
    weights = [penalty / diameters[each.find, None] + 0 * each.dx for each in (sides[0], outer)]
    matrix = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v))).assemble(basis)
    matrix += skfem.asm(inner, sides, sides, weight=weights[0])
    dirichlet = skfem.BilinearForm(lambda u, v, w: terms(u, v, w, (1, 1), 1))
    matrix += dirichlet.assemble(outer, weight=weights[1])
    load = skfem.LinearForm(lambda v, w: source(w.x) * v).assemble(basis)
    given = skfem.LinearForm(lambda v, w: boundary(w.x) * (w.weight * v - dot(grad(v), w.n)))
    load += given.assemble(outer, weight=weights[1])
    case = Case(f"DG{order}", mesh, 1.0, Data(f=f, dirichlet=g, penalty=penalty))
    assert_agree(case.solve(), basis, skfem.solve(matrix, load))
