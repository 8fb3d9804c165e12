"""The ``hypercircle`` command. This module declares it, and loads the work only when it is run."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import defaults

app = typer.Typer(
    help="Try to break finite element a posteriori error estimators.",
    epilog="Exit status: 0, all is as claimed; 1, a claim is violated; 2, bad input or usage; "
    "3, nothing was decided.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ESTIMATOR = "A built-in's name, file.py:function or module:function."
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Named = Annotated[
    list[str] | None,
    typer.Option("--estimator", "-e", metavar="ESTIMATOR", help=f"{ESTIMATOR} May be repeated."),
]
ClaimName = Annotated[
    str | None,
    typer.Option(
        "--claim",
        metavar="NAME",
        help="Check this claim alone, such as upper-bound. It must hold for each named estimator, "
        "also for one that does not make it.",
    ),
]


def _execute(command: str, as_json: bool, **arguments: Any) -> None:
    from . import commands, console

    raise typer.Exit(console.execute(lambda: getattr(commands, command)(**arguments), as_json))


@app.command("list")
def list_estimators(as_json: Json = False) -> None:
    """Show the built-in estimators and their claims."""
    _execute("list_estimators", as_json)


@app.command()
def verify(
    estimators: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ESTIMATOR]...", help=f"{ESTIMATOR} By default all built-ins."),
    ] = None,
    examples: Annotated[int, typer.Option(help="Cases for each claim.")] = defaults.EXAMPLES,
    seed: Annotated[int, typer.Option(help="The same seed gives the same cases.")] = defaults.SEED,
    claim: ClaimName = None,
    workers: Annotated[
        int | None,
        typer.Option(
            "--workers", "-n", help="Processes.  [default: 1, and for built-ins every core]"
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="Where counterexamples go.")] = defaults.COUNTEREXAMPLES,
    as_json: Json = False,
) -> None:
    """Search for cases on which estimators break their claims."""
    budget = {"examples": examples, "seed": seed, "workers": workers}
    _execute("verify", as_json, addresses=estimators or [], claim=claim, folder=out, **budget)


@app.command()
def estimate(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="A case file.")],
    estimators: Named = None,
    as_json: Json = False,
) -> None:
    """Show the error of one case beside its estimates."""
    _execute("estimate", as_json, path=case, addresses=estimators or [])


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A counterexample or other case.")],
    estimators: Named = None,
    claim: ClaimName = None,
    as_json: Json = False,
) -> None:
    """Judge a saved case again. This imports the estimator that the file names."""
    _execute("replay", as_json, path=file, addresses=estimators or [], claim=claim)


@app.command()
def study(
    benchmark: Annotated[
        str, typer.Argument(metavar="BENCHMARK", help="A name such as lshape, or a case file.")
    ],
    estimators: Named = None,
    uniform: Annotated[bool, typer.Option("--uniform", help="Refine every cell.")] = False,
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
    as_json: Json = False,
) -> None:
    """Follow estimators under refinement. The first one marks the cells."""
    refinement = {"uniform": uniform, "marking": marking, "theta": theta}
    stop = {
        "max_unknowns": max_unknowns,
        "tolerance": tolerance,
        "relative": relative,
        "staged": staged,
    }
    _execute(
        "study",
        as_json,
        name=benchmark,
        contrast=contrast,
        addresses=estimators or [],
        folder=out,
        **refinement,
        **stop,
    )


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # pyright: ignore[reportAttributeAccessIssue]
    app(prog_name="hypercircle")
