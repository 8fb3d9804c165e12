"""Our own derivatives and evaluation of expressions, beside SymPy's."""

import numpy as np
import pytest
import sympy

from hypercircle.manufactured.expressions.derivatives import by_symbol
from hypercircle.manufactured.expressions.notation import RESERVED
from hypercircle.manufactured.expressions.parser import FUNCTIONS, NAMES, X, Y, parse
from hypercircle.manufactured.expressions.program import Program

TEXTS = [
    *(
        f"{name}(x*y/2 + 0.1)"
        for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt"]
    ),
    *(f"{name}(x*y/2 + 0.1)" for name in ["asin", "acos", "atan", "asinh", "atanh", "erf", "erfc"]),
    "acosh(2 + x*y)",
    "tan(x + pi/2)*atan2(y, x)",
    "x^y/(1 + x^2)^(3/2) - 2^x/y^3",
    "(x + y)^2*sin(x + y)/(x + y + 1)",
]
POINTS = np.random.default_rng(0).uniform(0.1, 1, (2, 3, 5))


@pytest.mark.parametrize("text", TEXTS)
def test_they_agree(text):
    u = parse(text)
    ours = [u, by_symbol(u, X), by_symbol(by_symbol(u, X), Y)]
    theirs = sympy.lambdify([X, Y], [u, u.diff(X), u.diff(X, Y)], "scipy")(*POINTS)
    together = Program([X, Y], ours)(*POINTS)
    assert np.array(together) == pytest.approx(np.array(theirs), rel=1e-11)
    for expression, values in zip(ours, together, strict=True):
        assert np.array_equal(Program([X, Y], [expression])(*POINTS)[0], values)


def test_a_function_that_it_does_not_know_is_left_to_sympy():
    (values,) = Program([X, Y], [Y * sympy.sec(X)])(*POINTS)
    assert values == pytest.approx(POINTS[1] / np.cos(POINTS[0]))


def test_the_reserved_names_are_the_parsers():
    assert NAMES.keys() - {"z"} <= RESERVED <= NAMES.keys() | FUNCTIONS.keys()
