"""``constants``: what is true of an estimator."""

import os
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from ....estimators import Estimator
from ....estimators.inequalities import Lemma
from ....solver import InputError, Mesh
from ....solver.spaces.elements import check_cells
from ... import defaults
from ...calling.loading import as_estimator, load_estimator
from ...library.audit import open_library
from ...library.library import using
from ...runs.plan import Budget
from ...storage.case import Case
from ...storage.files import read_case_file, read_case_mesh
from .families import along_families
from .findings import Constants, Property
from .lemmas import BestConstant, best_constant
from .one_mesh import on_one_mesh


def constants(
    estimator: Estimator | str,
    *,
    case: Case | str | os.PathLike[str] | None = None,
    dimension: int | None = None,
    examples: int = defaults.EXAMPLES,
    seed: int = defaults.SEED,
    cache: bool = True,
) -> Constants | BestConstant:
    """Measure the constants of reliability and efficiency, and find the claims that hold.

    A measured constant is a lower bound on the true one.

    Parameters:
        estimator: An estimator, a built-in's name, or "file.py:function".
        case: Measure only the two constants, on its mesh and for its coefficients.
        dimension: 2 or 3. By default the estimator's first.
        examples: The budget.
        seed: The same seed gives the same cases.
        cache: Whether to use the cache of solved cases.

    Returns:
        An object with ``reliability`` (the largest error/estimate), ``efficiency`` (the largest
        estimate/error), the adaptive ``rate``, the ``claims`` that could be declared, and
        ``to_json()``. For a lemma it has the best ``constant`` and its ``witness``.

    Example:
        >>> constants("p1.residual").reliability  # doctest: +SKIP
    """
    if isinstance(estimator, str):
        estimator = load_estimator(estimator)
    as_estimator(estimator, getattr(estimator, "__name__", repr(estimator)))
    budget = Budget(examples, seed, dimension=dimension)
    with using(open_library(cache)):
        if isinstance(estimator, Lemma):
            return measured_lemma(estimator, case, budget)
        return measured(estimator, case, budget, lambda found: None)


def _dimension(estimator: Estimator, mesh: Mesh | None, asked: int | None) -> int:
    if mesh and asked not in (None, mesh.dimension):
        raise InputError(
            f"the case has the dimension {mesh.dimension}, not {asked}; leave the dimension out"
        )
    dimension = mesh.dimension if mesh else asked or estimator.dimensions[0]
    if mismatch := estimator.mismatch(estimator.element, estimator.equation, dimension):
        raise InputError(mismatch)
    return dimension


def measured_lemma(
    lemma: Lemma, case: Case | str | os.PathLike[str] | None, budget: Budget
) -> BestConstant:
    """Of a case, only the mesh counts."""
    mesh = None
    if case is not None:
        mesh = case.mesh if isinstance(case, Case) else read_case_mesh(case)
    dimension = _dimension(lemma, mesh, budget.dimension)
    if mesh:
        check_cells(lemma.element, mesh)
    with threadpool_limits(1):
        return best_constant(lemma, mesh, dimension, budget)


def measured(
    estimator: Estimator,
    case: Case | str | os.PathLike[str] | None,
    budget: Budget,
    report: Callable[[Property], None],
) -> Constants:
    if case is not None and not isinstance(case, Case):
        case = read_case_file(case, estimator.element).case
    dimension = _dimension(estimator, case and case.mesh, budget.dimension)
    with threadpool_limits(1):
        if case:
            return on_one_mesh(estimator, case)
        return along_families(estimator, dimension, budget, report)
