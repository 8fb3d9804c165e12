"""The data of a diffusion problem."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .arrays import (
    Array,
    ReadOnlyArrays,
    cached_array,
    finite_numbers,
    read_only,
    sum_by,
    uncached_copy,
)
from .assembly import Form
from .data.coefficients import Sign, VaryingCoefficient, checked_tensor
from .data.convection import Convection
from .data.face_trace import TRACES
from .data.fields import (
    CellwiseConstant,
    Field,
    FieldLike,
    NodalField,
    RefinedField,
    SumField,
    as_field,
    cell_values,
)
from .data.flux_goal import flux_weights
from .data.neumann import NeumannData, checked_robin
from .data.source import Source
from .equations import equation_named
from .equations.diffusion import Diffusion
from .errors import InputError, NoGoal, NotApplicable
from .linear import MatrixKind
from .matrices import (
    boundary_mass_matrices,
    boundary_traces,
    convection_matrices,
    mapped_stiffness,
    mass_matrices,
    varying_stiffness,
)
from .mesh.mesh import Mesh
from .mesh.reference import on_sides
from .quadrature.adaptive import THOROUGH, USUAL
from .quadrature.facets import rule_on_facets
from .recall import Recall, anew, under
from .spaces.space import Space

Kept = TypeVar("Kept")
Kind = TypeVar("Kind", bound="Problem")


class Problem(ReadOnlyArrays):
    """-div(a K ∇u) + β·∇u + b u = f, with u = ``dirichlet`` on the boundary.

    ``kappa`` is a number, or one number a cell. So are the other data, which may also be functions
    from points (..., d) to values (...). The coefficient a is ``kappa``, times ``kappa_factor`` if
    it varies inside the cells, and b is ``reaction``. K is ``kappa_tensor``, a matrix or one a
    cell. ``convection`` lists the components of β, and if they vary, needs their ``divergence``.

    ``neumann`` maps names in ``mesh.boundaries`` to the outward flux a K ∇u·n there, which replaces
    the Dirichlet condition. Where ``robin`` gives an α for the name, it is that flux plus α u.

    ``goal`` is the weight j of the functional J(v) = ∫ j v. ``goal_flux`` maps names of boundaries
    to factors, with which the outward flux there is added to J. ``penalty`` is the σ of the
    elements DG1 to DG3. ``thorough`` integrates from a much finer start, for features far narrower
    than a cell.

    Example:
        >>> solve(Problem(mesh, f=1.0, kappa=[1.0, 10.0]), "P2").unknowns
        1
    """

    equation = Diffusion.name
    pde = equation_named(equation)
    _recall: Recall = staticmethod(anew)

    def __init__(
        self,
        mesh: Mesh,
        f: FieldLike = 0.0,
        *,
        kappa: ArrayLike = 1.0,
        dirichlet: FieldLike = 0.0,
        kappa_factor: FieldLike | None = None,
        reaction: FieldLike = 0.0,
        neumann: Mapping[str, FieldLike] | None = None,
        thorough: bool = False,
        kappa_tensor: ArrayLike | None = None,
        convection: Sequence[FieldLike] | None = None,
        divergence: FieldLike | None = None,
        robin: Mapping[str, float] | None = None,
        goal: FieldLike | None = None,
        penalty: float | None = None,
        goal_flux: Mapping[str, float] | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise InputError(f"mesh must be a Mesh, not {type(mesh).__name__}")
        self.mesh = mesh
        self.kappa = checked_kappa(mesh, kappa)
        self.f = as_field(mesh, f, "f")
        self.effort = THOROUGH if thorough else USUAL
        # Private, because inside the domain they may be the exact solution and its flux.
        self._dirichlet = as_field(mesh, dirichlet, "dirichlet")
        self._set_natural(neumann or {}, checked_robin(robin))
        self.diffusion: VaryingCoefficient | None = None
        """The coefficient a, if it is not just ``kappa``."""
        if kappa_factor is not None:
            if not mesh.shape.is_affine:
                raise InputError(f"on {mesh.shape.plural}, kappa must be constant on each cell")
            factor = as_field(mesh, kappa_factor, "kappa")
            self.diffusion = VaryingCoefficient(
                "kappa", factor, self.kappa, self.effort, Sign.POSITIVE
            )
        self.kappa_tensor = None if kappa_tensor is None else checked_tensor(mesh, kappa_tensor)
        """(cells, d, d), or None."""
        self.convection = None
        if convection is not None:
            self.convection = Convection(mesh, convection, divergence, self.effort)
        self._set_reaction(as_field(mesh, reaction, "reaction"))
        self.goal_flux = {name.lower(): factor for name, factor in (goal_flux or {}).items()}
        self.flux_weights = flux_weights(mesh, self.goal_flux, self.neumann_facets)
        goal = 0.0 if goal is None and goal_flux else goal
        self.goal = None if goal is None else as_field(mesh, goal, "goal")
        self.penalty = None if penalty is None else _checked_penalty(penalty)
        self._kept: dict[Hashable, object] = {}

    def _set_natural(self, neumann: Mapping[str, FieldLike], robin: dict[str, float]) -> None:
        given = dict.fromkeys(robin, 0.0) | {name.lower(): g for name, g in neumann.items()}
        parts = {name: as_field(self.mesh, g, "neumann") for name, g in given.items()}
        self._neumann = natural = NeumannData(self.mesh, parts, robin) if parts else None
        self.robin = natural.robin if natural else np.zeros(len(self.mesh.boundary_facets))
        """(boundary facets,): α, which is zero off the Robin boundary."""
        self.neumann_facets = natural.facets if natural else self.robin > 0
        """(boundary facets,): a mask of all that have no Dirichlet data, the Robin ones too."""

    def _set_reaction(self, b: Field) -> None:
        def coefficient(name: str, field: Field, sign: Sign) -> VaryingCoefficient | None:
            if isinstance(field, CellwiseConstant) and not field.values.any():
                return None
            return VaryingCoefficient(name, field, self.kappa**0, self.effort, sign)

        flow = self.convection
        self.reaction = coefficient("reaction", b, Sign.ANY if flow else Sign.NOT_NEGATIVE)
        self.energy_reaction = self.reaction
        """The weight b - div β/2 of v² in the energy norm, or None."""
        if flow:
            weight = SumField([(1, b), (-1 / 2, flow.divergence)])
            own = coefficient("reaction - div(convection)/2", weight, Sign.NOT_NEGATIVE)
            self.energy_reaction = (
                own if own and (own.largest.any() or weight.degree != 0) else None
            )

    def kept(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What is too dear to repeat, made once for all problems that differ only in their data."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(Kept, self._kept[key])

    @property
    def components(self) -> tuple["Problem"]:
        return (self,)

    def with_components(self, components: Sequence["Problem"]) -> "Problem":
        """As for a system, of which this is the one component."""
        return components[0]

    @property
    def natural_names(self) -> list[str]:
        """Of the boundaries with Neumann or Robin data."""
        return list(self._neumann.parts) if self._neumann else []

    @property
    def neumann_edges(self) -> Array:
        """In the plane, ``neumann_facets``."""
        if self.mesh.dimension != 2:
            raise TypeError("neumann_edges is for plane meshes; in 3D use neumann_facets")
        return self.neumann_facets

    @cached_property
    def features(self) -> frozenset[str]:
        """What it has beyond diffusion with a cellwise constant κ and Dirichlet data."""
        present = {
            "neumann": (self.neumann_facets & (self.robin == 0)).any(),
            "reaction": self.reaction,
            "varying-kappa": self.diffusion,
            "tensor-kappa": self.kappa_tensor is not None,
            "robin": self.robin.any(),
            "convection": self.convection,
            "hanging-nodes": len(self.mesh.split_facets),
        }
        return frozenset(name for name, there in present.items() if there)

    @property
    def is_definite(self) -> bool:
        """Whether the weak form is the scalar product of the energy."""
        return self.convection is None

    @property
    def is_homogeneous(self) -> bool:
        """Whether the material is the same everywhere."""
        turns = self.kappa_tensor is not None and np.ptp(self.kappa_tensor, axis=0).any()
        return not np.ptp(self.kappa) and not self.diffusion and not turns

    @cached_array
    def _eigenvalues(self) -> Array:
        tensor = self.kappa_tensor
        return (
            np.ones((1, 1))
            if tensor is None
            else self.kept("K", partial(np.linalg.eigvalsh, tensor))
        )

    @property
    def softest(self) -> Array:
        """(cells,): the least eigenvalue of a K."""
        return self._eigenvalues[:, 0] * (self.diffusion.smallest if self.diffusion else self.kappa)

    @property
    def stiffest(self) -> Array:
        return self._eigenvalues[:, -1] * (self.diffusion.largest if self.diffusion else self.kappa)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the weak form is ∫ κ ∇u·∇v on simplices, so that gradients in modes give it."""
        return self.mesh.shape.is_affine and self.features <= {"neumann"}

    def times_tensor(self, vectors: Array, cells: Array | slice = slice(None)) -> Array:
        """K v, for vectors (n, q, d) in these cells."""
        return vectors if self.kappa_tensor is None else vectors @ self.kappa_tensor[cells]

    def times_tensor_root(self, vectors: Array, cells: Array | slice = slice(None)) -> Array:
        """Vectors of the squared length K v·v."""
        if (tensor := self.kappa_tensor) is None:
            return vectors
        return vectors @ self.kept("root of K", partial(np.linalg.cholesky, tensor))[cells]

    @cached_property
    def source(self) -> Source:
        return Source(self.f, self.kappa, self.effort, under(self._recall, "source"))

    @cached_property
    def boundary(self) -> Any:
        """u_D, and zero on Neumann facets: a ``Trace``, or in 3D a ``FaceTrace``."""
        recall = under(self._recall, "dirichlet")
        return TRACES[self.mesh.dimension](self._dirichlet, ~self.neumann_facets, recall=recall)

    @cached_property
    def neumann(self) -> Any:
        """The given flux g, and zero on Dirichlet facets."""
        g = self._neumann or as_field(self.mesh, 0.0, "neumann")
        recall = under(self._recall, "neumann")
        return TRACES[self.mesh.dimension](g, self.neumann_facets, False, recall=recall)

    def diffusion_at(self, cells: Array, points: Array) -> Array:
        """The coefficient a at points of these cells, as an array that broadcasts to (n, q)."""
        return self.diffusion.sample(cells, points) if self.diffusion else self.kappa[cells, None]

    def fixed(self, space: Space) -> Array:
        """(unknowns,): whether the Dirichlet data fixes each one."""
        return space.on_facets(self.mesh.boundary_facets[~self.neumann_facets])

    def form(self, space: Space, once: bool = False) -> Form:
        """The weak form, summed over the cells."""
        if self.is_plain:
            return Form(space, self.kappa, fixed=self.fixed(space), once=once)
        stiffness, inexactness = self._stiffness(space)
        kind = MatrixKind.GENERAL if self.convection else MatrixKind.POSITIVE_DEFINITE
        if self.convection:
            degree = self.mesh.shape.slope_degree(2 * space.element.degree)
            velocity = self.convection.reference_moments(degree)
            stiffness = stiffness + convection_matrices(space, velocity)
        mass = self._mass(space, self.reaction)
        return Form(space, stiffness, mass, self.fixed(space), inexactness, kind=kind)

    def energy_form(self, space: Space) -> Form:
        """The scalar product of the energy norm."""
        mass = self._mass(space, self.energy_reaction)
        return Form(space, self._stiffness(space)[0], mass, self.fixed(space))

    def _stiffness(self, space: Space) -> tuple[Array, float]:
        """And the relative error of its quadrature."""
        tensor = self.kappa_tensor
        if not self.mesh.shape.is_affine:
            make = partial(mapped_stiffness, space, self.kappa, tensor)
            stiffness, errors = self.kept(("stiffness", space.element), make)
            return stiffness, float(errors.max())
        if self.diffusion:
            weight = self.diffusion.projection(2 * space.element.degree - 2)
            return varying_stiffness(space, weight, tensor), 0.0
        return space.stiffness(self.kappa, tensor=tensor), 0.0

    def _mass(self, space: Space, weight: VaryingCoefficient | None) -> Array | None:
        parts = (
            [mass_matrices(space, weight.projection(2 * space.element.degree))] if weight else []
        )
        parts += [boundary_mass_matrices(space, self.robin)] if self.robin.any() else []
        return sum(parts[1:], parts[0]) if parts else None

    def local_load(self, space: Space) -> Array:
        """(cells, size): ∫ f φ_i over each cell, plus ∫ g φ_i over its Neumann facets."""
        mesh, element = self.mesh, space.element
        load = space.local_load(self.source.projection(element.degree))
        if self.neumann_facets.any():
            moments = mesh.facet_measures[mesh.boundary_facets, None] * self.neumann.projection(
                element.degree
            )
            local = np.einsum("em,emi->ei", moments, boundary_traces(space))
            load += sum_by(mesh.boundary_cells, local, len(load))
        return load

    def robin_rule(self, degree: int) -> tuple[Array, Array, Array]:
        """For ∮ α v²: each Robin facet's cell, points (n, q, corners), and weights (n, q)."""
        mesh, chosen = self.mesh, np.flatnonzero(self.robin)
        points, weights = rule_on_facets(mesh, degree, mesh.boundary_facets[chosen])
        scales = self.robin[chosen] * mesh.facet_measures[mesh.boundary_facets[chosen]]
        places = on_sides(points, mesh.shape)[mesh.boundary_sides[chosen]]
        return mesh.boundary_cells[chosen], places, scales[:, None] * weights

    @property
    def required_goal(self) -> Field:
        if self.goal is None:
            raise NoGoal('the case has no "goal"')
        return self.goal

    @cached_property
    def goal_moments(self) -> Source:
        return Source(self.required_goal, self.kappa, self.effort, under(self._recall, "goal"))

    @property
    def adjoint(self) -> "Problem":
        """The dual problem of the ``goal``: a(v, z) = ∫ j v, with zero data on the boundary.

        Where the goal is a flux, z is minus its factor.
        """
        return self.kept("adjoint", self._adjoint)

    def _adjoint(self) -> "Problem":
        own, flow = self.fields(), self.convection
        zero = as_field(self.mesh, 0.0, "neumann")
        own = own._replace(
            f=self.required_goal,
            dirichlet=NodalField(self.mesh, -self.flux_weights) if self.goal_flux else None,
            neumann=dict.fromkeys(own.neumann, zero),
            goal=None,
            goal_flux=None,
        )
        if flow:
            if self.neumann_facets.any():
                raise NotApplicable("with convection, the dual problem is for Dirichlet data only")
            own = own._replace(
                convection=tuple(SumField([(-1, each)]) for each in flow.components),
                divergence=SumField([(-1, flow.divergence)]),
                reaction=SumField([(1, own.reaction or zero), (-1, flow.divergence)]),
            )
        return problem_from(self.mesh, self.kappa, own)

    def on(self, mesh: Mesh, parents: Array, **changes: FieldLike) -> "Problem":
        """The same problem on a mesh whose cell i lies in the cell ``parents[i]`` of this one."""
        fields = self.fields(lambda name, field: RefinedField(mesh, field, parents))
        if self.kappa_tensor is not None:
            fields = fields._replace(kappa_tensor=self.kappa_tensor[parents])
        return problem_from(mesh, self.kappa[parents], fields._replace(**changes))

    def fields(
        self, transfer: Callable[[str, Field], Field] = lambda name, field: field
    ) -> "Fields":
        """What builds it again, with each field passed through ``transfer`` beside its name."""
        parts, flow = self._neumann.parts if self._neumann else {}, self.convection
        return Fields(
            transfer("f", self.f),
            None if self.boundary.is_zero else transfer("dirichlet", self._dirichlet),
            {name: transfer("neumann", part) for name, part in parts.items()},
            self.diffusion and transfer("kappa_factor", self.diffusion.field),
            self.reaction and transfer("reaction", self.reaction.field),
            self.effort is THOROUGH,
            self.kappa_tensor,
            flow and tuple(transfer("convection", each) for each in flow.components),
            flow and transfer("divergence", flow.divergence),
            self._neumann.robin_names if self._neumann else {},
            self.goal and transfer("goal", self.goal),
            self.penalty,
            self.goal_flux,
        )


class Fields(NamedTuple):
    """The arguments of a ``Problem``, with None for what is absent or zero."""

    f: Field
    dirichlet: Field | None
    neumann: dict[str, Field]
    kappa_factor: Field | None
    reaction: Field | None
    thorough: bool
    kappa_tensor: Array | None
    convection: tuple[Field, ...] | None
    divergence: Field | None
    robin: dict[str, float]
    goal: Field | None
    penalty: float | None
    goal_flux: dict[str, float] | None


def problem_from(mesh: Mesh, kappa: Array, fields: Fields) -> Problem:
    given = {name: value for name, value in fields._asdict().items() if value is not None}
    return Problem(mesh, kappa=kappa, **given)


def keep_integrals(components: Sequence[Problem], recall: Recall) -> None:
    """Let these new problems take the integrals of their data from ``recall``."""
    for axis, each in enumerate(components):
        each._recall = under(recall, f"data {axis}")


def _checked_penalty(given: float) -> float:
    penalty = finite_numbers(given, "penalty")
    if penalty.ndim or not 0 < penalty < 1e50:
        raise InputError(f"the penalty must be one positive number to be stable, not {given!r}")
    return float(penalty)


def with_data(problem: Kind, f: Field, dirichlet: Field, neumann: Mapping[str, Field]) -> Kind:
    """The same operator, and all that is known of it, with other data."""
    other = uncached_copy(problem)
    other.f, other._dirichlet, other._recall = f, dirichlet, anew
    build = problem._neumann.with_parts if problem._neumann else partial(NeumannData, problem.mesh)
    other._neumann = build(neumann) if neumann else None
    return other


def checked_kappa(mesh: Mesh, kappa: object) -> np.ndarray:
    values = cell_values(mesh, kappa, "kappa")
    if values.min() <= 0:
        where = f" in cell {values.argmin()}" if np.ptp(values) else ""
        raise InputError(f"kappa must be positive, but is {values.min():g}{where}")
    if values.min() < 1e-50 or values.max() > 1e50:
        raise InputError("kappa must lie between 1e-50 and 1e50; rescale the problem")
    return read_only(values)
