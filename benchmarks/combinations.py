"""Draw a case in every style, for every combination of hypotheses, element and dimension.

Of hypotheses that imply one another, one stands for all. Features and rules are taken in turn.

python benchmarks/combinations.py [--every N]
"""

import argparse
import sys
from collections import Counter
from itertools import cycle, product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/verification"))

from test_combinations import GROUPS, KINDS, RULES, assert_draws, scope_or_none, subsets

from hypercircle.estimators.hypotheses import FEATURES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take one in so many")
    options, counts = parser.parse_args(), Counter[str]()
    features, rules = cycle([*subsets(FEATURES), ()]), cycle(RULES)
    for index, (kind, *names) in list(enumerate(product(KINDS, *GROUPS), 1))[:: options.every]:
        assumes = list(filter(None, names))
        scope = scope_or_none(kind, assumes, next(features), next(rules))
        scope = scope or scope_or_none(kind, assumes, (), None)
        try:
            _ = scope and assert_draws(scope, index)
            counts["drawn" if scope else "refused"] += 1
        except Exception as error:
            counts["failed"] += 1
            print(f"{scope}, case {index}: {error!r}"[:500], flush=True)
    print(", ".join(f"{counts[name]} {name}" for name in ("drawn", "refused", "failed")))


if __name__ == "__main__":
    main()
