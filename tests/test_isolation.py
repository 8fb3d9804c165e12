"""What an estimator can reach from its solution: nothing to write to, and not the answer."""

from collections.abc import Mapping
from contextlib import suppress
from types import MethodType

import numpy as np
import pytest

from hypercircle.manufactured.expressions.field import SmoothField
from hypercircle.solver import Mesh
from hypercircle.verification.library.polynomials import polynomial_span
from support import BUBBLE, SQUARE, crooked_cube, make_case, quadrilaterals, square
from tensor_meshes import hanging, twisted

NAMED = Mesh(**SQUARE, regions={"all": [0, 1]}, boundaries={"wall": [[0, 1]]})
WALL = {"wall": None}
CASES = {
    "plain": make_case("CR", square(2), u=BUBBLE, dirichlet=0.0),
    "features": make_case(
        "P3", NAMED, u="sin(x + y)", neumann=WALL, reaction="1 + x", kappa_factor="1 + y"
    ),
    "source": make_case("P1", NAMED, f=(1.0, 2.0), neumann={"wall": 1.0}, reaction=2.0),
    "singular": make_case("P1", NAMED, u="r^(5/3)*sin(phi)"),
    "tetrahedra": make_case("P2", crooked_cube(1), u="x*y*exp(z)", neumann=WALL),
    "quadrilaterals": make_case("RQ1", quadrilaterals([0, 1, 2], [0, 1]), u="x^3*y"),
    "hexahedra": make_case("Q1", hanging(twisted(3)), u="x*y*z^2"),
    "stokes": make_case("CR", square(2), equation="stokes", stream="x^3*y", p="x"),
}


def reachable(value, private, path="solution", seen=None):
    """Every value behind attributes, properties and containers, with the way to it."""
    seen = {} if seen is None else seen
    if id(value) in seen or path.count(".") > 7:
        return
    seen[id(value)] = value
    yield path, value
    inside = {}
    if isinstance(value, Mapping):
        inside = value
    elif isinstance(value, list | tuple):
        inside = dict(enumerate(value))
    elif isinstance(value, MethodType):
        inside = {"__self__": value.__self__}
    elif type(value).__module__.startswith("hypercircle"):
        for name in dir(value):
            if not name.startswith("__" if private else "_"):
                with suppress(Exception):  # not every property is for every mesh
                    first = getattr(value, name)
                    # An array that is made anew for each reader is that reader's own.
                    if not isinstance(first, np.ndarray) or np.shares_memory(
                        first, getattr(value, name)
                    ):
                        inside[name] = first
    for name, each in inside.items():
        yield from reachable(each, private, f"{path}.{name}", seen)


def solutions():
    yield from (pytest.param(case.solve, id=name) for name, case in CASES.items())

    def member():
        span = polynomial_span(CASES["features"], 4, ())
        return span.solution(np.ones(len(span.has_error)))

    yield pytest.param(member, id="member of a span")


@pytest.mark.parametrize("solve", list(solutions()))
def test_every_array_is_read_only(solve):
    arrays = {p: v for p, v in reachable(solve(), False) if isinstance(v, np.ndarray)}
    assert len(arrays) > 50
    assert not [path for path, array in arrays.items() if array.flags.writeable]


@pytest.mark.parametrize("name", ["plain", "singular", "tetrahedra", "quadrilaterals", "stokes"])
def test_no_attribute_leads_to_the_exact_solution(name):
    found = reachable(CASES[name].solve(), True)
    assert not [path for path, value in found if isinstance(value, SmoothField)]


def test_the_walk_would_see_both():
    solution = CASES["plain"].solve()
    solution.problem.f._u, solution.mesh.scratch = CASES["plain"].bind()[1].u[0], np.zeros(1)
    found = dict(reachable(solution, True))
    assert any(isinstance(value, SmoothField) for value in found.values())
    assert any(path.endswith("scratch") for path in found)
