"""The matrices of bilinear forms on each cell. Rows belong to test functions."""

from functools import cache

import numpy as np

from .arrays import Array, chunks, sum_by
from .equations.operator import Operator
from .mesh.reference import on_sides
from .quadrature.facets import in_own_modes
from .quadrature.modes import facet_modal_transform, mode_degree, modes_at
from .quadrature.rational import rational_rules
from .quadrature.rules import cell_rule
from .spaces.element import Element
from .spaces.space import Space
from .spaces.tensor_product import TensorElement


def mass_matrices(space: Space, weight: Array) -> Array:
    """(cells, size, size): ∫ w φ_i φ_j, for the moments (cells, modes) of w over each cell."""
    element, degree = space.element, mode_degree(weight.shape[1], space.mesh.shape)
    rule = cell_rule(degree + 2 * element.degree, element.shape)
    if isinstance(element, TensorElement):
        return _from_moments(space, weight[..., None], 0)
    values, modes = element.values(rule.points), modes_at(rule.points, degree, space.mesh.shape)
    terms = ((rule.weights * modes.T)[:, None] * values.T) @ values
    return np.tensordot(space.mesh.volumes[:, None] * weight, terms, 1)


def unit_masses(space: Space) -> Array:
    """The same for w = 1."""
    mesh, element = space.mesh, space.element
    if mesh.shape.is_affine:
        return mesh.volumes[:, None, None] * (element.value_modes.T @ element.value_modes)
    degree = 2 * element.order + mesh.shape.map_degree
    volumes = mesh.volumes[:, None] * mesh.relative_determinants(
        cell_rule(degree, mesh.shape).points
    )
    return reference_products(space, volumes[None, None], degree, 0, 0)


def _from_moments(space: Space, moments: Array, first_trial: int) -> Array:
    """∫ φ_i Σ_b w_b D_b φ_j, for the moments (cells, modes, b) of the weights."""
    mesh, element = space.mesh, space.element
    assert isinstance(element, TensorElement)
    degree = mode_degree(moments.shape[1], mesh.shape)
    modes = modes_at(cell_rule(degree + 2 * element.order, mesh.shape).points, degree, mesh.shape)
    weights = mesh.volumes[:, None] * moments.transpose(2, 0, 1) @ modes.T
    return element.products(weights[None], degree + 2 * element.order, 0, first_trial)


def varying_stiffness(space: Space, weight: Array, tensor: Array | None = None) -> Array:
    """The same for ∫ w K∇φ_i·∇φ_j, on simplices."""
    mesh, degree = space.mesh, mode_degree(weight.shape[1], space.mesh.shape)
    rule = cell_rule(degree + 2 * space.element.degree - 2, mesh.shape)
    slopes, modes = (
        space.element.derivatives(rule.points),
        modes_at(rule.points, degree, space.mesh.shape),
    )
    terms = np.einsum("q,qm,qia,qjb->mabij", rule.weights, modes, slopes, slopes, optimize=True)
    metric = mesh.volumes[:, None, None] * space.metric(tensor)
    return np.tensordot(weight[..., None, None] * metric[:, None], terms, 3)


def reference_products(
    space: Space, weights: Array, degree: int, first_test: int, first_trial: int
) -> Array:
    """As ``TensorElement.products``, for any element."""
    element = space.element
    if isinstance(element, TensorElement):
        return element.products(weights, degree, first_test, first_trial)
    points, shares = cell_rule(degree, element.shape)
    jets = np.dstack([element.values(points), element.derivatives(points)])
    tests, trials = jets[..., first_test:][..., : len(weights)], jets[..., first_trial:]
    terms = np.einsum("q,qia,qjb->abqij", shares, tests, trials[..., : weights.shape[1]])
    return np.tensordot(weights, terms, ((0, 1, 3), (0, 1, 2)))


def _map_at(space: Space, points: Array, cells: Array) -> tuple[Array, Array]:
    """DF^-1 (d, d, cells, q), and the volume element (cells, q) for weights that sum to one."""
    mesh = space.mesh
    inverse = mesh.shape.inverse_jacobians(mesh, points, cells).transpose(2, 3, 0, 1)
    return inverse, mesh.volumes[cells, None] * mesh.relative_determinants(points, cells)


def mapped_stiffness(
    space: Space, weights: Array, tensor: Array | None = None
) -> tuple[Array, Array]:
    """∫ w K∇φ_i·∇φ_j where the map is not affine, and the relative error of its quadrature."""
    mesh, size = space.mesh, space.element.size
    matrices, errors = np.empty((len(mesh.cells), size, size)), np.empty(len(mesh.cells))
    degree = 2 * (space.element.degree + mesh.shape.gradient_degree)
    for cells, exactness, rule, error in rational_rules(mesh, degree):
        inverse, volumes = _map_at(space, rule.points, cells)
        turned = inverse
        if tensor is not None:
            turned = np.einsum("ainq,nij->ajnq", inverse, tensor[cells])
        metric = np.einsum("ainq,binq->abnq", turned, inverse) * (weights[cells, None] * volumes)
        matrices[cells], errors[cells] = reference_products(space, metric, exactness, 1, 1), error
    return matrices, errors


def _blocks(products: Array, factors: Array) -> Array:
    """Σ_k kron(products_k, factors_k) on each cell, for (cells, k, n, n) and (cells, k, m, m)."""
    (count, terms, size, _), components = products.shape, factors.shape[-1]
    sums = products.reshape(count, terms, -1).swapaxes(1, 2) @ factors.reshape(count, terms, -1)
    sums = sums.reshape(count, size, size, components, components).swapaxes(2, 3)
    return sums.reshape(count, size * components, -1)


def mapped_operator_matrices(space: Space, operator: Operator) -> tuple[Array, Array | None, float]:
    """As ``operator_matrices`` where the map is not affine, with the error of the quadrature."""
    mesh, element, form = space.mesh, space.element, operator.form()
    size, components = element.size, form.shape[1]
    has_values = operator.lowest_derivative < 2
    matrices = np.zeros((1 + has_values, len(form), size * components, size * components))
    degree, worst = 2 * (element.order + mesh.shape.gradient_degree), 0.0
    for cells, exactness, rule, errors in rational_rules(mesh, degree):
        inverse, volumes = _map_at(space, rule.points, cells)
        # Each entry of a jet, from those of the jet on the reference cell.
        pulled = [np.ones_like(volumes)[None], *inverse.swapaxes(0, 1)]
        products: dict[tuple[int, int], Array] = {}
        for a, b in np.argwhere(form.any(axis=(0, 1, 3))).tolist():
            if (b, a) in products:
                products[a, b] = products[b, a].swapaxes(1, 2)
                continue
            weights = pulled[a][:, None] * (volumes * pulled[b])
            products[a, b] = reference_products(space, weights, exactness, min(a, 1), min(b, 1))
        for is_value, total in enumerate(matrices):
            if pairs := [(a, b) for a, b in products if (b == 0) == is_value]:
                factors = np.stack([form[cells, :, a, :, b] for a, b in pairs], axis=1)
                total[cells] = _blocks(np.stack([products[each] for each in pairs], 1), factors)
        worst = max(worst, float(errors.max()))
    mass = matrices[1] if has_values else None
    return matrices[0], mass, worst


def operator_matrices(space: Space, operator: Operator) -> tuple[Array, Array | None]:
    """The terms of ∫ jet(φ_i)·F jet(φ_j) with the gradient of φ_j, and those with its value."""
    mesh, element = space.mesh, space.element
    rule = cell_rule(2 * element.degree, mesh.shape)
    jets = np.dstack([element.values(rule.points), element.derivatives(rule.points)])
    means = np.einsum("q,qia,qjb->abij", rule.weights, jets, jets)
    size = element.size * operator.form(slice(1)).shape[1]

    def matrices(trial: slice) -> Array:
        result = np.empty((len(mesh.cells), size, size))
        for cells in chunks(len(result), size**2):
            pull = np.zeros((cells.stop - cells.start, *means.shape[:2]))
            pull[:, 0, 0], pull[:, 1:, 1:] = 1, mesh.hat_gradients[cells, 1:]
            form = np.einsum("cra,cmanb->cmnrb", pull, operator.form(cells))
            form = form[..., trial] @ pull[:, None, None, trial, trial].swapaxes(3, 4)
            blocks = np.tensordot(form, means[:, trial], 2).transpose(0, 3, 1, 4, 2)
            result[cells] = mesh.volumes[cells, None, None] * blocks.reshape(-1, size, size)
        return result

    stiffness = matrices(slice(1, None))
    if operator.lowest_derivative < 2:
        return stiffness, matrices(slice(1))
    return stiffness, None


def convection_matrices(space: Space, velocity: Array) -> Array:
    """∫ (β·∇φ_j) φ_i, for the moments (cells, modes, d) of β on the reference cell."""
    mesh, element = space.mesh, space.element
    degree = mode_degree(velocity.shape[1], mesh.shape)
    if isinstance(element, TensorElement):
        return _from_moments(space, velocity, 1)
    points, weights = cell_rule(degree + 2 * element.degree, mesh.shape)
    modes = weights[:, None] * modes_at(points, degree, mesh.shape)
    tables = element.values(points), element.derivatives(points)
    terms = np.einsum("qm,qi,qja->maij", modes, *tables, optimize=True)
    return np.tensordot(mesh.volumes[:, None, None] * velocity, terms, 2)


@cache
def trace_modes(element: Element) -> Array:
    """(sides, facet modes, size): the basis on each side."""
    points, to_modes = facet_modal_transform(element.degree, element.shape)
    return to_modes @ element.values(on_sides(points, element.shape))


def boundary_traces(space: Space) -> Array:
    """(boundary facets, modes, size): the basis, in the modes of each facet."""
    mesh, element = space.mesh, space.element
    traces = trace_modes(element)[mesh.boundary_sides]
    return in_own_modes(mesh, element.degree, mesh.boundary_facets, traces)


def boundary_mass_matrices(space: Space, weights: Array) -> Array:
    """∫ w φ_i φ_j over the boundary, for a weight w (boundary facets,)."""
    mesh, traces = space.mesh, boundary_traces(space)
    scales = weights * mesh.facet_measures[mesh.boundary_facets]
    local = scales[:, None, None] * (traces.swapaxes(1, 2) @ traces)
    return sum_by(mesh.boundary_cells, local, len(mesh.cells))
