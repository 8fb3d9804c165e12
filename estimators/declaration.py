"""Check what an estimator declares, and refuse what can never be met."""

from collections.abc import Iterable
from functools import cache
from numbers import Integral

from ..solver import InputError
from ..solver.equations.equation import Equation, EquationLike, equation_named
from ..solver.galerkin import check_pair, method_for
from ..solver.mesh.cell import Cell
from ..solver.mesh.reference import CELLS_BY_NAME
from ..solver.spaces.elements import element_name, usual_cell
from ..solver.system import check_dimension
from .hypotheses import FEATURES, HYPOTHESES, checked_dimensions, checked_hypotheses, checked_names
from .measures import declared
from .scope import Scope


def checked_scope(
    element: str,
    assumes: Iterable[str],
    handles: Iterable[str],
    equation: EquationLike,
    dimensions: Iterable[int] | None = None,
    quadrature: int | None = None,
    error: str | None = None,
    cells: Iterable[str] | None = None,
) -> Scope:
    if quadrature is not None and (
        not isinstance(quadrature, Integral) or isinstance(quadrature, bool) or quadrature < 1
    ):
        raise InputError(
            f"quadrature must be the degree of a rule, a whole number from 1 on, not {quadrature!r}"
        )
    element, assumes = element_name(element), checked_hypotheses(assumes)
    features = checked_names(handles, FEATURES, "feature")
    measure, pde, features = declared(error, equation_named(equation), element, features)
    scope = Scope(element, assumes, features, pde.name, error=measure.name)
    if dimensions is not None:
        scope = scope.in_dimensions(*checked_dimensions(dimensions))
    if quadrature is not None:
        scope = scope._replace(quadrature=int(quadrature))
    if cells is not None:
        shapes = _checked_cells(cells)
        if dimensions is not None and {each.dimension for each in shapes} != {*scope.dimensions}:
            listed = " and ".join(each.plural for each in shapes)
            raise InputError(
                f"the cells are {listed}, which is not dimensions={list(scope.dimensions)}"
                "; leave the dimensions out"
            )
        scope = scope.on(*shapes)
    _check_fit(scope, pde)
    return scope


def _checked_cells(cells: Iterable[str]) -> list[Cell]:
    listed = list(cells) if isinstance(cells, Iterable) and not isinstance(cells, str) else [cells]
    names = checked_names(map(str, listed), CELLS_BY_NAME, "cell")
    if not names:
        raise InputError(f"cells must list some of {', '.join(CELLS_BY_NAME)}")
    return [shape for name, shape in CELLS_BY_NAME.items() if name in names]


@cache
def _check_fit(scope: Scope, pde: Equation) -> None:
    """Raises ``InputError`` unless its entries go together."""
    method_for(pde, scope.element)
    for dimension in scope.dimensions:
        check_dimension(pde, dimension)
        if not scope.cells and dimension != usual_cell(scope.element, dimension).dimension:
            raise InputError(
                f"the element {scope.element} is for two dimensions; declare dimensions=[2]"
            )
    for shape in scope.shapes:
        check_pair(pde, scope.element, shape)
        for name in sorted(scope.assumes):
            if shape not in HYPOTHESES[name].shapes:
                where = f"for the element {scope.element}"
                if shape.dimension == 3:
                    where = "in three dimensions"
                if scope.cells:
                    where = f"on {shape.plural}"
                raise InputError(
                    f"the hypothesis {name} cannot hold {where}; take it out of assumes"
                )
        if not shape.is_affine and "varying-kappa" in scope.handles:
            raise InputError(
                f"on {shape.plural}, kappa is constant on each cell"
                "; take varying-kappa out of handles"
            )
    for feature in sorted(scope.handles - pde.features):
        raise InputError(
            f"the equation {pde.name} has no feature {feature!r} to handle; take it out of handles"
        )
    for feature in sorted(scope.handles - scope.possible_features):
        raise InputError(
            f"the element {scope.element} is not defined for a problem with {feature!r}"
            "; take it out of handles"
        )
    for name in sorted(scope.assumes):
        if HYPOTHESES[name].entry not in ("", *pde.entries):
            raise InputError(
                f"the hypothesis {name} is not for the equation {pde.name}; take it out of assumes"
            )
    if "unit-kappa" in scope.assumes and pde.coefficients and "kappa" not in pde.entries:
        raise InputError(
            f"unit-kappa is not for the equation {pde.name}; constant-kappa keeps its "
            "coefficients the same in every cell"
        )
    if scope.degrees.source < 0 and "zero-dirichlet" in scope.assumes:
        raise InputError(
            f"a rule of degree {scope.quadrature} integrates no load of {scope.element} exactly, "
            "so with zero-dirichlet every solution would be zero; drop that, or use a higher degree"
        )
