"""The range of estimate/error of each built-in over the benchmarks that meet its hypotheses.

Each is refined uniformly and adaptively to 3,000 unknowns. Meshes under 100 are left out, and so
are solutions that the element holds exactly, goals, and `fichera`. So is `sector`, for an estimate
of the error on the polygon alone.

python benchmarks/efficiency.py [ESTIMATOR...]
"""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from threadpoolctl import threadpool_limits

from hypercircle.estimators import Estimate, Estimator, get, names
from hypercircle.manufactured.solutions.benchmarks import BENCHMARKS
from hypercircle.solver import InputError, NotApplicable
from hypercircle.verification.measuring.measurement import applicable
from hypercircle.verification.measuring.studies.loop import Plan, driver_among, run_study
from hypercircle.verification.measuring.studies.subjects import StudySubject, load_subject


def _studies(element: str, chosen: Sequence[str]) -> Iterator[tuple[StudySubject, list[Estimator]]]:
    """Each with the estimator that marks by default, and then the chosen ones that apply."""
    for benchmark in sorted(BENCHMARKS.keys() - {"fichera"}):
        with suppress(InputError, NotApplicable):
            subject = load_subject(benchmark, [element])
            # The Stokes benchmarks have boundary data, which is outside most hypotheses.
            is_flow = subject.case.data.equation == "stokes"
            defined = applicable(subject.trial(subject.case), within_hypotheses=not is_flow)
            wanted = [each for each in defined if each.name in chosen]
            if wanted and subject.case.data.goal is None:
                driver = driver_among(defined)
                yield subject, [driver, *(each for each in wanted if each is not driver)]


def _comparable(subject: StudySubject, estimates: Mapping[str, Estimate]) -> list[str]:
    """An estimate for the polygon does not see the error on the rest of a curved domain."""
    return [
        name for name, each in estimates.items() if not subject.curved or "chords" in each.parts
    ]


def ranges(chosen: Sequence[str]) -> dict[str, str]:
    """For each estimator, the range for a constant κ, and then that for jumps in κ."""
    indices: dict[tuple[str, bool], list[float]] = defaultdict(list)
    for element in dict.fromkeys(get(name).element for name in chosen):
        for subject, named in _studies(element, chosen):
            jumps = bool(subject.case.kappa.min() < subject.case.kappa.max())
            for uniform in (True, False):
                for level in run_study(subject, named, Plan(uniform, max_unknowns=3_000)).levels:
                    if level.unknowns >= 100 and level.error.low > 1e-8:
                        for name in _comparable(subject, level.estimates):
                            indices[name, jumps].append(level.efficiency(name))
    found = {name: filter(None, (indices[name, False], indices[name, True])) for name in chosen}
    return {
        name: "; ".join(f"{min(each):.2f}\N{EN DASH}{max(each):.2f}" for each in both)
        for name, both in found.items()
    }


if __name__ == "__main__":
    with threadpool_limits(1):
        for estimator, text in ranges(sys.argv[1:] or names()).items():
            print(f"{estimator:18}{text}")
