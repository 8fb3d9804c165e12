"""Find the step of the default search that catches each fault, and write it to pins.csv.

A pin counts only if the estimator without the fault passes there. With --stale, only the faults
are searched that are new or that their pin no longer catches.

python benchmarks/find_pins.py [--stale] [--only PATTERN]
"""

import argparse
from collections.abc import Callable, Iterator
from fnmatch import fnmatch

from pins import (
    DRAWN_SPANS,
    SURVIVES,
    SUSPECTS,
    Pin,
    is_caught,
    read_pins,
    search_where,
    verdicts_at,
    write_pins,
)

from hypercircle.estimators import Estimator
from hypercircle.estimators.contract import STRUCTURAL_CHECKS
from hypercircle.verification.judging.outcome import Verdict

EARLY_CASES = 4
RANKS = range(6)


def rank(pin: Pin) -> int:
    """First come the steps that are cheap, and that stay as they are when the draws change."""
    if pin.phase == "stored":
        return 0
    if pin.phase == "sampling" and int(pin.case) < EARLY_CASES:
        return 1 if pin.claim in STRUCTURAL_CHECKS else 2
    if pin.phase == "directed" and pin.case != DRAWN_SPANS:
        return 3
    return 4 if pin.phase == "sampling" else 5


def passes_without(fault: str, pin: Pin) -> bool:
    verdicts = set(verdicts_at(pin, SUSPECTS[fault].sound()))
    return Verdict.HOLDS in verdicts and Verdict.VIOLATED not in verdicts


def found_pins(faults: list[str]) -> Iterator[tuple[str, Pin]]:
    """The faults share their cases, and each leaves once it has a pin."""
    left = {SUSPECTS[fault].faulty(): fault for fault in faults}

    def of_rank(wanted: int) -> Callable[[Estimator, Pin], bool]:
        def is_wanted(estimator: Estimator, pin: Pin) -> bool:
            if estimator not in left or rank(pin) != wanted:
                return False
            claims = SUSPECTS[left[estimator]].claims
            return not claims or pin.claim in claims

        return is_wanted

    for each in RANKS:
        for estimator, pin, verdict in search_where(list(left), of_rank(each)):
            if verdict != Verdict.VIOLATED or estimator not in left:
                continue
            if passes_without(left[estimator], pin):
                yield left.pop(estimator), pin
            else:
                print(f"{left[estimator]}: {', '.join(pin)} does not pass without the fault")
    yield from dict.fromkeys(left.values(), SURVIVES).items()


def is_stale(fault: str, pin: Pin | None) -> bool:
    return pin is None or (pin != SURVIVES and not is_caught(fault, pin))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stale", action="store_true")
    parser.add_argument("--only", default="*", help="a pattern for the first column of pins.csv")
    options = parser.parse_args()
    pins = read_pins()
    faults = [fault for fault in SUSPECTS if fnmatch(fault, options.only)]
    if options.stale:
        faults = [fault for fault in faults if is_stale(fault, pins.get(fault))]
    for fault, pin in found_pins(faults):
        pins[fault] = pin
        write_pins(pins)
        print(f"{fault}: {', '.join(filter(None, pin))}", flush=True)


if __name__ == "__main__":
    main()
