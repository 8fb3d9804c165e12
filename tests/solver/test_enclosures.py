"""Intervals and Taylor models hold the values of every function that the parser knows."""

import numpy as np
import pytest

from hypercircle.manufactured.expressions.field import FormulaField
from hypercircle.manufactured.expressions.parser import FUNCTIONS
from hypercircle.solver import Mesh
from hypercircle.solver.enclosures.evaluation import evaluated
from hypercircle.solver.enclosures.factoring import factored
from hypercircle.solver.enclosures.ranges import Range
from hypercircle.solver.enclosures.symbolic import AXES
from hypercircle.solver.enclosures.taylor import TaylorModel

OF_TWO = "tan2", "pow", "hypot", "min", "max"
DISTINCT = {function: name for name, function in FUNCTIONS.items()}.values()
TEXTS = [
    *(
        f"{name}(x*y + a, y - x) - y" if any(map(name.count, OF_TWO)) else f"{name}(x*y + a) - x"
        for name in DISTINCT
    ),
    *("r*sin(phi) - x", "phi", "tan(x + pi/2)", "x^3 - 2*x*y^2 + y^4", "x^-2 + y^-3", "x^a - y^2"),
    *("2^x - (1 + y^2)^x", "max(x, 0)^1.5 - min(x, y, 0.2)", "sin(30*x)*cos(20*y)", "(x - y)^2/r"),
]


def scattered(dimension, count=120):
    """Simplices of many sizes, which need not form a mesh."""
    random = np.random.default_rng(dimension)
    corners = random.normal(size=(count, dimension + 1, dimension))
    corners *= np.geomspace(1e-3, 1, count)[:, None, None]
    points = (corners + random.normal(size=(count, 1, dimension))).reshape(-1, dimension)
    return Mesh(points, np.arange(len(points)).reshape(count, -1), validate=False)


def lower_and_upper_bounds(function, corners):
    (expression,) = function.expressions
    numbers = {symbol: Range.exactly(each) for symbol, each in function.values.items()}
    columns = np.moveaxis(corners, 2, 0)
    boxes = {axis: Range.spanning(*each.T) for axis, each in zip(AXES, columns, strict=False)}
    for form in expression, factored(expression):
        box = evaluated(form, numbers | boxes)
        yield box.low, box.high
    for degree in 2, 6:
        axes = [TaylorModel.affine(each, degree) for each in columns]
        symbols = {symbol: axes[0].constant(each) for symbol, each in numbers.items()}
        model = evaluated(expression, symbols | dict(zip(AXES, axes, strict=False)))
        yield model.lowest(), -(-model).lowest()


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_bounds_hold_the_values_and_the_slopes(text, dimension):
    mesh, random = scattered(dimension), np.random.default_rng(0)
    cells = np.arange(len(mesh.cells))
    frame = random.normal(size=(len(cells), 3, 4)) if dimension == 3 else None
    field = FormulaField(mesh, "b", [text], {"a": random.normal(size=len(cells))}, frame)
    x = mesh.locate(random.dirichlet(np.full(dimension + 1, 0.5), 200))
    with np.errstate(all="ignore"):
        values = field(x)
        slopes = np.where(np.isfinite(values), field.gradient(x, cells)[..., 1], np.nan)
        for by, samples in (None, values), (1, slopes):
            noise = 1e-11 * (1 + np.abs(samples))
            for low, high in lower_and_upper_bounds(field.symbolic(by), mesh.corners):
                assert not (samples + noise < np.reshape(low, (-1, 1))).any()
                assert not (samples - noise > np.reshape(high, (-1, 1))).any()
                # Nor are they idle: on small cells they are narrow.
                widths = np.broadcast_to(high - low, len(cells))[:30]
                assert np.median(widths[np.isfinite(samples[:30]).all(axis=1)]) < 20
