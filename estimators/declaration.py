"""Check what an estimator declares, and refuse what can never be met."""

from collections.abc import Iterable
from functools import cache
from numbers import Integral

from ..solver import InputError
from ..solver.equations.equation import Equation, EquationLike, equation_named
from ..solver.galerkin import method_for
from ..solver.mesh.reference import QUADRILATERAL
from ..solver.spaces.elements import element_name, reference_element
from ..solver.system import check_dimension
from .hypotheses import FEATURES, HYPOTHESES, checked_dimensions, checked_hypotheses, checked_names
from .measures import declared
from .scope import Scope


def checked_scope(
    element: str,
    assumes: Iterable[str],
    handles: Iterable[str],
    equation: EquationLike,
    dimensions: Iterable[int] = (2,),
    quadrature: int | None = None,
    error: str | None = None,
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
    scope = Scope(
        element,
        assumes,
        features,
        pde.name,
        checked_dimensions(dimensions),
        None if quadrature is None else int(quadrature),
        error=measure.name,
    )
    _check_fit(scope, pde)
    return scope


@cache
def _check_fit(scope: Scope, pde: Equation) -> None:
    """Raises ``InputError`` unless its entries go together."""
    method_for(pde, scope.element)
    for dimension in scope.dimensions:
        check_dimension(pde, dimension)
        shape = reference_element(scope.element, dimension).shape
        if dimension != shape.dimension:
            raise InputError(
                f"the element {scope.element} is for two dimensions; declare dimensions=[2]"
            )
        for name in sorted(scope.assumes):
            if shape not in HYPOTHESES[name].shapes:
                where = (
                    f"for the element {scope.element}" if dimension == 2 else "in three dimensions"
                )
                raise InputError(
                    f"the hypothesis {name} cannot hold {where}; take it out of assumes"
                )
        if shape is QUADRILATERAL and "varying-kappa" in scope.handles:
            raise InputError(
                "on quadrilaterals, kappa is constant on each cell"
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
