"""Whether `explain` points to the cause of a fault, and whether it blames right estimators.

python benchmarks/explanations.py faults [--seed 1] [--keep DIR] [--verbose]
python benchmarks/explanations.py right [--cases 2]

A seed chooses 20 of the faults that the search catches. Each is explained on the counterexample
that the search saves for the claim or check of its pin.
"""

import argparse
import random
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pins
from fault_list import BEYOND_THE_PAPERS, FAULTS, Fault
from faults import faulty
from outsiders import OUTSIDERS

from hypercircle.estimators import get, names
from hypercircle.verification import defaults, read_case
from hypercircle.verification.calling.loading import inherit
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.library.audit import open_library
from hypercircle.verification.library.library import using
from hypercircle.verification.measuring.explanations.explanation import Explaining
from hypercircle.verification.measuring.explanations.report import describe
from hypercircle.verification.runs.plan import Budget
from hypercircle.verification.runs.runner import run
from hypercircle.verification.runs.targets import file_stem, targets_of

CHOSEN, ADDRESS = 20, "benchmark:mine"


class Cause(NamedTuple):
    """Model-labelled from the edit, before ``explain`` was run on it."""

    parts: str
    """Those of the estimate that hold the faulty term."""
    cures: str = ""
    """The changes that take away what the fault needs."""
    hint: str = ""
    """A trait that it needs."""


BOUNDARY = Cause("boundary", "zero-dirichlet", "boundary data is not zero")
OSCILLATION = Cause("oscillation overhead residual", "zero-source", "unresolved data")
KAPPA_ON_THE_BOUNDARY = Cause("boundary", "unit-kappa zero-dirichlet", "where kappa")
CAUSES = {
    # Seed 1.
    "cr.repin: Poincaré constant of the unit square": Cause("overhead divergence", "rescaled"),
    "cr.a: indicators squared": Cause("indicators"),
    "cr.aab-eq: loads not over d": Cause("flux", "zero-source"),
    "cr.b: no kappa on the boundary": KAPPA_ON_THE_BOUNDARY,
    "p1.majorant: convection: its sign": Cause("residual", "", "convection"),
    "th.bound: TH: the divergence without the inf-sup constant": Cause("divergence"),
    "p1.majorant: tensor: the misfit is weighted by K, not its inverse": Cause(
        "residual", "unit-kappa", "tensor"
    ),
    "cr.a: 3D: boundary term dropped": BOUNDARY,
    "p1.rr: h^(1/2) for h on f": Cause("volume", "zero-source rescaled"),
    "cr.a: C1 of the right isosceles cell": Cause("boundary", "zero-dirichlet regular-mesh"),
    "p1.majorant: Robin: u_h by its mean on the facet": Cause("residual", "no-neumann", "Robin"),
    "cr.a: root of the area as h": OSCILLATION._replace(cures="zero-source regular-mesh"),
    "cr.a: 3D: no kappa on the boundary term": KAPPA_ON_THE_BOUNDARY,
    "dg1.bound: DG: the edge's direction is ignored": Cause("conforming"),
    "cr.a: oscillation dropped": OSCILLATION,
    "rt0.bound: RT0: the flux lacks kappa": Cause("conforming", "unit-kappa", "where kappa"),
    "stokes.guaranteed: divergence dropped": Cause("divergence"),
    "p1.za: average zero on the boundary": Cause("flux"),
    "cr.ap2: boundary middles averaged": Cause("mu"),
    "p2.ev: Neumann oscillation dropped": Cause("oscillation residual", "no-neumann", "Neumann"),
    # Seed 2, where it differs.
    "cr.a: three-point oscillation": OSCILLATION,
    "cr.a: h^2 for h^3 in the boundary term": Cause("boundary", "zero-dirichlet rescaled"),
    "cr.a: Jacobian transposed": Cause("mu"),
    "p3.lower: Dirichlet values left free": Cause("residual"),
    "p1.eq: oscillation added in squares": OSCILLATION,
    "rq1.ainsworth: Dirichlet nodes averaged": Cause("nonconformity"),
    "cr.aab-eq: oscillation dropped": OSCILLATION,
    "p1.rr: no h on the jumps": Cause("jumps", "rescaled"),
    "cr.a: d^2 for d": Cause("overhead", "zero-source"),
    "cr.r: no kappa on the jumps": Cause("jumps", "unit-kappa"),
    "cr.mp2: 3D: boundary term over 8, as in the plane": BOUNDARY,
    "elasticity.bound: elasticity: lambda + 2 mu for mu": Cause("residual"),
    "cr.a: 3D: second moment from three edges": Cause("overhead", "zero-source"),
    "rt0.bound: RT0: no oscillation of g": Cause("conforming", "no-neumann", "Neumann"),
    "p1.majorant: convection: the boundary term as without it": BOUNDARY._replace(
        hint="convection"
    ),
    "p4.lower: no kappa in the residual": Cause("residual", "unit-kappa", "where kappa"),
    "q1.residual: hanging: no jumps on the halves": Cause("jumps", "", "hanging"),
}


class Score(NamedTuple):
    is_found: bool
    blames_only_sound_parts: bool
    text: str


def _name(fault: Fault) -> str:
    return f"{fault.estimator}: {fault.what}"


def scored(folder: Path, verbose: bool, fault: Fault) -> Score:
    estimator, cause = faulty(fault), CAUSES[_name(fault)]
    inherit(ADDRESS, estimator)
    (target,) = targets_of(estimator, ADDRESS, pins.read_pins()[_name(fault)].claim, imposed=False)
    own = folder / file_stem(_name(fault), "")
    with using(open_library()):
        if not any(own.glob("*.json")):
            run([target], Budget(defaults.EXAMPLES, pins.SEED), own)
        case = read_case(next(own.glob("*.json")))
        found = Explaining(ADDRESS, case, target, None, pins.SEED).run()
    blamed = set(found.suspects) | (found.suspect_outputs.keys() & {"indicators"})
    is_found = bool(
        blamed.intersection(cause.parts.split())
        or set(found.cures).intersection(cause.cures.split())
        or (cause.hint and any(cause.hint in each for each in found.hints if "only" in each))
    )
    row = [_name(fault), target.claim.name, ", ".join(sorted(blamed)), ", ".join(found.cures)]
    text = f"| {' | '.join(row)} | {'yes' if is_found else 'NO'} |"
    misleads = bool(blamed) and blamed.isdisjoint(cause.parts.split())
    return Score(is_found, misleads, f"{text}\n{describe(found)}\n" if verbose else text)


def faults(seed: int, folder: Path, verbose: bool) -> None:
    table = pins.read_pins()
    caught = [each for each in FAULTS + BEYOND_THE_PAPERS if table[_name(each)] != pins.SURVIVES]
    print("| Fault | Fails | Parts | Cures | Points to the cause |\n" + "|---" * 5 + "|")
    scores = []
    with ProcessPoolExecutor(2) as pool:
        chosen = random.Random(seed).sample(caught, CHOSEN)
        for score in pool.map(partial(scored, folder, verbose), chosen):
            print(score.text, flush=True)
            scores.append(score)
    found, wrong = (sum(column) for column in list(zip(*scores, strict=True))[:2])
    print(f"It points to the cause of {found} of {CHOSEN}, and only to sound parts for {wrong}.")


def blames(cases: int, number: int) -> list[str]:
    """On drawn cases of the estimator's first claim."""
    estimator = [*OUTSIDERS, *map(get, names())][number]
    inherit(ADDRESS, estimator)
    scope = estimator.scope()._replace(style=estimator.claims[0].style)
    texts = []
    for index in range(number, number + cases):
        case = drawn(scope.in_dimensions(scope.dimension_of(index)), 0, index)[0]
        with using(open_library()):
            found = Explaining(ADDRESS, case, None, None, 0).run()
        if found.faults or found.suspects or found.suspect_outputs or found.cures:
            texts.append(f"case {index}: {describe(found)}")
    return texts


def right(cases: int) -> None:
    count = len(OUTSIDERS) + len(names())
    with ProcessPoolExecutor(2) as pool:
        texts = [text for each in pool.map(partial(blames, cases), range(count)) for text in each]
    print(*texts, sep="\n\n")
    print(f"Of {count * cases} cases for {count} right estimators, it blames {len(texts)}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["faults", "right"])
    parser.add_argument("--seed", type=int, choices=[1, 2], default=1)
    parser.add_argument("--keep", type=Path, help="for the counterexamples, to use them again")
    parser.add_argument("--verbose", action="store_true")
    parser.add_argument("--cases", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.task == "faults":
            faults(options.seed, options.keep or Path(scratch), options.verbose)
        else:
            right(options.cases)
