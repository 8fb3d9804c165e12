"""``constants``: what is true of an estimator."""

import os
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from ....estimators import Estimator
from ....solver import InputError
from ... import defaults
from ...calling.loading import as_estimator, load_estimator
from ...library.audit import open_library
from ...library.library import using
from ...runs.plan import Budget
from ...storage.case import Case
from ...storage.files import read_case_file
from .families import along_families
from .findings import Constants, Property
from .one_mesh import on_one_mesh


def constants(
    estimator: Estimator | str,
    *,
    case: Case | str | os.PathLike[str] | None = None,
    dimension: int | None = None,
    examples: int = defaults.EXAMPLES,
    seed: int = defaults.SEED,
    cache: bool = True,
) -> Constants:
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
        ``to_json()``.

    Example:
        >>> constants("p1.residual").reliability  # doctest: +SKIP
    """
    if isinstance(estimator, str):
        estimator = load_estimator(estimator)
    as_estimator(estimator, getattr(estimator, "__name__", repr(estimator)))
    budget = Budget(examples, seed, dimension=dimension)
    with using(open_library(cache)):
        return measured(estimator, case, budget, lambda found: None)


def measured(
    estimator: Estimator,
    case: Case | str | os.PathLike[str] | None,
    budget: Budget,
    report: Callable[[Property], None],
) -> Constants:
    dimension = budget.dimension
    if case is not None and not isinstance(case, Case):
        case = read_case_file(case, estimator.element).case
    if case and dimension not in (None, case.mesh.dimension):
        raise InputError(
            f"the case has the dimension {case.mesh.dimension}, not {dimension}"
            "; leave the dimension out"
        )
    with threadpool_limits(1):
        if case:
            return on_one_mesh(estimator, case)
        dimension = dimension or estimator.dimensions[0]
        if mismatch := estimator.mismatch(estimator.element, estimator.equation, dimension):
            raise InputError(mismatch)
        return along_families(estimator, dimension, budget, report)
