"""What an estimator asserts. A claim names two quantities, and says how they are to be judged."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Literal, Protocol, TypedDict, TypeVar, Unpack

from ..solver import InputError, Interval, NotApplicable
from ..solver.arrays import Array
from ..solver.equations import equation_named
from .estimate import Estimate
from .evidence import Evidence
from .hypotheses import checked_dimensions, checked_hypotheses
from .measures import ENERGY
from .oscillation import data_oscillation
from .scope import Scope, Style

Standing = Literal["proved", "refuted", "open"]
Values = float | Array
Quantity = Values | Interval
Decision = TypeVar("Decision")


class Judge(Protocol[Decision]):
    """The ways in which the harness can decide a claim, for one estimator on one case."""

    def compare(self, claim: "Comparison") -> Decision:
        """Compare the two sides, with an allowance for rounding."""
        ...

    def follow(self, claim: "Equivalent") -> Decision:
        """Follow the quotient of the two sides along refinements of the case."""
        ...

    def maximise(self, claim: "WorstCase") -> Decision:
        """Follow the worst quotient of error and estimate along families of meshes."""
        ...

    def extrapolate(self, claim: "Claim") -> Decision:
        """Find the limit of estimate/error under uniform refinement, which is to be one."""
        ...

    def adapt(self, claim: "Claim") -> Decision:
        """Refine where the indicators say, and see how fast the error falls."""
        ...

    def bisect(self, claim: "Claim") -> Decision:
        """Compare the indicators and the solutions on pairs of meshes."""
        ...

    def apply(self, test: Callable[..., Decision]) -> Decision:
        """Let a function of the solved case and the estimator decide."""
        ...


def needs_a_norm(scope: Scope) -> str | None:
    if scope.measure.is_signed:
        return "the claim is on a norm of the error, and that in a goal may cancel on any mesh"
    if scope.measure.value:
        return f'this takes a norm of the error, which error="{scope.error}" is not'
    return None


def needs_the_energy(scope: Scope) -> str | None:
    if scope.measure is ENERGY:
        return None
    return needs_a_norm(scope) or f'the claim is on the energy error, not for error="{scope.error}"'


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A statement about an estimator that the harness tests.

    Parameters:
        name: The name in reports.
        standing: "proved" (must hold), "refuted" (must fail) or "open" (only reported).
        assumes: Hypotheses in addition to the estimator's own.
        source: Where the claim was published.
        counterexample: The name of the stored case that breaks a refuted claim.
        element: The element that the claim is for, if it is not the estimator's own.
        dimensions: The dimensions that the claim is for, if not all of the estimator's.
    """

    name: str
    standing: Standing = "proved"
    assumes: Iterable[str] = ()
    source: str = ""
    counterexample: str | None = None
    element: str | None = None
    dimensions: Iterable[int] | None = None
    style: Style = field(default=Style.ANY, init=False, repr=False)
    """The kind of case on which the claim is tested."""
    on_large_meshes: bool = field(default=True, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.standing not in ("proved", "refuted", "open"):
            raise InputError(
                f'standing must be "proved", "refuted" or "open", not {self.standing!r}'
            )
        object.__setattr__(self, "assumes", checked_hypotheses(self.assumes))
        if self.dimensions is not None:
            object.__setattr__(self, "dimensions", checked_dimensions(self.dimensions))

    @property
    def statement(self) -> str:
        return self.name

    @property
    def labels(self) -> tuple[str, ...]:
        """For a comparison, the names of its smaller side and of its larger side."""
        return ()

    @property
    def quotient(self) -> str:
        """For a claim with an unknown constant, the quotient that is measured under refinement."""
        return ""

    def obstacle(self, scope: Scope) -> str | None:
        """The reason why no case of this scope can decide the claim, if there is one."""
        return None

    def suited_to(self, scope: Scope) -> "Claim":
        """The form in which it is judged for this measure of the error."""
        return self

    def judged_by(self, judge: Judge[Decision]) -> Decision:
        raise InputError(
            f"the claim {self.name} does not say what is to be compared"
            "; use a claim such as UpperBound() or Inequality(...)"
        )


@dataclass(frozen=True, kw_only=True)
class Comparison(Claim, ABC):
    """On every case, one quantity is at most another."""

    pure: bool = field(default=False, init=False, repr=False)
    """Whether the sides are pure numbers."""

    @abstractmethod
    def sides(self, evidence: Evidence) -> tuple[Quantity, Quantity]:
        """The two values, in the units of the energy norm. Arrays are compared entry by entry."""

    @property
    def statement(self) -> str:
        return " <= ".join(self.labels)

    def failure(self, evidence: Evidence) -> str:
        """What a violation means, where the labels do not say it."""
        return ""

    @property
    def gain(self) -> float:
        """The factor by which the claim magnifies rounding."""
        return 1.0

    def judged_by(self, judge: Judge[Decision]) -> Decision:
        return judge.compare(self)


@dataclass(frozen=True)
class Bound(Comparison):
    """A comparison of the estimate with the error, for which a search can find the worst data."""

    constant: float = 1.0
    up_to: str | None = field(default=None, init=False, repr=False)
    lower: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.constant, numbers.Real) or not 0 < self.constant < math.inf:
            raise InputError(f"constant must be a positive number, not {self.constant!r}")

    @property
    def gain(self) -> float:
        return max(1.0, self.constant)

    def measure(self, estimate: Estimate) -> float:
        """The part of the estimate that the claim is on."""
        return abs(estimate.total)

    def _times(self, label: str) -> str:
        if self.constant == 1:
            return label
        return f"{float(self.constant):g} * {label}"


@dataclass(frozen=True)
class UpperBound(Bound):
    """Claim that error <= constant * estimate on every case.

    Parameters:
        constant: A known positive constant. By default it is 1.
        up_to: With "oscillation", the data oscillation is added to the right-hand side.

    Example:
        >>> UpperBound(constant=2).name
        'upper-bound'
    """

    _: KW_ONLY
    name: str = "upper-bound"
    up_to: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.up_to not in (None, "oscillation"):
            raise InputError(f'up_to must be "oscillation" or None, not {self.up_to!r}')

    @property
    def labels(self) -> tuple[str, str]:
        larger = self._times("estimate")
        if self.up_to:
            larger += " + oscillation"
        return "error", larger

    def obstacle(self, scope: Scope) -> str | None:
        if not self.up_to:
            return None
        return needs_the_energy(scope)

    def sides(self, evidence: Evidence) -> tuple[Quantity, Quantity]:
        allowance = data_oscillation(evidence.solution) if self.up_to else 0.0
        return evidence.error, self.constant * self.measure(evidence.estimate) + allowance


@dataclass(frozen=True)
class LowerBound(Bound):
    """Claim that estimate <= constant * error on every case.

    Parameters:
        constant: A known positive constant. By default it is 1.

    Example:
        >>> LowerBound(constant=2).name
        'lower-bound'
    """

    _: KW_ONLY
    name: str = "lower-bound"
    lower: bool = field(default=True, init=False, repr=False)

    @property
    def labels(self) -> tuple[str, str]:
        return "estimate", self._times("error")

    def sides(self, evidence: Evidence) -> tuple[Quantity, Quantity]:
        return self.measure(evidence.estimate), evidence.error.scaled(self.constant)


@dataclass(frozen=True, kw_only=True)
class Encloses(Comparison):
    """Claim that lower <= true value <= upper, for an eigenvalue or a goal J(u).

    The bounds are ``lower`` and ``upper`` of the ``Estimate``. Either may be left out.

    Example:
        >>> Encloses().statement
        'lower <= true value <= upper'
    """

    name: str = "encloses"

    @property
    def statement(self) -> str:
        return "lower <= true value <= upper"

    @property
    def labels(self) -> tuple[str, str]:
        return "claimed below", "claimed above"

    def obstacle(self, scope: Scope) -> str | None:
        if scope.measure.value:
            return None
        return 'there is no number to enclose without error="eigenvalue" or error="goal"'

    def _pairs(self, evidence: Evidence) -> dict[str, tuple[Interval, Interval]]:
        """For each bound that the estimate has, the smaller side and the larger side."""
        if not (bounds := evidence.estimate.bounds):
            raise NotApplicable("the estimate has neither a lower nor an upper bound")
        truth = evidence.true_value
        pairs = {}
        for name, value in bounds.items():
            bound = Interval(value, value)
            pairs[name] = (bound, truth) if name == "lower" else (truth, bound)
        return pairs

    def _tighter(self, evidence: Evidence) -> str:
        """The bound that fails, or else the one that comes nearer to it."""
        pairs = self._pairs(evidence)
        return max(pairs, key=lambda name: pairs[name][0].low - pairs[name][1].high)

    def sides(self, evidence: Evidence) -> tuple[Quantity, Quantity]:
        pairs = self._pairs(evidence)
        smaller, larger = pairs[self._tighter(evidence)]
        overlapping = [(a, b) for a, b in pairs.values() if a.high > b.low]
        if overlapping and smaller.high <= larger.low:
            # One bound certainly holds, so the verdict rests on the other.
            return overlapping[0]
        return smaller, larger

    def failure(self, evidence: Evidence) -> str:
        if self._tighter(evidence) == "lower":
            return "the lower bound lies above the true value"
        return "the upper bound lies below the true value"


@dataclass(frozen=True, kw_only=True)
class Inequality(Comparison):
    """Claim an inequality of your own, ``smaller`` <= ``larger``, on every case.

    Parameters:
        smaller: The name of the smaller side, for reports.
        larger: The name of the larger side.
        compute: A function that returns the values of both sides. Its argument has the
            ``solution``, the ``estimate`` and the true ``error`` of one case.
        pure: Whether the sides are dimensionless. Otherwise they have the units of the energy norm.

    Example:
        >>> Inequality(
        ...     name="below-cr.a",
        ...     smaller="estimate",
        ...     larger="cr.a",
        ...     compute=lambda case: (case.estimate.total, case.estimate_of("cr.a").total),
        ... ).statement
        'estimate <= cr.a'
    """

    smaller: str
    larger: str
    pure: bool = False
    compute: Callable[[Evidence], tuple[Quantity, Quantity]]

    @property
    def labels(self) -> tuple[str, str]:
        return self.smaller, self.larger

    def sides(self, evidence: Evidence) -> tuple[Quantity, Quantity]:
        return self.compute(evidence)


@dataclass(frozen=True, kw_only=True)
class Equivalent(Claim):
    """Claim that estimate/error stays bounded above and away from zero under refinement.

    The two constants need not be known. They are measured and reported.

    Example:
        >>> Equivalent().name
        'equivalent'
    """

    name: str = "equivalent"
    style: Style = field(default=Style.SEQUENCE, init=False, repr=False)
    two_sided: bool = field(default=True, init=False, repr=False)
    with_indicators: bool = field(default=True, init=False, repr=False)
    """Whether the norm of the indicators must keep up with the estimate, too."""

    @property
    def quotient(self) -> str:
        return "estimate/error"

    @property
    def statement(self) -> str:
        return f"{self.quotient} stays bounded under refinement"

    def obstacle(self, scope: Scope) -> str | None:
        if not self.with_indicators:
            return None
        return needs_a_norm(scope)

    def sides(self, evidence: Evidence) -> tuple[Values, Values]:
        return evidence.estimate.total, evidence.error.middle

    def suited_to(self, scope: Scope) -> Claim:
        """Indicators of a squared norm may be squares or not, so their norm is not followed."""
        if self.with_indicators and scope.measure.is_quadratic:
            return _followed(self, scope, is_reliable=True, is_efficient=True)
        return self

    def judged_by(self, judge: Judge[Decision]) -> Decision:
        return judge.follow(self)


@dataclass(frozen=True, kw_only=True)
class Stable(Equivalent):
    """Claim that ``smaller`` <= C ``larger``, with an unknown C that is independent of the mesh.

    The constant is measured on a sequence of refined meshes, and must stay bounded.

    Parameters:
        smaller: The name of the smaller side, for reports.
        larger: The name of the larger side.
        compute: A function that returns the values of both sides, as for ``Inequality``. If they
            are arrays, the largest quotient of their entries counts.
        two_sided: Whether the quotient must also stay away from zero.

    Example:
        >>> Stable(
        ...     name="c1",
        ...     smaller="error",
        ...     larger="estimate",
        ...     compute=lambda case: (case.error.middle, case.estimate.total),
        ... ).quotient
        'error/estimate'
    """

    smaller: str
    larger: str
    compute: Callable[[Evidence], tuple[Values, Values]]
    two_sided: bool = False
    with_indicators: bool = field(default=False, init=False, repr=False)

    @property
    def quotient(self) -> str:
        return f"{_bracketed(self.smaller)}/{_bracketed(self.larger)}"

    def sides(self, evidence: Evidence) -> tuple[Values, Values]:
        return self.compute(evidence)


@dataclass(frozen=True, kw_only=True)
class WorstCase(Claim):
    """The largest quotients of error and estimate, over the data on a mesh, stay bounded."""

    style: Style = field(default=Style.FAMILY, init=False, repr=False)
    on_large_meshes: bool = field(default=False, init=False, repr=False)
    reliability: bool = field(default=False, init=False, repr=False)
    efficiency: bool = field(default=False, init=False, repr=False)
    local: bool = field(default=False, init=False, repr=False)
    up_to: str | None = field(default=None, init=False, repr=False)
    parameter: str = field(default="", init=False, repr=False)
    """What changes along a family, if it is not the mesh size."""
    pressure: bool = field(default=True, init=False, repr=False)

    def obstacle(self, scope: Scope) -> str | None:
        if obstacle := needs_a_norm(scope):
            return obstacle
        if "f" not in equation_named(scope.equation).entries:
            return f'worst cases need the error from "f" alone, which {scope.equation} lacks'
        if not equation_named(scope.equation).linear:
            return f"worst cases need a linear equation, which {scope.equation} is not"
        if not self.pressure and not equation_named(scope.equation).incompressible:
            return f"{scope.equation} has no pressure; take pressure=False out of the claim"
        if scope.degrees.source < 0 and "zero-dirichlet" in scope.assumes:
            return "the hypotheses leave no data that is not zero"
        if self.up_to == "patch-oscillation" or not self.pressure:
            return needs_the_energy(scope)
        return None

    def suited_to(self, scope: Scope) -> Claim:
        """Without spans there is no worst data, so the quotient of drawn cases is followed."""
        if scope.has_spans or self.parameter:
            return self
        return _followed(self, scope, self.reliability, self.efficiency)

    def judged_by(self, judge: Judge[Decision]) -> Decision:
        return judge.maximise(self)


def _bracketed(label: str) -> str:
    return f"({label})" if " " in label else label


def _followed(claim: Claim, scope: Scope, is_reliable: bool, is_efficient: bool) -> Stable:
    """Restate the claim as one on the quotient of error and estimate under refinement.

    The thresholds for growth are set for norms, so of a squared norm the root is taken.
    """
    order = 1 if is_efficient else -1
    takes_roots = scope.measure.is_quadratic
    names = ("sqrt(estimate)", "sqrt(error)") if takes_roots else ("estimate", "error")
    smaller, larger = names[::order]

    def compute(evidence: Evidence) -> tuple[float, float]:
        sides = evidence.estimate.total, evidence.error.middle
        if takes_roots:
            # With this factor they keep the units of the error, and so of its slack.
            sides = tuple(math.sqrt(each) * evidence.solution.energy_norm for each in sides)
        above, below = sides[::order]
        return above, below

    return Stable(
        smaller=smaller,
        larger=larger,
        compute=compute,
        two_sided=is_reliable and is_efficient,
        **{each.name: getattr(claim, each.name) for each in fields(Claim) if each.init},
    )


class _Details(TypedDict, total=False):
    standing: Standing
    assumes: Iterable[str]
    source: str
    counterexample: str | None
    element: str | None
    dimensions: Iterable[int] | None


def ordering(other: str, *, part: str | None = None, **details: Unpack[_Details]) -> Inequality:
    """The estimate, or one of its parts, is at most that of the built-in estimator ``other``."""

    def compute(evidence: Evidence) -> tuple[float, float]:
        own, theirs = evidence.estimate, evidence.estimate_of(other)
        if part:
            return own.parts[part], theirs.parts[part]
        return own.total, theirs.total

    label = part or "estimate"
    return Inequality(
        name=f"below-{other}",
        smaller=label,
        larger=f"{label} of {other}",
        compute=compute,
        **details,
    )
