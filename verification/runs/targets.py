"""The pairs of an estimator and a claim that a run checks."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ...estimators import (
    AsymptoticallyExact,
    Axiom,
    Efficient,
    Encloses,
    Equivalent,
    Estimator,
    Inequality,
    LowerBound,
    OptimalRate,
    Reliable,
    Robust,
    UpperBound,
    get,
    names,
)
from ...estimators.axioms import STATEMENTS
from ...estimators.claims import Bound, Claim
from ...estimators.registry import is_built_in
from ...estimators.scope import Scope
from ...estimators.unknown_constants import PARAMETERS
from ...solver import InputError, Mesh
from ...solver.spaces.elements import check_cells
from ...solver.spelling import nearest
from ..calling.loading import load_estimator
from ..generation.equations import scenarios_for
from ..judging.checks.catalogue import checks_of
from .results import Subject

# These can be asked of an estimator that does not make them itself.
GENERAL_CLAIMS: dict[str, Claim] = {
    claim.name: claim
    for claim in (
        *(UpperBound(), LowerBound(), Encloses(), Equivalent(), Reliable(), Efficient()),
        *(*map(Robust, PARAMETERS), AsymptoticallyExact(), OptimalRate()),
        *map(Axiom, STATEMENTS),
    )
}
# Windows takes these for devices, also before a dot.
WINDOWS_DEVICE = re.compile(r"^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)
LONGEST_STEM = 100
ClaimNames = str | Sequence[str] | None
"""One name, several, or None for all."""


@dataclass(frozen=True, eq=False)
class Target:
    """One estimator with one of its claims. It is pickled as its address and the claim's name."""

    estimator: Estimator
    claim: Claim
    address: str | None
    """What ``load_estimator`` needs to find it. None if it is defined inside a function."""
    imposed: bool = False
    """Whether the user asked for this claim by name. It must then hold, whatever its standing."""
    structural: bool = False
    """Whether the claim is a structural check, which every estimator gets."""

    @cached_property
    def scope(self) -> Scope:
        return self.estimator.scope(self.claim)._replace(style=self.claim.style)

    @property
    def built_in(self) -> bool:
        return is_built_in(self.estimator)

    @property
    def has_worst_data(self) -> bool:
        """Whether the directed search applies. The built-ins' inequalities are only sampled."""
        if not self.scope.has_spans:
            return False
        if isinstance(self.claim, Inequality):
            return not getattr(self.claim.compute, "__module__", "").startswith("hypercircle.")
        return isinstance(self.claim, Bound)

    @property
    def has_counterexample(self) -> bool:
        return self.claim.standing == "refuted" and self.claim.counterexample is not None

    @cached_property
    def subject(self) -> Subject:
        claim = self.claim
        skipped = ""
        if self.structural and not self.imposed:
            skipped = self.estimator.skips.get(claim.name, "")
        return Subject(
            self.estimator.name,
            claim.name,
            self.estimator.worded(claim, claim.statement),
            claim.standing,
            self.address,
            tuple(self.estimator.worded(claim, label) for label in claim.labels),
            claim.quotient,
            self.structural,
            self.imposed,
            skipped,
            isinstance(claim, Bound | Encloses) and not self.structural,
            tuple(sorted(self.scope.possible_features)),
            scenarios_for(self.scope.equation).lacks,
            claim.style.is_of_a_lemma,
        )

    def __reduce__(self) -> tuple[object, ...]:
        return load_target, (self.address, self.claim.name, self.imposed)


def file_stem(estimator: str, claim: str) -> str:
    """The start of a file's name, from names that may hold any character."""
    stem = re.sub(r"[^\w.-]+", "_", f"{estimator}-{claim}").strip("_.-")[:LONGEST_STEM]
    if sys.platform == "win32":
        return WINDOWS_DEVICE.sub(r"\1_", stem)
    return stem


def structural_targets(estimator: Estimator, address: str | None) -> list[Target]:
    return [Target(estimator, each, address, structural=True) for each in checks_of(estimator)]


def targets_of(
    estimator: Estimator,
    address: str | None,
    claim: ClaimNames = None,
    imposed: bool = True,
    checks: bool = True,
) -> list[Target]:
    """The estimator's claims and its structural ``checks``, or only those that are named."""

    def target_for(each: Claim) -> Target:
        return Target(estimator, each.suited_to(estimator.scope(each)), address)

    own = list(map(target_for, estimator.claims))
    structural = structural_targets(estimator, address)
    if claim is None:
        return own + structural if checks and own else own
    known = {name: target_for(each) for name, each in GENERAL_CLAIMS.items()}
    known |= {target.claim.name: target for target in own + structural}
    chosen: dict[Target, None] = {}
    for given in _listed(claim):
        name = given if given in known else given.strip().lower()
        if name not in known:
            hint = nearest(name, known) or f"; choose from {', '.join(known)}"
            raise InputError(f"{estimator.name} has no claim {given!r}{hint}")
        chosen[known[name]] = None
    if imposed:
        return list(map(_imposed, chosen))
    return list(chosen)


def _listed(claim: str | Sequence[str]) -> list[str]:
    listed = list(claim) if isinstance(claim, list | tuple) else [claim]
    texts = [each for each in listed if isinstance(each, str)]
    if not texts or texts != listed:
        raise InputError(f"claim must be the name of a claim, or a list of such, not {claim!r}")
    return texts


def _imposed(target: Target) -> Target:
    proved = replace(target.claim, standing="proved", counterexample=None)
    return replace(target, claim=proved, imposed=True)


def load_target(address: str, claim: str, imposed: bool) -> Target:
    return targets_of(load_estimator(address), address, claim, imposed)[0]


def select_targets(addresses: list[str], claim: ClaimNames, checks: bool = True) -> list[Target]:
    """With no addresses, all built-ins, and then ``claim`` only picks among their own claims."""
    if addresses:
        loaded = {load_estimator(address): address for address in addresses}
        for estimator in loaded:
            if not estimator.claims and claim is None:
                raise InputError(
                    f"{estimator.name} makes no claim: give it claims=[UpperBound()], "
                    "or ask for one with --claim upper-bound"
                )
        return [t for pair in loaded.items() for t in targets_of(*pair, claim, checks=checks)]
    checks = checks or claim is not None
    targets = [t for name in names() for t in targets_of(get(name), name, checks=checks)]
    if claim is None:
        return targets
    made = {target.claim.name for target in targets}
    wanted = {given.strip().lower(): given for given in _listed(claim)}
    for name, given in wanted.items():
        if name not in made:
            hint = nearest(given, made)
            raise InputError(f"no built-in estimator makes the claim {given!r}{hint}")
    return [target for target in targets if target.claim.name in wanted]


def for_one_mesh(targets: list[Target]) -> list[Target]:
    """Leave out a built-in's claims on families of meshes, if it has other claims.

    A user's mesh may be unfit to start a family, which must not undo the verdict on the others.
    """
    spare = {t for t in targets if t.built_in and not t.imposed and t.claim.style.starts_a_family}
    judged = {t.estimator for t in targets if not t.structural and t not in spare}
    return [t for t in targets if t not in spare or t.estimator not in judged]


def suited(
    targets: list[Target], mesh: Mesh | None, dimension: int | None, named: bool = True
) -> list[Target]:
    """The targets that suit this mesh or dimension. A ``named`` one that does not is bad input."""
    if mesh:
        dimension = mesh.dimension
    kept = []
    for target in targets:
        estimator, scope = target.estimator, target.scope
        where = mesh.shape if mesh else dimension
        complaint = where and estimator.mismatch(scope.element, scope.equation, where)
        if mesh and scope.style.is_of_a_lemma:
            complaint = f"{estimator.name} is a lemma; to try it on one mesh, use constants --case"
        if not complaint and dimension not in (None, *scope.dimensions):
            if not target.imposed:
                continue
            complaint = f"the claim {target.claim.name} of {estimator.name} is not for {dimension}D"
        try:
            if mesh and not complaint:
                check_cells(scope.element, mesh)
                if len(mesh.split_facets) and "hanging-nodes" not in scope.handles:
                    raise InputError(
                        'the mesh has hanging nodes: that needs handles=["hanging-nodes"]'
                    )
        except InputError as error:
            complaint = f"{estimator.name}: {error}"
        if not complaint:
            kept.append(target)
        elif named:
            raise InputError(complaint)
    return for_one_mesh(kept) if mesh else kept
