"""The Hypothesis strategies for cases."""

from collections.abc import Callable, Iterable
from functools import lru_cache

from hypothesis import Phase
from hypothesis import strategies as st

from ...estimators.declaration import checked_scope
from ...estimators.scope import Scope
from ...solver.equations import DEFAULT
from ...solver.equations.equation import EquationLike
from ..storage.case import Case
from .building import build_case
from .choices import Choices
from .driver import as_test, fixed_settings
from .recipes import DesignVariables, Recipe


def cases(
    element: str,
    assumes: Iterable[str] = (),
    handles: Iterable[str] = (),
    equation: EquationLike = DEFAULT,
    dimensions: Iterable[int] | None = None,
    quadrature: int | None = None,
    error: str | None = None,
    cells: Iterable[str] | None = None,
) -> st.SearchStrategy[Case]:
    """The arguments are those of ``estimator``. Cases shrink toward few cells and low degree.

    Returns:
        A Hypothesis strategy, for ``@given``.

    Example:
        >>> strategy = cases("P1", assumes=["zero-dirichlet"], handles=["neumann"])
    """
    scope = checked_scope(element, assumes, handles, equation, dimensions, quadrature, error, cells)
    parts = list(map(cases_and_variables, scope.parts))
    return st.one_of(parts).map(lambda pair: pair[0])


@st.composite
def cases_and_variables(
    draw: st.DrawFn, scope: Scope, variables: DesignVariables = ()
) -> tuple[Case, DesignVariables]:
    """Pairs of a case and its design variables. If none are given, they are all zero."""
    choose = Choices(draw, scope, variables)
    case = build_case(choose)
    return case, variables or (0.0,) * choose.variables_read


@lru_cache(maxsize=32)
def builder(scope: Scope, variables: DesignVariables) -> Callable[[bytes], tuple[Case, Recipe]]:
    """Cached, since making a Hypothesis test takes about as long as drawing a case."""
    strategy = cases_and_variables(scope, variables)
    built: list[tuple[Case, DesignVariables]] = []

    def body(data: st.DataObject) -> None:
        built.append(data.draw(strategy))

    test = as_test(body, fixed_settings(Phase.generate))

    def build(buffer: bytes) -> tuple[Case, Recipe]:
        used = test.hypothesis.fuzz_one_input(buffer)
        assert used is not None, "a case took more bytes than a recipe holds"
        case, used_variables = built.pop()
        return case, Recipe(tuple(used), used_variables)

    return build
