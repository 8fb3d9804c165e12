"""A long expression is differentiated on numbers. SymPy's derivatives of its terms must agree."""

import numpy as np
import pytest

from hypercircle.manufactured.expressions.field import FormulaField, StreamVelocity
from hypercircle.manufactured.expressions.formula import LONGEST_DERIVED_TEXT, formula
from hypercircle.solver import InputError, Mesh, cell_rule
from support import make_trial, square

PLANE = Mesh([[0.2, 0.1], [1.3, 0.3], [0.9, 1.1], [0.1, 0.8]], [[0, 1, 2], [0, 2, 3]])
SOLID = Mesh([[0.2, 0.1, 0], [1, 0.3, 0.1], [0.3, 1, 0.2], [0.4, 0.3, 1]], [[0, 1, 2, 3]])
TERMS = [
    "x^2*(1 - y)^3*(x + 2*y) + pi",
    "x*y*exp(x - y^2) + sin(3*y)*cosh(x)/tan(y + 0.1)",
    "r^(2/3)*sin(2*phi/3) + (1 - x^2)*r^(1/2)*cos(phi/3)",
    "(x + y)*atan2(y^2 + x, x - 2) + atan2(1, x)",
    "x^y + 2^x + (x + y)^a*log(x + a)",
    "asin(x/2)*atanh(y/2) + sqrt(1 + tanh(x*y))",
    "erf(x*y) + x*erfc(y)",
    "y*sqrt(x^2 + y^2 + z^2) + cos(x*z)*r^a",
]


def lengthened(text):
    return text + " " * LONGEST_DERIVED_TEXT


@pytest.mark.parametrize("text", TERMS)
@pytest.mark.parametrize("framed", [False, True])
def test_every_derivative_is_that_of_sympy(text, framed):
    mesh = SOLID if "z" in text else PLANE
    frame = np.eye(mesh.dimension, mesh.dimension + 1) + 0.05 if framed else None
    x, cells = mesh.locate(cell_rule(3, mesh.shape).points), np.arange(len(mesh.cells))
    short, long = (
        FormulaField(mesh, "u", [each], {"a": 1.5 + cells / 2}, frame)
        for each in (text, lengthened(text))
    )
    assert short.formulas[0] is not long.formulas[0]
    pairs = [(short, long)]
    pairs += [(StreamVelocity([short], 0), StreamVelocity([long], 0))] if mesh is PLANE else []
    for derived, propagated in pairs:
        for name in ("evaluate", "gradient", "hessian", "laplacian"):
            wanted = getattr(derived, name)(x, cells)
            assert getattr(propagated, name)(x, cells) == pytest.approx(
                wanted, rel=1e-10, abs=1e-11
            )


def test_a_whole_power_is_smooth_where_its_base_vanishes():
    field = FormulaField(square(), "u", [lengthened("sin(x)^2 + (x + y)^2")], {})
    assert not field.rough_corners.any()


def test_a_long_harmonic_series_has_no_source():
    series = " + ".join(f"sin({k}*x/9)*exp({k}*y/9)/{k**3}" for k in range(1, 21))
    trial = make_trial("P1", square(), u=series)
    assert not trial.problem.source.norms.any()
    assert trial.error.low > 0.01


def test_only_an_expression_without_cuts_is_spared_the_search_for_one():
    assert formula("x^2*exp(sin(x*y))/3 + sqrt(2)").is_analytic
    for text in ("atan(y/x)", "sqrt(x)", "1/x", "exp(r)", "phi", "log(x)", "tan(x)", "x^y"):
        assert not formula(text).is_analytic, text
    with pytest.raises(InputError, match="discontinuous"):
        make_trial("P1", square(), u="atan(1/(x - 0.37))")
