"""On how many of 20 seeds sampling alone refutes two false claims, and after how many cases."""

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.verification import defaults
from hypercircle.verification.runs.plan import Budget
from hypercircle.verification.runs.runner import Run
from hypercircle.verification.runs.targets import targets_of

SEEDS = range(20)


def false_claims() -> list[Estimator]:
    published, claims = get("p1.eq-p4"), [UpperBound()]
    return [
        Estimator(
            lambda s: 0.3 * get("cr.a")(s).total, element="CR", claims=claims, name="0.3 cr.a"
        ),
        Estimator(
            published, element="P1", claims=claims, assumes=published.assumes, name="p1.eq-p4"
        ),
    ]


def main() -> None:
    for estimator in false_claims():
        needed = []
        for seed in SEEDS:
            budget = Budget(defaults.EXAMPLES, seed, blind=True)
            work = Run(targets_of(estimator, None, checks=False), budget)
            list(work.search(work.shards()))
            needed += [each.tally.cases for each in work.results if each.tally.violation]
        latest = max(needed, default=None)
        print(f"{estimator.name}: {len(needed)} of {len(SEEDS)} seeds, by case {latest}")


if __name__ == "__main__":
    main()
