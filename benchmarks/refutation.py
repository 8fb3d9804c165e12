"""On how many of 20 seeds the default budget refutes two false claims, and after how many cases."""

import re
import tempfile

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.verification import check

SEEDS = range(20)


def false_claims() -> list[Estimator]:
    published, claims = get("p1.eq-p4"), [UpperBound()]
    return [
        Estimator(
            lambda s: 0.3 * get("cr.a")(s).total, element="CR", claims=claims, name="0.3 cr.a"
        ),
        Estimator(published, element="P1", claims=claims, name="p1.eq-p4 on any problem"),
        Estimator(
            published, element="P1", claims=claims, assumes=published.assumes, name="p1.eq-p4"
        ),
    ]


def main() -> None:
    for estimator in false_claims():
        needed = []
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    check(estimator, seed=seed, out=folder)
                except AssertionError as failure:
                    needed += map(int, re.findall(r"VIOLATED on case (\d+)", str(failure)))
        latest = max(needed, default=None)
        print(
            f"{estimator.name}: {len(needed)} of {len(SEEDS)} seeds, by case {latest}", flush=True
        )


if __name__ == "__main__":
    main()
