"""The pairs of an estimator and a claim that a run checks."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...estimators import Equivalent, Estimator, LowerBound, UpperBound, get, names
from ...estimators.claims import Claim
from ...estimators.hypotheses import Scope
from ...solver import InputError
from ...solver.spelling import nearest
from ..loading import load_estimator

# These can be asked of an estimator that does not make them itself.
GENERAL_CLAIMS: dict[str, Claim] = {
    claim.name: claim for claim in (UpperBound(), LowerBound(), Equivalent())
}


class Population(NamedTuple):
    """Targets that agree in these share their cases."""

    scope: Scope
    sequences: bool = False
    """Whether each case stands for a sequence of refinements."""


@dataclass(frozen=True)
class Target:
    """``address`` loads the estimator again. An ``imposed`` claim was asked for, and must hold."""

    estimator: Estimator
    claim: Claim
    address: str | None
    imposed: bool = False

    @property
    def population(self) -> Population:
        return Population(self.estimator.scope(self.claim), isinstance(self.claim, Equivalent))

    def __reduce__(self) -> tuple[Any, ...]:
        return load_target, (self.address, self.claim.name, self.imposed)


def targets_of(
    estimator: Estimator, address: str | None, claim: str | None = None, imposed: bool = True
) -> list[Target]:
    """All of the estimator's claims, or only the one that is named."""
    if claim is None:
        return [Target(estimator, each, address) for each in estimator.claims]
    known = GENERAL_CLAIMS | {each.name: each for each in estimator.claims}
    name = claim.strip().lower()
    chosen = known.get(claim) or known.get(name)
    if chosen is None:
        hint = nearest(name, known) or f"; choose from {', '.join(known)}"
        raise InputError(f"{estimator.name} has no claim {claim!r}{hint}")
    if imposed:
        chosen = replace(chosen, standing="proved", counterexample=None)
    return [Target(estimator, chosen, address, imposed)]


def load_target(address: str, claim: str, imposed: bool) -> Target:
    return targets_of(load_estimator(address), address, claim, imposed)[0]


def select_targets(addresses: list[str], claim: str | None) -> list[Target]:
    """With no addresses, all built-ins, and then ``claim`` only picks among their own claims."""
    if addresses:
        loaded = {load_estimator(address): address for address in addresses}
        for estimator in loaded:
            if not estimator.claims and claim is None:
                raise InputError(
                    f"{estimator.name} makes no claim: give it claims=[UpperBound()], "
                    "or ask for one with --claim upper-bound"
                )
        return [each for pair in loaded.items() for each in targets_of(*pair, claim)]
    targets = [target for name in names() for target in targets_of(get(name), name)]
    chosen = [each for each in targets if claim is None or each.claim.name == claim.strip().lower()]
    if not chosen:
        hint = nearest(str(claim), {target.claim.name for target in targets})
        raise InputError(f"no built-in estimator makes the claim {claim!r}{hint}")
    return chosen
