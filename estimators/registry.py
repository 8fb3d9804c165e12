"""The built-in estimators, by name."""

from functools import cache
from importlib import import_module

from ..solver import InputError
from ..solver.spelling import nearest
from .contract import Estimator

MODULES = (
    "courant.residual",
    "courant.patch_residual",
    "courant.averaging",
    "courant.recovery",
    "courant.bank_weiser",
    "courant.equilibration",
    "courant.localisation",
    "lagrange.residual",
    "lagrange.kelly",
    "lagrange.equilibration",
    "lagrange.lower_bound",
    "lagrange.tensor_cells",
    "lagrange.general",
    "crouzeix_raviart.residual",
    "crouzeix_raviart.averaging",
    "crouzeix_raviart.minimisation",
    "crouzeix_raviart.equilibration",
    "crouzeix_raviart.least_squares",
    "crouzeix_raviart.localisation",
    "crouzeix_raviart.postprocessing",
    "hierarchical.estimates",
    "achchab.poisson",
    "achchab.stokes",
    "rotated_q1.ainsworth",
    "rotated_q1.guaranteed",
    "broken.interior_penalty",
    "broken.mixed",
    "taylor_hood",
    "elasticity",
    "quasilinear",
    "p_laplace",
    "goals",
    "lagrange.l2",
    "eigenvalues",
)
# Statements as they are printed. They serve the errata alone, so they are found but not listed.
ERRATA = ("errata.carstensen", "errata.others")
LEMMAS = ("lemmas",)


@cache
def _built_ins(modules_named: tuple[str, ...] = MODULES) -> dict[str, Estimator]:
    modules = [import_module(f".{name}", __package__) for name in modules_named]
    values = [value for module in modules for value in vars(module).values()]
    values += [each for value in values if isinstance(value, list) for each in value]
    return {value.name: value for value in values if isinstance(value, Estimator)}


def names() -> list[str]:
    """The names of the built-in estimators.

    Example:
        >>> "cr.a" in names()
        True
    """
    return list(_built_ins())


def lemma_names() -> list[str]:
    return sorted(_built_ins(LEMMAS))


def _family(name: str) -> dict[str, Estimator]:
    modules = {"errata": ERRATA, "lemma": LEMMAS}.get(name.split(".")[0])
    if modules:
        return _built_ins(modules)
    return _built_ins()


def is_built_in(estimator: Estimator) -> bool:
    # Every built-in has a dot in its name. Asking that first spares a run their import.
    return "." in estimator.name and _family(estimator.name).get(estimator.name) is estimator


def get(name: str) -> Estimator:
    """Look up a built-in estimator by its name, in upper or lower case.

    Parameters:
        name: One of ``names()``.

    Returns:
        The estimator. Call it on a solution to get its ``Estimate``.

    Example:
        >>> get("cr.a")(solution).indicators.shape
        (2,)
    """
    key = str(name).strip().lower()
    if key not in _family(key):
        hint = nearest(key, _family(key)) or "; `hypercircle list` shows the built-in ones"
        raise InputError(f"unknown estimator {name!r}{hint}")
    return _family(key)[key]
