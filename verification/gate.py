"""The check that goes into a test suite."""

import os
from pathlib import Path

from ..estimators import Estimator
from ..solver import Mesh
from . import defaults
from .loading import address_of, as_estimator, is_importing, load_estimator
from .reports.text import describe_run
from .runs.plan import Budget
from .runs.results import Status, overall_status
from .runs.runner import run
from .runs.targets import Target, suited, targets_of
from .storage.meshes import read_mesh


def given_targets(
    estimator: Estimator | str, claim: str | None = None, checks: bool = True
) -> list[Target]:
    if isinstance(estimator, str):
        return targets_of(load_estimator(estimator), estimator, claim, checks=checks)
    as_estimator(estimator, getattr(estimator, "__name__", repr(estimator)))
    return targets_of(estimator, address_of(estimator), claim, checks=checks)


def check(
    estimator: Estimator | str,
    *,
    examples: int = defaults.EXAMPLES,
    seed: int = defaults.SEED,
    claim: str | None = None,
    out: str | os.PathLike[str] = defaults.COUNTEREXAMPLES,
    mesh: Mesh | str | os.PathLike[str] | None = None,
    blind: bool = False,
    dimension: int | None = None,
) -> None:
    """Search for a case on which the estimator breaks a claim, or fails a structural check.

    Raises ``AssertionError`` with the shrunk case and its replay command, and saves the case in
    ``out``. It raises too if nothing could be decided. A pass prints what was tried. ``claim``
    names the one claim to check, which then must hold. With a ``mesh``, only the data is drawn.
    A ``blind`` search only samples. A ``dimension`` leaves out the cases of the other.
    """
    __tracebackhide__ = True
    if is_importing.get():
        return  # a script that checks at its top level is being loaded for a replay
    targets = given_targets(estimator, claim, checks=not blind)
    if not targets:
        name = getattr(estimator, "name", estimator)
        raise AssertionError(f"{name} makes no claim, so nothing was checked")
    mesh = mesh if mesh is None or isinstance(mesh, Mesh) else read_mesh(mesh)
    budget = Budget(examples, seed, blind, mesh=mesh, dimension=dimension)
    results = run(suited(targets, mesh, dimension), budget, Path(out))
    if overall_status(results) != Status.AS_CLAIMED:
        raise AssertionError(describe_run(results, seed))
    print(describe_run(results, seed))
