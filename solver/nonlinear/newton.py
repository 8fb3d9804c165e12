"""Newton's method for a monotone operator, damped by a line search."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import EPSILON, Array
from ..assembly import Form
from ..data.interpolation import boundary_values
from ..errors import Breakdown
from ..linear import WrongMatrixKind
from ..problem import Problem
from ..spaces.space import Space
from .operator import NonlinearOperator
from .weak_form import WeakForm, slopes_of, steepened

MOST_STEPS, MOST_TRIALS = 200, 60
# The size of a step, as a share of the solution's: one that ends the iteration, and one that does
# so if the steps have stopped falling.
CONVERGED, STALLED = 1e-13, 1e-9
# The same for a reference solution, as a share of the distance that it is to measure.
ROUGH = 0.02
# The degrees that finer rules add. None follows one that moves the solution by less than this
# share, or that has more than so many points on the mesh.
FINER_RULES, INTEGRATED, MOST_POINTS = np.array([5, 12, 24]), 1e-10, 50_000
# A length is taken once the residual along the step is under this share of what it was.
SEARCH_SHARE = 0.2
# The tangent is taken at a gradient no smaller than these shares: of the last step's at the same
# point, and of the largest.
STEP_FLOOR, FLOOR = 0.1, 1e-14
# Where the tangent is infinite at zero, a floor makes it too soft, and the steps overshoot.
UNBOUNDED_FLOOR = 1e-30


class Iterate(NamedTuple):
    values: Array
    step: float
    """The size of the step that led to it, before any damping, measured as the error is."""
    has_converged: bool


class Newton:
    """``data`` has f and the boundary data. ``extra`` is as for a ``WeakForm``."""

    def __init__(
        self, operator: NonlinearOperator, data: Problem, space: Space, extra: int | None = None
    ) -> None:
        self._form = WeakForm(operator, space, extra)
        self._space, self._fixed = space, data.fixed(space)
        self._load = space.assemble(data.local_load(space))
        self.start = boundary_values(space, data.boundary) * self._fixed

    def solution(self) -> tuple[Array, float]:
        """The last iterate's coefficients, and an estimate of its algebraic error.

        If the quadrature is not exact, it is refined until the solution settles or the rule has
        too many points.
        """
        form = self._form
        last = _converged(self.iterates())
        moved = 0.0
        finer_rules = () if form.is_exact else form.extra + FINER_RULES
        for extra in finer_rules:
            form = WeakForm(form.operator, self._space, int(extra))
            jets = form.jets(last.values)
            start, last = last.values, _converged(self._steps(form, last.values))
            moved = _distance(form, jets, last.values - start)
            if moved <= INTEGRATED * form.norm(form.operator.natural(jets)):
                break
            if jets[..., 0].size > MOST_POINTS:
                break
        return last.values, 4 * last.step + 2 * moved

    def improved(self, guess: Array) -> Array:
        """Near enough to the solution to give the distance of the ``guess`` to a per cent."""
        jets = self._form.jets(guess)
        guess = self._space.constrained(np.where(self._fixed, self.start, guess))
        steps = self._steps(self._form, guess) if slopes_of(jets).any() else self.iterates()
        for values, step, has_converged in itertools.islice(steps, MOST_STEPS):
            terms = self._form.operator.distance_terms(self._form.jets(values), jets)
            if has_converged or step <= ROUGH * self._form.norm(terms):
                return values
        raise _unconverged()

    def iterates(self) -> Iterator[Iterate]:
        """The first step is along the solution of Poisson's equation with the same data."""
        form, space = self._form, self._space
        laplacian = Form(space, np.ones(len(space.mesh.cells)), fixed=self._fixed)
        values = laplacian.solve(0 * self._load, self.start)[0]
        jets, direction = form.jets(values), laplacian.factors.solve(self._load)
        slopes = slopes_of(form.jets(direction)).max(axis=1)
        if slopes.any():  # those of a tiny load underflow
            direction *= form.operator.slopes_for(slopes).max() / slopes.max()
            values = values + self._length(form, jets, direction) * direction
        yield Iterate(values, math.inf, False)
        yield from self._steps(form, values)

    def _steps(self, form: WeakForm, values: Array) -> Iterator[Iterate]:
        jets = form.jets(values)
        floors, previous = STEP_FLOOR * slopes_of(jets).max(), math.inf
        while True:
            direction = self._direction(form, jets, floors)
            length = self._length(form, jets, direction)
            step = _distance(form, jets, max(length, 1.0) * direction)
            values, before = values + length * direction, jets
            jets = form.jets(values)
            floors = STEP_FLOOR * slopes_of(jets - before)
            size, rounding = _size_and_rounding(form, jets)
            has_stalled = 0.9 * previous <= step <= STALLED * size + 100 * rounding
            yield Iterate(values, step, step <= CONVERGED * size or has_stalled)
            previous = step

    def _direction(self, form: WeakForm, jets: Array, floors: Array | float) -> Array:
        residual = self._space.condensed(self._load - form.apply(jets)) * ~self._fixed
        if not np.isfinite(residual).all():
            raise Breakdown("Newton's method met a flux that is not finite")
        if not residual.any():
            return residual
        share = FLOOR if form.operator.is_bounded else UNBOUNDED_FLOOR
        floors = np.maximum(floors, share * (slopes_of(jets).max() or 1))
        if form.operator.is_bounded:
            floors = np.maximum(floors, STEP_FLOOR * _residual_slopes(form, residual)[:, None])
        try:
            return form.tangent(steepened(jets, floors), self._fixed).factors.solve(residual, 1e-6)
        except WrongMatrixKind:
            raise Breakdown("Newton's method met a tangent that is not positive") from None

    def _length(self, form: WeakForm, jets: Array, direction: Array) -> float:
        along, load = form.jets(direction), float(self._load @ direction)
        with np.errstate(all="ignore"):
            return _root(lambda length: load - form.tested(jets + length * along, along))


def _residual_slopes(form: WeakForm, residual: Array) -> Array:
    """(cells,): the size of a gradient whose flux is as large as the residual on the cell.

    Where the gradient vanishes, the tangent cannot give this scale.
    """
    mesh, dofs = form.space.mesh, form.space.dofs
    areas = form.space.assemble(np.broadcast_to((mesh.volumes / mesh.heights)[:, None], dofs.shape))
    return form.operator.slopes_for((np.abs(residual) / areas)[dofs].max(axis=1))


def _distance(form: WeakForm, jets: Array, direction: Array) -> float:
    with np.errstate(all="ignore"):
        return form.norm(form.operator.distance_terms(jets + form.jets(direction), jets))


def _size_and_rounding(form: WeakForm, jets: Array) -> tuple[float, float]:
    """Both are measured as the error is."""
    heights, moved = form.space.mesh.heights / form.space.element.degree**2, jets.copy()
    moved[..., 1:] += EPSILON * np.abs(jets[..., :1]) / heights[:, None, None, None]
    fields = form.operator.natural(jets), form.operator.distance_terms(moved, jets)
    return form.norm(fields[0]), form.norm(fields[1])


def _converged(iterates: Iterator[Iterate]) -> Iterate:
    for iterate in itertools.islice(iterates, MOST_STEPS):
        if iterate.has_converged:
            return iterate
    raise _unconverged()


def _unconverged() -> Breakdown:
    return Breakdown(f"Newton's method did not converge in {MOST_STEPS} steps")


def _root(residual: Callable[[float], float]) -> float:
    """A rough root of a decreasing function. It minimises the energy, if any, along the step."""
    first = residual(0.0)
    low, high = 0.0, math.inf
    length = 1.0
    if not first > 0:
        return 1.0  # only rounding is left
    for _ in range(MOST_TRIALS):
        value = residual(length)
        if abs(value) <= SEARCH_SHARE * first:
            return length
        if value > 0:
            low = length
        else:
            high = length
        if high < 1.01 * low:
            break
        if math.isinf(high):
            length *= 2
        elif low:
            length = math.sqrt(low * high)
        else:
            length = high / 4
    return low
