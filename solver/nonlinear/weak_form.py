"""The weak form of a nonlinear operator on a space, and its derivative, by a fixed rule."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, chunks, dot, root_sum
from ..assembly import Form
from ..linear import MatrixKind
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
        element, degree = space.element, operator.image_degree(space.element.degree)
        self.is_exact = degree is not None and degree <= element.degree + self.extra
        if degree is None or not self.is_exact:
            degree = element.degree + self.extra
        points, self._weights = cell_rule(
            max(degree + element.degree - operator.lowest_derivative, 1), element.shape
        )
        self._basis = np.dstack([element.values(points), element.derivatives(points)])
        self._inverses = space.mesh.hat_gradients[:, 1:]

    def jets(self, coefficients: Array) -> Array:
        local, basis = coefficients[self.space.dofs], self._basis
        # Differences first: a large constant would otherwise swamp a small gradient.
        jets = np.tensordot(local - local[:, :1], basis, (1, 1))
        jets[..., 0] += local[:, :1]
        jets[..., 1:] = jets[..., 1:] @ self._inverses
        return jets[:, :, None]

    def integral(self, values: Array) -> float:
        return float(self.space.mesh.volumes @ (values @ self._weights))

    def norm(self, field: Array) -> float:
        """In L², of a field (cells, q, entries)."""
        return root_sum(self.space.mesh.volumes * (dot(field, field) @ self._weights))

    def tested(self, jets: Array, tests: Array) -> float:
        """∫ flux·∇v + lower_order v, for the jets of one v."""
        return self.integral(dot(self.operator.apply(jets), tests)[..., 0])

    def apply(self, jets: Array) -> Array:
        """The same for each basis function."""
        image = self.operator.apply(jets)[:, :, 0] * self._weights[:, None]
        image[..., 1:] = image[..., 1:] @ self._inverses.swapaxes(1, 2)
        local = np.tensordot(image, self._basis, ((1, 2), (0, 2)))
        return self.space.assemble(self.space.mesh.volumes[:, None] * local)

    def _local_tangents(self, jets: Array) -> Iterator[Array]:
        for cells in chunks(len(jets), 4 * self._basis.size):
            slopes = self._basis[..., 1:] @ self._inverses[cells, None]
            values = np.broadcast_to(self._basis[..., :1], (*slopes.shape[:3], 1))
            basis = np.concatenate([values, slopes], axis=-1)
            weights = np.outer(self.space.mesh.volumes[cells], self._weights)[..., None, None]
            tested = basis @ (weights * self.operator.tangent(jets[cells], cells))
            yield np.einsum("cqia,cqja->cij", tested, basis, optimize=len(self._weights) > 1)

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
