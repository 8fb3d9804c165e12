"""The weak form of a nonlinear operator on a space, and its derivative, by a fixed rule."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, chunks, dot, rows_times
from ..assembly import Form
from ..linear import MatrixKind
from ..matrices import reference_products
from ..quadrature.rules import cell_rule
from ..spaces.space import Space
from .operator import NonlinearOperator

# By dimension: a flux that is no polynomial is integrated as one of so many degrees more than u_h.
EXTRA_DEGREES = {2: 12, 3: 6}


class WeakForm:
    """A function is given by its jets (cells, q, 1, 1 + d) at the points of the rule.

    The rule is exact for a flux of at most ``extra`` degrees more than the functions have.
    """

    def __init__(self, operator: NonlinearOperator, space: Space, extra: int | None = None) -> None:
        self.operator, self.space = operator, space
        self.extra = EXTRA_DEGREES[space.mesh.dimension] if extra is None else extra
        element, mesh, shape = space.element, space.mesh, space.mesh.shape
        # On other cells than simplices, a derivative keeps its degree in the other variables.
        own = element.order
        if not shape.is_affine:
            own += operator.lowest_derivative
        degree = operator.image_degree(own) if mesh.is_affine else None
        self.is_exact = degree is not None and degree <= element.order + self.extra
        if degree is None or not self.is_exact:
            degree = element.order + self.extra
        self._degree = max(degree + own - operator.lowest_derivative, 1) + shape.map_degree
        points, weights = cell_rule(self._degree, shape)
        self._basis = np.dstack([element.values(points), element.derivatives(points)])
        self._inverses = shape.inverse_jacobians(mesh, points, slice(None))
        self._volumes = mesh.volumes[:, None] * mesh.relative_determinants(points)
        self._weights = self._volumes * weights

    def jets(self, coefficients: Array) -> Array:
        local, basis = coefficients[self.space.dofs], self._basis
        # Differences first: a large constant would otherwise swamp a small gradient.
        jets = np.tensordot(local - local[:, :1], basis, (1, 1))
        jets[..., 0] += local[:, :1]
        jets[..., 1:] = rows_times(jets[..., 1:], self._inverses)
        return jets[:, :, None]

    def integral(self, values: Array) -> float:
        return float(np.vdot(self._weights, values))

    def norm(self, field: Array) -> float:
        """In L², of a field (cells, q, entries)."""
        return float(np.sqrt(self.integral(dot(field, field))))

    def tested(self, jets: Array, tests: Array) -> float:
        """∫ flux·∇v + lower_order v, for the jets of one v."""
        return self.integral(dot(self.operator.apply(jets), tests)[..., 0])

    def apply(self, jets: Array) -> Array:
        """The same for each basis function."""
        image = self.operator.apply(jets)[:, :, 0] * self._weights[..., None]
        image[..., 1:] = rows_times(image[..., 1:], self._inverses.swapaxes(2, 3))
        return self.space.assemble(np.tensordot(image, self._basis, ((1, 2), (0, 2))))

    def _local_tangents(self, jets: Array) -> Iterator[Array]:
        first = min(self.operator.lowest_derivative, 1)
        for cells in chunks(len(jets), 4 * jets[0].size * jets.shape[-1]):
            pulled = self.operator.tangent(jets[cells], cells) * self._volumes[cells, :, None, None]
            for _ in "rows", "columns":
                pulled[..., 1:] = rows_times(pulled[..., 1:], self._inverses[cells].swapaxes(2, 3))
                pulled = pulled.swapaxes(2, 3)
            weights = pulled.transpose(2, 3, 0, 1)[first:, first:]
            yield reference_products(self.space, weights, self._degree, first, first)

    def tangent(self, jets: Array, fixed: Array, scale: float = 1.0) -> Form:
        """The derivative of ``apply``, times ``scale``."""
        local = scale * np.concatenate(list(self._local_tangents(jets)))
        kind = MatrixKind.POSITIVE_DEFINITE if self.operator.is_definite else MatrixKind.GENERAL
        if self.operator.lowest_derivative:
            return Form(self.space, local, fixed=fixed, kind=kind)
        return Form(self.space, 0 * local, local, fixed, kind=kind)


def slopes_of(jets: Array) -> Array:
    """(cells, q): the size of the gradient."""
    gradients = jets[:, :, 0, 1:]
    return np.sqrt(dot(gradients, gradients))


def steepened(jets: Array, floors: Array | float) -> Array:
    """With gradients of at least this size, where the tangent is neither zero nor infinite."""
    jets = jets.copy()
    jets[slopes_of(jets) < 1e-100 * floors, 0, 1] = np.max(floors) * 1e-50
    jets[..., 1:] *= np.maximum(floors / slopes_of(jets), 1)[..., None, None]
    return jets
