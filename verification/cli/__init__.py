"""The ``hypercircle`` command. This module declares it, and loads the work only when it is run.

Each command names a function in a module of this package, which returns an ``Output`` for
``console.execute`` to print. ``verify``, ``stress`` and ``replay`` are in ``verdicts``, which hands
them on to the package ``runs``. Its docstring follows a case to an estimator.
"""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from .. import defaults
from ..terminal import escape_what_cannot_be_encoded
from .codes import CODES
from .faults import report_fault
from .options import (
    ESTIMATOR,
    CaseFile,
    Claims,
    Formats,
    Json,
    Memory,
    Named,
    NoCache,
    Reports,
    Search,
    StrictCommand,
    Timeout,
    Verification,
    with_search,
)

app = typer.Typer(
    help="Try to break finite element a posteriori error estimators.",
    epilog="Exit status: 0, all is as claimed; 1, a claim is violated; 2, bad input or usage; "
    "3, too little was decided; 4, hypercircle itself failed.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_command = partial(app.command, cls=StrictCommand)


@contextmanager
def _without_collections() -> Iterator[None]:
    """Imports make many objects and no garbage."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _execute(command: str, as_json: bool, **arguments: object) -> None:
    """``command`` is a module of this package, a dot, and a function."""
    module, name = command.split(".")
    try:
        with _without_collections():
            from . import console

            work = getattr(import_module(f".{module}", __name__), name)
        status = console.execute(lambda: work(**arguments), as_json)
    except Exception as error:
        status = report_fault(error)
    raise typer.Exit(status)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hypercircle {version('hypercircle')}")
        raise typer.Exit


def _show_include_dir(wanted: bool) -> None:
    if wanted:
        from ...estimators.adapters.scripts import INCLUDE

        print(INCLUDE)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    include_dir: Annotated[
        bool,
        typer.Option(
            "--include-dir",
            callback=_show_include_dir,
            is_eager=True,
            help="Show the folder of the helpers for C++, FreeFEM and MATLAB.",
        ),
    ] = False,
) -> None:
    pass


@_command()
def init(
    code: Annotated[str, typer.Argument(metavar="[CODE]", help=f"{', '.join(CODES)}.")] = "python",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Your project's top folder.")] = Path(),
    as_json: Json = False,
) -> None:
    """Write an estimator to start from, its test and a CI workflow. It overwrites nothing."""
    _execute("starting.init", as_json, name=code, folder=out)


@_command("list")
def list_estimators(as_json: Json = False) -> None:
    """Show the built-in estimators and their claims."""
    _execute("commands.list_estimators", as_json)


@_command()
@with_search
def verify(
    search: Search,
    examples: Annotated[
        int | None,
        typer.Option(
            help="The budget: so many cases for an inequality, and fewer for a dearer claim.  "
            f"[default: {defaults.EXAMPLES}, or "
            f"{defaults.EXAMPLES_FOR_ALL} if no estimator is named; fewer on a large --mesh]"
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="Where counterexamples go.")] = defaults.COUNTEREXAMPLES,
    regressions: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Committed cases, which must pass too.")
    ] = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Search, though a saved case still fails.")
    ] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Run again on each save.")] = False,
    coverage: Annotated[
        bool, typer.Option("--coverage", help="List the estimator's lines that no case reached.")
    ] = False,
    timings: Annotated[bool, typer.Option("--timings", help="Say where the time went.")] = False,
) -> None:
    """Search for cases on which estimators break their claims. Saved ones are tried first."""
    os.environ.update(defaults.ONE_THREAD)  # before NumPy is loaded
    options = Verification(examples, out, regressions, keep_going, coverage, timings)
    if watch:
        from . import watching

        raise typer.Exit(watching.watch(search, options))
    _execute("verdicts.verify", search.as_json, search=search, options=options)


@_command()
@with_search
def stress(
    search: Search,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the store and the counterexamples.")
    ],
    cases: Annotated[
        int | None,
        typer.Option(
            help=f"The budget of cases.  [default: {defaults.STRESS_CASES}, unless --time]"
        ),
    ] = None,
    time: Annotated[
        str | None, typer.Option(help="Stop after so long, as in 90s, 10m or 2h.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this trusted Dask cluster.")
    ] = None,
) -> None:
    """A long search that goes on after violations. The same command resumes it."""
    options = {"cases": cases, "time": time, "scheduler": scheduler, "folder": out}
    _execute("verdicts.stress", search.as_json, search=search, **options)


@_command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of a stress run.")],
    reports: Reports = None,
    as_json: Json = False,
) -> None:
    """Show the results in the store of a stress run, finished or not."""
    _execute("verdicts.report", as_json, folder=folder, reports=reports or [])


@_command()
def estimate(
    case: CaseFile,
    estimators: Named = None,
    vtu: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Export the solution and the indicators.")
    ] = None,
    certify: Annotated[
        bool, typer.Option("--certify", help="Compute the error again, exactly if possible.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show the error of one case beside its estimates."""
    _execute(
        "commands.estimate",
        as_json,
        path=case,
        addresses=estimators or [],
        vtu=vtu,
        certified=certify,
    )


@_command()
def worst(
    case: CaseFile,
    estimator: Annotated[
        str, typer.Option("--estimator", "-e", metavar="ESTIMATOR", help=ESTIMATOR)
    ],
    degree: Annotated[
        int | None,
        typer.Option(
            help=f"The highest total degree of u.  "
            f"[default: {defaults.DEGREES[2]}, and in 3D {defaults.DEGREES[3]}]"
        ),
    ] = None,
    claim: Annotated[
        str | None, typer.Option(help="Take the ratio of this bound's or inequality's two sides.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Where the worst case goes.")] = defaults.WORST_CASES,
    no_cache: NoCache = False,
    as_json: Json = False,
) -> None:
    """Find the polynomial solution with the largest error/estimate on a case's mesh."""
    options = {"degree": degree, "folder": out, "cached": not no_cache, "claim": claim}
    _execute("commands.worst", as_json, path=case, address=estimator, **options)


@_command()
def constants(
    estimators: Annotated[
        list[str], typer.Argument(metavar="ESTIMATOR...", help=f"{ESTIMATOR} It needs no claim.")
    ],
    case: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Give the best constants on this case's mesh alone."),
    ] = None,
    dimension: Annotated[
        int | None, typer.Option(metavar="2|3", help="By default the estimator's first.")
    ] = None,
    examples: Annotated[int, typer.Option(help="The budget, as for verify.")] = defaults.EXAMPLES,
    seed: Annotated[int, typer.Option(help="The same seed gives the same cases.")] = defaults.SEED,
    out: Annotated[
        Path | None,
        typer.Option(help=f"For data, tables and plots.  [default: {defaults.CONSTANTS}/NAME]"),
    ] = None,
    formats: Formats = None,
    no_cache: NoCache = False,
    as_json: Json = False,
) -> None:
    """Measure the constants of estimators, and say which claims they could declare."""
    options = {
        "case": case,
        "dimension": dimension,
        "examples": examples,
        "seed": seed,
        "folder": out,
        "formats": formats,
        "cached": not no_cache,
    }
    _execute("measuring.constants", as_json, addresses=estimators, **options)


@_command()
def replay(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Counterexamples, other cases, folders, or errata's names."
        ),
    ],
    estimators: Named = None,
    claims: Claims = None,
    timeout: Timeout = defaults.TIMEOUT,
    memory: Memory = defaults.MEMORY,
    reports: Reports = None,
    as_json: Json = False,
) -> None:
    """Judge saved cases again. This imports the estimators that the files name."""
    options = {"claims": claims, "timeout": timeout, "memory": memory, "reports": reports or []}
    _execute("verdicts.replay", as_json, paths=files, addresses=estimators or [], **options)


@_command()
def explain(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A counterexample, another case, or an erratum's name."
        ),
    ],
    estimator: Annotated[
        str | None,
        typer.Option(
            "--estimator", "-e", metavar="ESTIMATOR", help=f"{ESTIMATOR} By default the file's."
        ),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="OTHER", help="Say where it differs from this estimator.")
    ] = None,
    claim: Annotated[
        str | None, typer.Option(metavar="NAME", help="Explain the failure of this claim or check.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Where the picture goes.")] = defaults.EXPLANATIONS,
    formats: Formats = None,
    timeout: Timeout = defaults.TIMEOUT,
    memory: Memory = defaults.MEMORY,
    no_cache: NoCache = False,
    as_json: Json = False,
) -> None:
    """Find the part, the cells and the feature of a case that make an estimator fail on it."""
    os.environ.update(defaults.ONE_THREAD)
    _execute(
        "explaining.explain",
        as_json,
        path=file,
        address=estimator,
        against=against,
        claim=claim,
        folder=out,
        formats=formats,
        timeout=timeout,
        memory=memory,
        cached=not no_cache,
    )


@_command()
def study(
    benchmark: Annotated[
        str, typer.Argument(metavar="BENCHMARK", help="A name such as lshape, or a case file.")
    ],
    estimators: Named = None,
    uniform: Annotated[bool, typer.Option("--uniform", help="Refine every cell.")] = False,
    bisection: Annotated[
        bool, typer.Option("--bisection", help="Refine by newest-vertex bisection.")
    ] = False,
    marking: Annotated[str, typer.Option(help="bulk (Dörfler), maximum, area or mean.")] = "bulk",
    theta: Annotated[float | None, typer.Option(help="The marking's parameter.")] = None,
    contrast: Annotated[
        float | None, typer.Option(help="Of kappa, for the benchmark octagon.")
    ] = None,
    max_unknowns: Annotated[
        int, typer.Option(help="Stop before this is passed.")
    ] = defaults.MAX_UNKNOWNS,
    tolerance: Annotated[float | None, typer.Option(help="Stop at an estimate this small.")] = None,
    relative: Annotated[
        bool, typer.Option("--relative", help="The tolerance is a share of the energy norm of u_h.")
    ] = False,
    staged: Annotated[
        bool,
        typer.Option("--staged", help="Run cheap estimators first, and a guaranteed one to stop."),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help=f"For data and plots.  [default: {defaults.STUDIES}/NAME]")
    ] = None,
    formats: Formats = None,
    as_json: Json = False,
) -> None:
    """Follow estimators under refinement. The first one marks the cells."""
    refinement = {"uniform": uniform, "marking": marking, "theta": theta, "bisection": bisection}
    stop = {
        "max_unknowns": max_unknowns,
        "tolerance": tolerance,
        "relative": relative,
        "staged": staged,
    }
    _execute(
        "commands.study",
        as_json,
        name=benchmark,
        contrast=contrast,
        addresses=estimators or [],
        folder=out,
        formats=formats,
        **refinement,
        **stop,
    )


@_command()
def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Empty it.")] = False,
    as_json: Json = False,
) -> None:
    """Show the place and the size of the cache of solved cases. HYPERCIRCLE_CACHE moves it."""
    _execute("caching.cache", as_json, clear=clear)


def main() -> None:
    escape_what_cannot_be_encoded()
    try:
        app(prog_name="hypercircle")
    finally:
        gc.freeze()  # Python would walk every object again as it ends
