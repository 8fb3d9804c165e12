"""The table of docs/constants.md: what `hypercircle constants` measures of each built-in.

python benchmarks/constants_table.py [NAME...] [--examples 120]
"""

import argparse
import sys
import time

from hypercircle.estimators import get, names
from hypercircle.solver import NotApplicable
from hypercircle.verification import constants
from hypercircle.verification.measuring.surveys.tables import rows_of

EXAMPLES = 120
SHORT = {
    "not measured": "",
    "yes, up to patch oscillation": "patch",
    "yes, ": "",
    "yes: N^-": "",
    ">= ": "",
    "no: ": "",
}


def cells_of(name: str, examples: int = EXAMPLES) -> list[str]:
    """The estimator's row, or none if it cannot be measured. Reasons go to standard error."""
    started = time.perf_counter()
    try:
        measured = constants(get(name), examples=examples)
    except NotApplicable as error:
        print(error, file=sys.stderr)
        return []
    cells = [row[1] for row in rows_of([measured])[1:]]
    for long, short in SHORT.items():
        cells = [cell.replace(long, short) for cell in cells]
    reasons = [
        f"  {each.name}: {each.reason}" for each in measured.properties.values() if each.reason
    ]
    print(f"{name}: {time.perf_counter() - started:.0f} s", *reasons, sep="\n", file=sys.stderr)
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=names())
    parser.add_argument("--examples", type=int, default=EXAMPLES)
    options = parser.parse_args()
    for name in options.names:
        if cells := cells_of(name, options.examples):
            print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
