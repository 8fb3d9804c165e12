"""Judge one case file."""

from pathlib import Path

from ...solver import InputError
from ..judging.outcome import Verdict
from ..judging.trial import Trial
from ..judging.verdicts import judge
from ..loading import load_estimator, restored_address
from ..measurement import require_suitable
from ..storage.files import naming, read_case_file
from .results import Result
from .targets import Target, select_targets, targets_of


def replay(path: Path, addresses: list[str], claim: str | None) -> tuple[list[Result], int | None]:
    """The results, and the seed of the run that saved the file.

    The estimator and the claim default to the file's. For a plain case, they default to every
    built-in whose element and hypotheses suit it.
    """
    named = [load_estimator(address) for address in addresses]
    case, check = read_case_file(path, named[0].element if named else None)
    if check and not addresses:
        if "estimator" not in check:
            raise InputError(
                f"{path}: its estimator {check.get('name')!r} was defined inside a function; "
                "name one with -e FILE.py:FUNCTION"
            )
        addresses = [restored_address(check["estimator"], path.parent)]
    targets: list[Target] = []
    if addresses and claim is None and "claim" in check:
        for address in addresses:
            imposed = check.get("imposed") is True
            targets += targets_of(load_estimator(address), address, check["claim"], imposed)
    else:
        targets = select_targets(addresses, claim)
    with naming(path):
        for target in targets if addresses else ():
            require_suitable(target.estimator, case)
        trial = Trial(case, thorough=True)
    results = []
    for target in targets:
        if not target.estimator.mismatch(case.element, case.data.equation):
            result = Result(target)
            result.tally.record(
                case, judge(trial, target.estimator, target.claim), informative=True
            )
            result.counterexample = path if result.tally.violation else None
            own = (check.get("estimator"), check.get("claim")) == (
                target.address,
                target.claim.name,
            )
            if own and target.claim.standing == "refuted" and result.tally.verdict == Verdict.HOLDS:
                result.complaint = "this counterexample no longer violates it"
            results.append(result)
    if not addresses:
        results = [
            each for each in results if each.tally.verdict != Verdict.NOT_APPLICABLE
        ] or results
    seed = check.get("seed")
    return results, seed if isinstance(seed, int) else None
