"""The options that several commands share."""

import functools
import inspect
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer
from typer.core import TyperCommand, TyperOption

from .. import defaults

ESTIMATOR = "A built-in's name, file.py:function or module:function."
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Named = Annotated[
    list[str] | None,
    typer.Option("--estimator", "-e", metavar="ESTIMATOR", help=f"{ESTIMATOR} May be repeated."),
]
Claims = Annotated[
    list[str] | None,
    typer.Option(
        "--claim",
        metavar="NAME",
        help="Check this claim alone, such as upper-bound. It must hold for each named estimator, "
        "also for one that does not make it. May be repeated.",
    ),
]
NoCache = Annotated[
    bool, typer.Option("--no-cache", help="Neither read nor write the cache of solved cases.")
]
CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file.")]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", help="For one call of an estimator.")]
Memory = Annotated[float, typer.Option(metavar="GIB", help="For the process of an estimator.")]
Formats = Annotated[
    list[str] | None,
    typer.Option(
        "--format", metavar="pdf|svg|png", help="Of the figures. May be repeated.  [default: png]"
    ),
]
Reports = Annotated[
    list[Path] | None,
    typer.Option("--report", metavar="FILE", help="Write a .html, .md or .csv. May be repeated."),
]


class StrictCommand(TyperCommand):
    """It refuses a second value for an option that takes one. Typer would keep only the last."""

    def parse_args(self, ctx: typer.Context, args: list[str]) -> list[str]:  # pyright: ignore[reportIncompatibleMethodOverride]
        *_, given = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)
        for option, count in Counter(given).items():
            single = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if single and count > 1:
                ctx.fail(f"{'/'.join(option.opts)} takes one value, and is given {count} times")
        return rest


@dataclass(frozen=True)
class Search:
    """What ``verify`` and ``stress`` have in common."""

    estimators: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ESTIMATOR]...", help=f"{ESTIMATOR} By default all built-ins."),
    ] = None
    seed: Annotated[int, typer.Option(help="The same seed gives the same cases.")] = defaults.SEED
    claim: Claims = None
    mesh: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw only data, on this mesh.")
    ] = None
    blind: Annotated[
        bool,
        typer.Option(
            "--blind", help="Only sample: no errata, directed search, large meshes or checks."
        ),
    ] = False
    dimension: Annotated[
        int | None, typer.Option(metavar="2|3", help="Draw cases of this dimension alone.")
    ] = None
    workers: Annotated[
        int | None,
        typer.Option("--workers", "-n", help="Processes.  [default: every core]"),
    ] = None
    timeout: Timeout = defaults.TIMEOUT
    memory: Memory = defaults.MEMORY
    reports: Reports = None
    verbose: Annotated[
        bool,
        typer.Option("--verbose", "-v", help="Give the details also if no estimator is named."),
    ] = False
    no_cache: NoCache = False
    as_json: Json = False


@dataclass(frozen=True)
class Verification:
    """What only ``verify`` takes."""

    examples: int | None = None
    folder: Path = defaults.COUNTEREXAMPLES
    regressions: Path | None = None
    keep_going: bool = False
    coverage: bool = False
    timings: bool = False


def with_search(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of ``Search`` as options, in place of the command's first parameter."""
    shared = inspect.signature(Search).parameters
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def expanded(**given: object) -> None:
        search = functools.partial(Search, **{name: given.pop(name) for name in shared})
        command(search(), **given)

    listed = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
    expanded.__annotations__ = {each.name: each.annotation for each in listed}
    vars(expanded)["__signature__"] = inspect.Signature(listed)
    return expanded
