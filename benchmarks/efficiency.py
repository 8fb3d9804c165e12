"""The range of estimate/error of each built-in over the benchmarks that meet its hypotheses.

Each is refined uniformly and adaptively to 3,000 unknowns. Meshes under 100 are left out, and so
are solutions that the element holds exactly, goals, and `fichera`.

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
from hypercircle.verification.measurement import applicable
from hypercircle.verification.studies.loop import Plan, run_study
from hypercircle.verification.studies.subjects import StudySubject, load_subject


def _studies(element: str) -> Iterator[tuple[StudySubject, list[Estimator]]]:
    """Each with the estimators to name. If there are none, it takes all that apply."""
    for benchmark in sorted(BENCHMARKS.keys() - {"fichera"}):
        with suppress(InputError, NotApplicable):
            subject = load_subject(benchmark, [element])
            trial = subject.trial(subject.case)
            # The Stokes benchmarks have boundary data, which is outside most hypotheses.
            if subject.case.data.equation == "stokes":
                yield subject, applicable(trial, within_hypotheses=False)
            elif applicable(trial) and subject.case.data.goal is None:
                yield subject, []


def _comparable(subject: StudySubject, estimates: Mapping[str, Estimate]) -> list[str]:
    """A bound for the polygon is none for the curved domain."""
    return [
        name
        for name, estimate in estimates.items()
        if not (subject.curved and get(name).guarantees) or "chords" in estimate.parts
    ]


def ranges(chosen: Sequence[str]) -> dict[str, str]:
    """For each estimator, the range for a constant κ, and then that for jumps in κ."""
    indices: dict[tuple[str, bool], list[float]] = defaultdict(list)
    for element in dict.fromkeys(get(name).element for name in chosen):
        for subject, named in _studies(element):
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
