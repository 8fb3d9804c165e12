"""The slack as a share of the error, over the cases that are drawn for an upper bound.

Cases whose error is 0, or cannot be computed, are left out.

python benchmarks/slack.py [ESTIMATOR...]
"""

import sys
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from hypercircle.solver import Breakdown, InputError
from hypercircle.verification import defaults
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.runs.targets import select_targets

BOUNDS = ["cr.a", "p1.eq", "p2.ev", "p4.ev", "rq1.guaranteed"]
LARGE = 1e-3


def shares(name: str) -> Iterator[float]:
    (target,) = select_targets([name], "upper-bound", checks=False)
    for index in range(defaults.EXAMPLES):
        with suppress(Breakdown, InputError):
            trial = Trial(drawn(target.scope, 0, index)[0])
            if trial.informative:
                yield trial.slack / trial.error.high


def main() -> None:
    for name in sys.argv[1:] or BOUNDS:
        found = np.fromiter(shares(name), float)
        large = f"over {LARGE:g} in {(found > LARGE).mean():.1%} of {len(found)} cases"
        print(f"{name}: median {np.median(found):.0e}, and {large}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
