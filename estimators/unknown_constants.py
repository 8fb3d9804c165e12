"""The claims of theorems that say "there is a constant C". None feels a factor on the estimate,
except ``AsymptoticallyExact``. docs/constants.md says how each is decided.
"""

from dataclasses import KW_ONLY, dataclass, field

from ..solver import InputError
from ..solver.equations import equation_named
from ..solver.spaces.elements import CONFORMING_ON_SIMPLICES
from .claims import Claim, Decision, Judge, WorstCase, needs_the_energy
from .hypotheses import checked_names
from .scope import Scope, Style

OSCILLATIONS = ("oscillation", "patch-oscillation")
# For each parameter, the hypotheses that keep it from growing.
PARAMETERS = {
    "contrast": {"unit-kappa", "constant-kappa"},
    "aspect": {"shape-regular", "right-isosceles", "quasi-uniform"},
    "degree": set[str](),
    "reaction": set[str](),
    "peclet": set[str](),
    "poisson-ratio": set[str](),
}


def _check_flags(**flags: object) -> None:
    for name, value in flags.items():
        if not isinstance(value, bool):
            raise InputError(f"{name} must be True or False, not {value!r}")


def _error(claim: WorstCase) -> str:
    if claim.pressure:
        return "error"
    return "velocity error"


@dataclass(frozen=True)
class Reliable(WorstCase):
    """Claim that error <= C (estimate + oscillation), with one C for all shape-regular meshes.

    The same must hold for the norm of the indicators, if there are any. Averaging estimators need
    ``up_to="patch-oscillation"``, which adds (Σ_z h_z² min_c ‖f - c‖²)^(1/2) over the patches of
    the free nodes. That form is tested only on meshes in which every cell has an interior node.

    For Stokes, error² = ‖∇(u - u_h)‖² + ‖p - p_h‖². ``pressure=False`` leaves out the second term.

    Example:
        >>> Reliable(up_to="patch-oscillation").statement
        'error <= C (estimate + patch oscillation)'
    """

    up_to: str | None = "oscillation"
    _: KW_ONLY
    name: str = "reliable"
    pressure: bool = field(default=True, repr=False)
    reliability: bool = field(default=True, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_flags(pressure=self.pressure)
        if self.up_to not in OSCILLATIONS:
            raise InputError(
                f'up_to must be "oscillation" or "patch-oscillation", not {self.up_to!r}'
            )

    @property
    def quotient(self) -> str:
        return "worst error/estimate"

    @property
    def statement(self) -> str:
        return f"{_error(self)} <= C (estimate + {str(self.up_to).replace('-', ' ')})"


@dataclass(frozen=True)
class Efficient(WorstCase):
    """Claim that estimate <= C (error + oscillation), with one C for all shape-regular meshes.

    With ``local=True``, each indicator must also be bounded by the error on its patch, which is
    its cell and two layers of cells around it. ``pressure`` is as for ``Reliable``.

    Example:
        >>> Efficient(local=True).name
        'efficient'
    """

    local: bool = False
    _: KW_ONLY
    name: str = "efficient"
    pressure: bool = field(default=True, repr=False)
    efficiency: bool = field(default=True, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_flags(local=self.local, pressure=self.pressure)

    @property
    def quotient(self) -> str:
        return "worst estimate/error"

    @property
    def statement(self) -> str:
        also = ", also for each indicator on its patch" if self.local else ""
        return f"estimate <= C ({_error(self)} + oscillation){also}"


@dataclass(frozen=True)
class Robust(WorstCase):
    """Claim that the constants of reliability and efficiency stay bounded as a parameter grows.

    The ``parameter`` is one of these:

    - "contrast": the jump in κ or in the stiffness;
    - "aspect": the aspect ratio of the cells;
    - "degree": the polynomial degree, so the estimator also gets the other Lagrange elements;
    - "reaction": the reaction coefficient;
    - "peclet": the Péclet number;
    - "poisson-ratio": λ/μ in elasticity, which grows as Poisson's ratio nears 1/2.

    The oscillation term is the same as in the estimator's ``Reliable`` claim.

    Example:
        >>> Robust("contrast").name
        'robust-contrast'
    """

    parameter: str = ""
    _: KW_ONLY
    name: str = ""
    reliability: bool = field(default=True, init=False, repr=False)
    efficiency: bool = field(default=True, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_names([str(self.parameter)], PARAMETERS, "parameter of Robust")
        object.__setattr__(self, "name", self.name or f"robust-{self.parameter}")

    @property
    def quotient(self) -> str:
        return "product of both constants"

    @property
    def statement(self) -> str:
        return f"the constants of reliability and efficiency stay bounded in the {self.parameter}"

    def obstacle(self, scope: Scope) -> str | None:
        for name in sorted(PARAMETERS[self.parameter] & scope.assumes):
            return f"the hypothesis {name} keeps the {self.parameter} from growing"
        if self.parameter == "reaction" and "reaction" not in scope.handles:
            return 'the estimator gets no reaction without handles=["reaction"]'
        if self.parameter == "degree" and scope.element not in CONFORMING_ON_SIMPLICES:
            return f"the element {scope.element} has no relatives of high degree"
        pde = equation_named(scope.equation)
        can_jump = "kappa" in pde.entries or any(c.stiffness for c in pde.coefficients.values())
        if self.parameter == "contrast" and not can_jump:
            return f"the equation {scope.equation} has no coefficient that could jump"
        if self.parameter == "aspect" and pde.incompressible:
            return "the domain is stretched with its cells, and so its inf-sup constant tends to 0"
        if self.parameter == "peclet" and "convection" not in scope.handles:
            return 'the estimator gets no convection without handles=["convection"]'
        if self.parameter == "poisson-ratio" and "lame" not in pde.coefficients:
            return f"the equation {scope.equation} has no Poisson ratio"
        return super().obstacle(scope)


@dataclass(frozen=True, kw_only=True)
class AsymptoticallyExact(Claim):
    """Claim that estimate/error tends to 1 for smooth solutions under uniform refinement.

    Example:
        >>> AsymptoticallyExact().name
        'asymptotically-exact'
    """

    name: str = "asymptotically-exact"
    style: Style = field(default=Style.SMOOTH, init=False, repr=False)
    on_large_meshes: bool = field(default=False, init=False, repr=False)

    @property
    def quotient(self) -> str:
        return "limit of estimate/error"

    @property
    def statement(self) -> str:
        return "estimate/error tends to 1 for smooth solutions under uniform refinement"

    def judged_by(self, judge: Judge[Decision]) -> Decision:
        return judge.extrapolate(self)


@dataclass(frozen=True, kw_only=True)
class OptimalRate(Claim):
    """Claim that Dörfler marking by the indicators reaches the optimal rate on singular problems.

    The optimal rate is taken to be the one that marking by the true error reaches.

    Example:
        >>> OptimalRate().name
        'optimal-rate'
    """

    name: str = "optimal-rate"
    style: Style = field(default=Style.SINGULAR, init=False, repr=False)
    on_large_meshes: bool = field(default=False, init=False, repr=False)

    @property
    def quotient(self) -> str:
        return "rate in the unknowns"

    @property
    def statement(self) -> str:
        return "Dörfler marking by the indicators reaches the optimal rate on singular problems"

    def obstacle(self, scope: Scope) -> str | None:
        if not scope.refines_locally:
            cells = next(each.plural for each in scope.shapes if not each.is_affine)
            return f'without handles=["hanging-nodes"], {cells} are refined only uniformly'
        for name in sorted(scope.assumes & {"convex", "quasi-uniform"}):
            return f"the hypothesis {name} leaves no singular problem to adapt to"
        if "f" not in equation_named(scope.equation).entries:
            return f'it needs the error from "f" alone, which {scope.equation} lacks'
        return needs_the_energy(scope)

    def judged_by(self, judge: Judge[Decision]) -> Decision:
        return judge.adapt(self)
