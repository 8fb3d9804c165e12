"""A sign that a theorem needs is proved on all of a cell or a facet, or the case is refused."""

import json
import re

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from hypercircle.solver import InputError, Mesh, NotApplicable, Problem, solve
from hypercircle.solver.equations.ellipticity import sampled_moduli, unproved_ellipticity
from hypercircle.solver.reconstruction.majorant import majorant
from hypercircle.verification.cli import app
from support import BUBBLE, ROOT, SQUARE, cube, make_case, quadrilaterals, square, star, write_json

CASES = ROOT / "tests/samples/inputs/cases"
TRIANGLE = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
QUADRILATERALS = quadrilaterals([0, 0.5, 1], [0, 1])
NEAR = "((x-0.31)^2 + (y-0.19)^2)"
SEEDED = settings(max_examples=15, derandomize=True, phases=[Phase.generate])


def estimate(content):
    return CliRunner().invoke(app, ["estimate", write_json(content), "--json"])


def bound(mesh, **data):
    element = "Q1" if mesh.is_quadrilateral else "P1"
    return make_case(element, mesh, u="x*y", **data).bind()[0]


def with_wall(mesh, on_wall):
    facets = mesh.facets[mesh.boundary_facets]
    wall = facets[on_wall(mesh.points[facets]).all(axis=1)]
    return Mesh(mesh.points, mesh.cells, boundaries={"wall": wall})


def inflow(mesh, *velocity, **data):
    problem = bound(mesh, convection=velocity, reaction=1e30, neumann={"wall": None}, **data)
    return problem.convection.inflow(mesh.boundary_facets[problem.neumann_facets])


def place_in(message):
    return np.array(re.search(r"(?:at|near) \(([^)]*)\)", str(message))[1].split(","), dtype=float)


@pytest.mark.parametrize(
    ("name", "place", "wrong", "right"),
    [
        ("inflow", (0.5, 0), "0.08-", "-1e-9-"),
        ("negative-kappa", (0.31, 0.19), "-0.0001", "+1e-9"),
        ("source-of-flow", (0.31, 0.19), "2.01", "1.999999999"),
    ],
)
def test_a_wrong_sign_between_the_samples_is_refused_and_its_twin_is_not(name, place, wrong, right):
    text = (CASES / f"{name}.json").read_text()
    refused = estimate(json.loads(text))
    assert refused.exit_code == 2
    assert place_in(refused.output) == pytest.approx(place, abs=0.01)
    assert estimate(json.loads(text.replace(wrong, right))).exit_code == 0


@st.composite
def bumps(draw, on_floor=False):
    """A mesh, a centre, and for a level a formula that falls to that level there alone."""
    d, width = draw(st.sampled_from([2, 3])), 10.0 ** -draw(st.integers(2, 5))
    centre = [draw(st.integers(5, 95)) / 101 for _ in range(d - on_floor)]
    offsets = [f"({axis}-{each})" for axis, each in zip("xyz", centre, strict=False)]
    distance = "+".join(f"{each}^2" for each in offsets)
    expanded = "+".join(f"{a}^2-2*{c}*{a}+{c}^2" for a, c in zip("xyz", centre, strict=False))
    shapes = [distance, expanded, f"({distance})*(1+x)^2", f"1-exp(-({distance})/{width}^2)"]
    shape = draw(st.sampled_from(shapes))
    return square(2) if d == 2 else cube(), centre, shape, width**2


@SEEDED
@given(bumps())
def test_kappa_is_positive_in_a_narrow_bump(bump):
    mesh, centre, shape, margin = bump
    bound(mesh, kappa_factor=f"{shape} + {margin}")
    with pytest.raises(InputError, match="kappa must be positive, but is") as refusal:
        bound(mesh, kappa_factor=f"{shape} - {margin}")
    assert place_in(refusal.value) == pytest.approx(centre, abs=0.02)


@SEEDED
@given(bumps(), st.booleans())
def test_no_source_of_flow_hides_in_a_narrow_bump(bump, in_the_flow):
    mesh, centre, shape, margin = bump
    rest = ["0"] * (mesh.dimension - 1)

    def with_margin(level):
        if not in_the_flow:
            return bound(mesh, convection=("x^2", *rest), reaction=f"x + {shape} + {level}")
        # Half of its divergence is 1 - level at the centre, and less elsewhere.
        offset = f"(x-{centre[0]})"
        others = "+".join(f"({a}-{c})^2" for a, c in zip("yz", centre[1:], strict=False))
        spread = f"{offset} - {offset}^3 - {offset}*({others})"
        if "exp" in shape:
            spread = f"sqrt(pi*{margin})/2*erf({offset}/sqrt({margin}))*exp(-({others})/{margin})"
        return bound(mesh, convection=(f"2*(1 - {level})*({spread})", *rest), reaction=1.0)

    with_margin(margin)
    with pytest.raises(InputError, match="2 must be zero or positive, but is") as refusal:
        with_margin(-margin)
    assert place_in(refusal.value) == pytest.approx(centre, abs=0.02)


@SEEDED
@given(bumps(on_floor=True))
def test_no_inflow_hides_in_a_narrow_bump(bump):
    mesh, centre, shape, margin = bump
    mesh, along = with_wall(mesh, lambda x: x[..., -1] == 0), ["1"] * len(centre)
    assert not inflow(mesh, *along, f"-({shape}) - {margin}")
    found = inflow(mesh, *along, f"-({shape}) + {margin}")
    assert "enters" in found
    assert place_in(found) == pytest.approx([*centre, 0], abs=0.02)


@pytest.mark.parametrize("mesh", [square(2), QUADRILATERALS, cube()], ids=["2D", "Q1", "3D"])
@pytest.mark.parametrize(
    "reaction",
    [
        *("(x-0.3)^2", "x^2 - 0.6*x + 0.09", "x^2 - 2*x*y + y^2", "x - x^2", "x*y*(1-x)*(1-y)"),
        *("sin(pi*x)*sin(pi*y)", "1 - cos(7*x + y)", "abs(x - 0.3)", "max(x - y - 0.1, 0)^1.5"),
        *("1 - sign(x - 2*y - 1)", "sqrt(x*y)", "r", "r - x", "r^2*(1 - log(r))", "r*sin(phi)"),
        *("exp(x) - 1 - x", "x - sin(x)", "x^4 - 1.2*x^2*y + 0.36*y^2", "1 - 2*sin(x)*cos(x)"),
        *("sin(r)/r", "cosh(x - 0.3) - 1", "x^2 - 2*a*x + a^2", "sqrt(x^2 - 0.6*x + 0.09)"),
    ],
)
def test_a_reaction_may_touch_zero(mesh, reaction):
    problem = bound(mesh, reaction=reaction, parameters={"a": np.linspace(0, 1, len(mesh.cells))})
    assert problem.reaction.smallest.min() >= 0


@pytest.mark.parametrize(
    ("mesh", "data"),
    [
        (TRIANGLE, {"reaction": "1 - x - y"}),
        (square(), {"reaction": "sin(pi*x)*y^20"}),
        (square(), {"reaction": "sin(pi*x)*exp(-200*((x-0.95)^2 + (y-0.5)^2))"}),
        (TRIANGLE, {"reaction": "sin(pi*(x + y))"}),
        (TRIANGLE, {"reaction": "0.3 - 0.1*x - 0.2*x - 0.3*y"}),
        (star(closed=False), {"reaction": "r*sin(phi/2)"}),
        (star(closed=False), {"reaction": "r*phi"}),
        (star(), {"kappa_factor": "2 + x*y/r"}),
        (square(), {"convection": ("sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)")}),
        (square(), {"convection": ("2*y*(1-x^2)", "-2*x*(1-y^2)")}),
        (
            square(),
            {"convection": ("x^2*(1-x)^2*(2*y-6*y^2+4*y^3)", "-y^2*(1-y)^2*(2*x-6*x^2+4*x^3)")},
        ),
        (square(), {"convection": (f"(0.19-y)*exp(-900*{NEAR})", f"(x-0.31)*exp(-900*{NEAR})")}),
        (square(), {"convection": ("(x+1)/((x+1)^2+y^2)", "y/((x+1)^2+y^2)")}),
        (square(), {"convection": ("sin(2*x)", "-2*y*(cos(x)^2 - sin(x)^2)")}),
        (square(), {"convection": ("exp(x)", "0"), "reaction": "exp(x)/2"}),
        (square(2), {"convection": ("abs(x - 0.5)", "abs(x)"), "reaction": 0.5}),
        (
            square(),
            {"convection": ("x^2", "0"), "reaction": "x/2", "frame": [[2, 0, 0], [0, 1, 0]]},
        ),
        (star(), {"convection": ("-y*r", "x*r")}),
        (star(), {"convection": ("-r^2*sin(phi)", "r^2*cos(phi)")}),
        (star(), {"convection": ("x*r", "y*r"), "reaction": "1.5*r"}),
        (square(2), {"convection": ("0", "sign(x - 0.5)")}),
        (cube(), {"convection": ("sin(x)*cos(y)*z", "-cos(x)*sin(y)*z", "exp(x*y)")}),
    ],
)
def test_equality_is_accepted(mesh, data):
    bound(mesh, **data)


@pytest.mark.parametrize(
    ("mesh", "data", "cause"),
    [
        (QUADRILATERALS, {"reaction": f"{NEAR} - 1e-8"}, "reaction must be zero or positive"),
        (square(), {"reaction": f"exp(60*x) * ({NEAR} - 1e-8)"}, "must be zero or positive"),
        (square(), {"reaction": f"exp(60*x^9) * {NEAR} - 1e-8"}, "must be zero or positive"),
        (square(), {"reaction": f"sign({NEAR} - 1e-8)"}, "must be zero or positive"),
        (square(), {"reaction": "abs(x - 0.31) + abs(y - 0.19) - 1e-6"}, "must be zero"),
        (square(), {"reaction": "min(1, 1e6*abs(x - 0.31) - 1)"}, "must be zero or positive"),
        (square(), {"reaction": "(r - 0.4)^2 + r*(phi - 0.5)^2 - 1e-8"}, "must be zero"),
        (square(), {"reaction": (f"{NEAR} - 1e-8", "1")}, "in cell 0"),
        (
            square(),
            {"reaction": "(x-.2)^2 + (y-.7)^2 - a", "parameters": {"a": [0, 1e-8]}},
            "cell 1",
        ),
        (square(), {"reaction": "r^2 - 1e-8", "frame": [[1, 0, -0.31], [0, 2, -0.2]]}, "must be"),
        (square(), {"kappa_factor": f"1 + sqrt({NEAR} - 1e-8)"}, "but is nan"),
        (square(), {"kappa_factor": NEAR}, "kappa must be positive"),
        (cube(), {"kappa_factor": "(x - 0.31)^2"}, "kappa must be positive"),
        (square(), {"convection": (f"sign({NEAR} - 1e-8)", "0")}, "convection jumps at"),
        (square(), {"convection": ("max(min(x, 0.3101), 0.31)", "0")}, "must be zero"),
        (
            square(),
            {"convection": ("a*exp(-1e8*(y-0.3)^2)", "0"), "parameters": {"a": [0, 1]}},
            "jumps across",
        ),
    ],
)
def test_a_narrow_fault_is_refused(mesh, data, cause):
    with pytest.raises(InputError, match=cause):
        bound(mesh, **data)


def test_a_narrow_step_of_kappa_is_not_dropped():
    case = {"element": "P1", "mesh": SQUARE, "u": BUBBLE, "kappa": f"1 + 2*sign({NEAR} - 1e-6)"}
    refused = estimate(case)
    assert (refused.exit_code, "kappa jumps inside cell 0" in refused.output) == (2, True)


@pytest.mark.parametrize("cells", [1, 30])
@pytest.mark.parametrize(
    "velocity",
    [
        ("1", "0.3"),
        ("exp(x*y)", "0.3*exp(x*y)"),
        ("1 + x^2", "0.3 + x*y"),
        ("cos(y)", "0.3*cos(0.3*x) + sin(5*y - 1.5*x)"),
        ("0", "-x*(1 - x)"),
        ("0", "-sin(pi*x)"),
    ],
)
def test_a_flow_may_run_along_a_slanted_wall(velocity, cells):
    plain = with_wall(square(cells), lambda x: x[..., 1] == 0)
    mesh = Mesh(plain.points @ [[1, 0.3], [0, 1]], plain.cells, boundaries=plain.boundaries)
    assert not inflow(mesh, *velocity)
    assert inflow(mesh, velocity[0], f"{velocity[1]} + 1e-9")


def test_a_robin_facet_lets_no_flow_in_either():
    mesh = with_wall(square(), lambda x: x[..., 1] == 0)
    data = {"f": 1.0, "convection": ("0", "1e-6 - (x - 0.4)^2"), "robin": {"wall": 1.0}}
    with pytest.raises(NotApplicable, match="enters there"):
        majorant(make_case("P1", mesh, **data).solve(), 1)


def test_the_bounds_take_the_peak_that_no_sample_sees():
    peak = f"1 + 100*exp(-1e8*{NEAR})"
    problem = bound(square(), reaction=peak)
    assert problem.reaction.largest[0] < 2 < 101 <= problem.reaction.ceiling[0] < 102
    flow = bound(square(), reaction=1e9, convection=(peak, "0")).convection
    assert flow.largest[0] < 2 < 101 <= flow.ceiling[0] < 102
    assert 1 <= bound(square(), reaction="sin(r)/r").reaction.ceiling.max() <= 2


def test_a_python_function_is_checked_at_its_samples():
    def saddle(x):
        return x[..., 0] - x[..., 1]

    solve(Problem(square(2), 1.0, kappa_factor=lambda x: 2 + saddle(x)))
    with pytest.raises(InputError, match="reaction must be zero or positive"):
        Problem(square(2), 1.0, reaction=saddle)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("is_vector", [False, True])
def test_an_equation_is_elliptic_in_every_direction(d, is_vector):
    wave, components = np.array([1, 0.4, 0.7][:d]), np.eye(d if is_vector else 1)
    wave /= np.linalg.norm(wave)
    for least in 1e-3, -1e-3:
        tensor = np.eye(d) + (least - 1) * np.outer(wave, wave)
        leading = np.einsum("ij,ab->iajb", components, tensor)[None]
        moduli = sampled_moduli(leading)
        assert moduli > 0.01
        assert bool(unproved_ellipticity(leading, moduli, np.array([1e-11]))) == (least < 0)
