"""The data of a diffusion problem."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .adjoint import with_goal_as_data, with_reversed_flow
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
from .data.arguments import Fields
from .data.coefficients import Sign, VaryingCoefficient, checked_tensor
from .data.convection import Convection
from .data.face_trace import TRACES
from .data.fields import (
    CellwiseConstant,
    Field,
    FieldLike,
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
    """The boundary value problem -div(a K ∇u) + β·∇u + b u = f on a mesh.

    A *field* below is a number, one number for each cell, or a function from points (..., d) to
    values (...).

    Parameters:
        mesh: The mesh of the domain.
        f: The source, a field.
        kappa: The coefficient a, as a number or as one number for each cell.
        dirichlet: The values of u on the boundary, a field.
        kappa_factor: A field that multiplies ``kappa``, if a varies inside the cells.
        reaction: The coefficient b, a field.
        neumann: Maps names in ``mesh.boundaries`` to the outward flux a K ∇u·n there, a field.
            On those boundaries it replaces the Dirichlet condition.
        thorough: Whether adaptive quadrature starts from a much finer partition. Use it for data
            with features far narrower than a cell.
        kappa_tensor: The matrix K, or one matrix for each cell.
        convection: The components of β, each a field.
        divergence: The field div β. It is required if β varies inside the cells.
        robin: Maps names of boundaries to a number α. There ``neumann`` gives a K ∇u·n + α u.
        goal: The weight j of the goal functional J(v) = ∫ j v, a field.
        penalty: The penalty parameter σ of the elements DG1 to DG3.
        goal_flux: Maps names of boundaries to factors. The outward flux through each, times its
            factor, is added to J.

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
        self.kappa_tensor: Array | None = None
        """(cells, d, d): the matrix K, if there is one."""
        if kappa_tensor is not None:
            self.kappa_tensor = checked_tensor(mesh, kappa_tensor)
        self.convection = None
        if convection is not None:
            self.convection = Convection(mesh, convection, divergence, self.effort)
        self._set_reaction(as_field(mesh, reaction, "reaction"))
        self.goal_flux = {name.lower(): factor for name, factor in (goal_flux or {}).items()}
        self.flux_weights = flux_weights(mesh, self.goal_flux, self.neumann_facets)
        if goal is None and goal_flux:
            goal = 0.0
        self.goal = None if goal is None else as_field(mesh, goal, "goal")
        self.penalty = None if penalty is None else _checked_penalty(penalty)
        self._kept: dict[Hashable, object] = {}

    def _set_natural(self, neumann: Mapping[str, FieldLike], robin: dict[str, float]) -> None:
        given = dict.fromkeys(robin, 0.0) | {name.lower(): g for name, g in neumann.items()}
        parts = {name: as_field(self.mesh, g, "neumann") for name, g in given.items()}
        self._neumann: NeumannData | None = None
        self.robin: Array = np.zeros(len(self.mesh.boundary_facets))
        """(boundary facets,): α, which is zero off the Robin boundary."""
        self.neumann_facets: Array = np.zeros(len(self.robin), dtype=bool)
        """(boundary facets,): a mask of the facets with Neumann or Robin data."""
        if parts:
            self._neumann = NeumannData(self.mesh, parts, robin)
            self.robin = self._neumann.robin
            self.neumann_facets = self._neumann.facets

    def _set_reaction(self, b: Field) -> None:
        def coefficient(name: str, field: Field, sign: Sign) -> VaryingCoefficient | None:
            if isinstance(field, CellwiseConstant) and not field.values.any():
                return None
            return VaryingCoefficient(name, field, self.kappa**0, self.effort, sign)

        flow = self.convection
        sign = Sign.ANY if flow else Sign.NOT_NEGATIVE
        self.reaction = coefficient("reaction", b, sign)
        self.energy_reaction = self.reaction
        """The weight b - div β/2 of v² in the energy norm, or None."""
        if flow:
            weight = SumField([(1, b), (-1 / 2, flow.divergence)])
            own = coefficient("reaction - div(convection)/2", weight, Sign.NOT_NEGATIVE)
            self.energy_reaction = None
            if own and (own.largest.any() or weight.degree != 0):
                self.energy_reaction = own

    def kept(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Cache the result of ``make`` for all problems that differ only in their data."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(Kept, self._kept[key])

    @property
    def components(self) -> tuple["Problem"]:
        return (self,)

    def with_components(self, components: Sequence["Problem"]) -> "Problem":
        """As ``SystemProblem.with_components``. A scalar problem is its own only component."""
        return components[0]

    @property
    def natural_names(self) -> list[str]:
        """The names of the boundaries with Neumann or Robin data."""
        if not self._neumann:
            return []
        return list(self._neumann.parts)

    @property
    def neumann_edges(self) -> Array:
        """In the plane, ``neumann_facets``."""
        if self.mesh.dimension != 2:
            raise TypeError("neumann_edges is for plane meshes; in 3D use neumann_facets")
        return self.neumann_facets

    @cached_property
    def features(self) -> frozenset[str]:
        """The names of its features beyond a cellwise constant κ and Dirichlet data."""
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
        if self.kappa_tensor is None:
            return np.ones((1, 1))
        return self.kept("K", partial(np.linalg.eigvalsh, self.kappa_tensor))

    @property
    def softest(self) -> Array:
        """(cells,): the least eigenvalue of a K."""
        a = self.diffusion.smallest if self.diffusion else self.kappa
        return self._eigenvalues[:, 0] * a

    @property
    def stiffest(self) -> Array:
        """(cells,): the largest eigenvalue of a K."""
        a = self.diffusion.largest if self.diffusion else self.kappa
        return self._eigenvalues[:, -1] * a

    @cached_property
    def is_plain(self) -> bool:
        """Whether the weak form is ∫ κ ∇u·∇v on simplices, so that gradients in modes give it."""
        return self.mesh.shape.is_affine and self.features <= {"neumann"}

    def times_tensor(self, vectors: Array, cells: Array | slice = slice(None)) -> Array:
        """K v, for vectors (n, q, d) in these cells."""
        if self.kappa_tensor is None:
            return vectors
        return vectors @ self.kappa_tensor[cells]

    def times_tensor_root(self, vectors: Array, cells: Array | slice = slice(None)) -> Array:
        """Lᵀ v, where K = L Lᵀ. Its squared length is K v·v."""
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
        if self.diffusion:
            return self.diffusion.sample(cells, points)
        return self.kappa[cells, None]

    def fixed(self, space: Space) -> Array:
        """(unknowns,): whether the Dirichlet data fixes each one."""
        return space.on_facets(self.mesh.boundary_facets[~self.neumann_facets])

    def form(self, space: Space, once: bool = False) -> Form:
        """The weak form, summed over the cells."""
        if self.is_plain:
            return Form(space, self.kappa, fixed=self.fixed(space), once=once)
        stiffness, inexactness = self._stiffness(space)
        kind = MatrixKind.POSITIVE_DEFINITE
        if self.convection:
            kind = MatrixKind.GENERAL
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
        """The element stiffness matrices, and the relative error of their quadrature."""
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
        """The element matrices of ∫ weight u v + ∮ α u v, or None if both terms are absent."""
        parts = []
        if weight:
            parts.append(mass_matrices(space, weight.projection(2 * space.element.degree)))
        if self.robin.any():
            parts.append(boundary_mass_matrices(space, self.robin))
        if not parts:
            return None
        return sum(parts[1:], parts[0])

    def local_load(self, space: Space) -> Array:
        """(cells, size): ∫ f φ_i over each cell, plus ∫ g φ_i over its Neumann facets."""
        mesh, element = self.mesh, space.element
        load = space.local_load(self.source.projection(element.degree))
        if self.neumann_facets.any():
            measures = mesh.facet_measures[mesh.boundary_facets, None]
            moments = measures * self.neumann.projection(element.degree)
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
        fields = with_goal_as_data(self.fields(), self.mesh, self.required_goal, self.flux_weights)
        if self.convection:
            if self.neumann_facets.any():
                raise NotApplicable("with convection, the dual problem is for Dirichlet data only")
            fields = with_reversed_flow(fields, self.mesh, self.convection)
        return problem_from(self.mesh, self.kappa, fields)

    def on(self, mesh: Mesh, parents: Array, **changes: FieldLike) -> "Problem":
        """The same problem on a mesh whose cell i lies in the cell ``parents[i]`` of this one."""
        fields = self.fields(lambda name, field: RefinedField(mesh, field, parents))
        if self.kappa_tensor is not None:
            fields = fields._replace(kappa_tensor=self.kappa_tensor[parents])
        return problem_from(mesh, self.kappa[parents], fields._replace(**changes))

    def fields(self, transfer: Callable[[str, Field], Field] = lambda name, field: field) -> Fields:
        """The arguments that rebuild the problem, each field as ``transfer(name, field)``."""
        f = transfer("f", self.f)
        dirichlet = None
        if not self.boundary.is_zero:
            dirichlet = transfer("dirichlet", self._dirichlet)
        neumann, robin = {}, {}
        if self._neumann:
            neumann = {name: transfer("neumann", g) for name, g in self._neumann.parts.items()}
            robin = self._neumann.robin_names
        flow = self.convection
        return Fields(
            f=f,
            dirichlet=dirichlet,
            neumann=neumann,
            kappa_factor=self.diffusion and transfer("kappa_factor", self.diffusion.field),
            reaction=self.reaction and transfer("reaction", self.reaction.field),
            thorough=self.effort is THOROUGH,
            kappa_tensor=self.kappa_tensor,
            convection=flow and tuple(transfer("convection", each) for each in flow.components),
            divergence=flow and transfer("divergence", flow.divergence),
            robin=robin,
            goal=self.goal and transfer("goal", self.goal),
            penalty=self.penalty,
            goal_flux=self.goal_flux,
        )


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
    """A copy of the problem with other data. It shares what is cached for the operator."""
    other = uncached_copy(problem)
    other.f, other._dirichlet, other._recall = f, dirichlet, anew
    if not neumann:
        other._neumann = None
    elif problem._neumann:
        other._neumann = problem._neumann.with_parts(neumann)
    else:
        other._neumann = NeumannData(problem.mesh, neumann)
    return other


def checked_kappa(mesh: Mesh, kappa: object) -> np.ndarray:
    values = cell_values(mesh, kappa, "kappa")
    if values.min() <= 0:
        where = f" in cell {values.argmin()}" if np.ptp(values) else ""
        raise InputError(f"kappa must be positive, but is {values.min():g}{where}")
    if values.min() < 1e-50 or values.max() > 1e50:
        raise InputError("kappa must lie between 1e-50 and 1e50; rescale the problem")
    return read_only(values)
