"""Cases that run before any is drawn: the errata, and the counterexamples of refuted claims."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from ...estimators.claims import Comparison
from ...estimators.scope import Scope
from ..library.library import generated
from ..storage.case import Case
from ..storage.files import read_case
from .targets import Target

ERRATA = Path(__file__).parents[1] / "counterexamples"


def errata() -> dict[str, Path]:
    return {path.stem: path for path in sorted(ERRATA.glob("[!.]*.json"))}


def stored_cases(target: Target, with_errata: bool) -> tuple[Case, ...]:
    if target.has_counterexample:
        name = str(target.claim.counterexample)
        path = name if name.endswith(".json") else ERRATA / f"{name}.json"
        return (read_case(path),)
    if with_errata and isinstance(target.claim, Comparison) and not target.built_in:
        return generated(_errata_for, target.scope)
    return ()


@cache
def _errata_for(scope: Scope) -> tuple[Case, ...]:
    """The errata that meet the hypotheses, with the scope's element. The smallest comes first."""
    suitable = {}
    for case in map(read_case, errata().values()):
        same_cells = case.mesh.shape in scope.in_dimensions(2).shapes
        if same_cells and case.data.equation == scope.equation:
            problem = case.bind()[0]
            if problem.features <= scope.handles and not scope.unmet(problem):
                suitable[replace(case, element=scope.element)] = None
    return tuple(sorted(suitable, key=lambda case: len(case.mesh.cells)))
