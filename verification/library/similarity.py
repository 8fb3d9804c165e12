"""Problems that are the same but for numbering, position and units."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ...solver import InputError, Mesh, NonlinearProblem, Problem, Solution, SystemProblem, solve
from ...solver.arrays import Array, rotation
from ...solver.data.fields import Field, common_degree
from ...solver.eigen.problem import EigenProblem, EigenSolution
from ...solver.equations.operator import checked_coefficients
from ...solver.nonlinear.operator import NonlinearOperator
from ...solver.problem import Fields, keep_integrals, problem_from
from ...solver.recall import under
from ...solver.spaces.space import Space
from ...solver.system import AnyProblem, AnySolution, joined
from .nonlinear_similarity import factors_between
from .solved import Solved, recalled_solution


@dataclass(frozen=True)
class Similarity:
    """Lengths grow by ``length``, ∇u by ``data`` and κ by ``kappa``."""

    renumbered: bool = False
    angle: float = 0.0
    """Of a rotation, which comes with a shift."""
    length: float = 1.0
    data: float = 1.0
    kappa: float = 1.0

    def __str__(self) -> str:
        changes = {
            "renumbered": self.renumbered,
            "rotated": self.angle,
            f"dilated by {self.length:g}": self.length != 1,
            f"given {self.data:g} times its data": self.data != 1,
            f"given {self.kappa:g} times its kappa": self.kappa != 1,
        }
        return " and ".join(name for name, made in changes.items() if made)

    def energy_factor(self, dimension: int) -> float:
        return abs(self.data) * self.kappa**0.5 * self.length ** (dimension / 2)


class Image:
    """``problem`` is the image of the original. Its cell i was the cell ``order[i]``."""

    def __init__(self, original: AnyProblem, similarity: Similarity) -> None:
        mesh, self.similarity = original.mesh, similarity
        self.turn = np.eye(mesh.dimension)
        for first in range(mesh.dimension - 1):
            self.turn = rotation(similarity.angle, mesh.dimension, first) @ self.turn
        size = np.ptp(mesh.points, axis=0).max() if similarity.angle else 0.0
        self.shift = size * np.array([0.7, -1.3, 0.4][: mesh.dimension])
        count, orders = len(mesh.cells), mesh.shape.turns
        numbers, self.order, turns = (
            np.arange(len(mesh.points)),
            np.arange(count),
            np.zeros(count, int),
        )
        if similarity.renumbered:
            random = np.random.default_rng(0)
            numbers, self.order = random.permutation(numbers), random.permutation(count)
            turns = random.integers(1, len(orders), size=count)
        self.corners = orders[turns]
        points = similarity.length * mesh.points @ self.turn.T + self.shift
        self.mesh = Mesh(
            points[np.argsort(numbers)],
            numbers[self.per_corner(mesh.cells)],
            regions={name: np.argsort(self.order)[cells] for name, cells in mesh.regions.items()},
            boundaries={name: numbers[nodes] for name, nodes in mesh.boundaries.items()},
            validate=False,
        )
        self.is_similar = True
        """False where the equation lacks this symmetry, or a coefficient would leave its range."""
        self.energy_factor = similarity.energy_factor(mesh.dimension)
        """The image's error over the original's."""
        self.problem = self._carry(original)

    @staticmethod
    def solved(original: Solved, similarity: Similarity) -> tuple["Image", AnySolution]:
        """Once for all the claims on the original."""

        def make() -> tuple[Image, AnySolution]:
            image, element = Image(original.problem, similarity), original.case.element
            if isinstance(original.solution, EigenSolution):
                return image, image.of_eigenfunction(original.solution)
            recall = under(original.recall, repr(similarity))
            keep_integrals(image.problem.components, recall)
            solution = recalled_solution(
                recall, image.problem, element, lambda: solve(image.problem, element)
            )
            if original.case.data.inexact:
                own = image.of_function(original.solution.components[0], solution.components[0])
                solution = joined(image.problem, [own])
            return image, solution

        return original.variant(str(similarity), make)

    def of_function(self, original: Solution, like: Solution) -> Solution:
        """The image of a function that no solve would give again."""
        return like.iterate(self._coefficients(original, like.space))

    def of_eigenfunction(self, original: EigenSolution) -> EigenSolution:
        """A solve might give another vector of the same eigenspace."""
        names, space = original.problem.natural_names, Space(self.mesh, original.element)
        self.problem = EigenProblem(self.mesh, original.index, self.problem.kappa, names)
        return EigenSolution(self.problem, space, self._coefficients(original, space))

    def _coefficients(self, original: Solution, space: Space) -> Array:
        nodes = space.element.nodes
        there = nodes @ np.eye(nodes.shape[1])[self.corners]
        local = np.abs(there[:, :, None] - nodes).sum(axis=3).argmin(axis=2)
        values = np.empty(space.size)
        values[space.dofs] = original.coefficients[original.space.dofs[self.order[:, None], local]]
        return self.similarity.data * self.similarity.length * values

    def per_corner(self, values: Array) -> Array:
        return np.take_along_axis(values[self.order], self.corners, axis=1)

    def _carry(self, original: AnyProblem) -> AnyProblem:
        if isinstance(original, NonlinearProblem):
            return self._nonlinear(original)
        kappa = self.similarity.kappa
        components = self._components(original, kappa, kappa * self.similarity.data)
        if isinstance(original, Problem):
            return components[0]
        return self._with_coefficients(original, components)

    def _components(self, original: AnyProblem, kappa: float, flux: float) -> list[Problem]:
        """For a κ and a flux that grow by these factors."""
        length, data = self.similarity.length, self.similarity.data
        factors = {
            "f": flux / length,
            "dirichlet": data * length,
            "neumann": flux,
            "reaction": kappa / length**2,
            "kappa_factor": 1.0,
            "convection": kappa / length,
            "divergence": kappa / length**2,
            # So J(u - u_h) changes as the energy error does.
            "goal": np.sign(data) * kappa**0.5 / length ** (1 + original.mesh.dimension / 2),
        }
        flux_factor = factors["goal"] * length**2 / kappa
        turn = self.turn if original.pde.vector else np.eye(1)
        fields = [each.fields() for each in original.components]
        names, boundary = list(fields[0].neumann), [each.dirichlet for each in fields]

        def moved(name: str, parts: Sequence[Field | None], row: Array) -> Field:
            pairs = zip(factors[name] * row, parts, strict=True)
            return _Moved(self, [(weight, part) for weight, part in pairs if part])

        def component(own: Fields, row: Array) -> Problem:
            def alone(name: str) -> Field | None:
                field = getattr(own, name)
                return field and moved(name, [field], np.ones(1))

            tensor, velocity = own.kappa_tensor, own.convection
            if tensor is not None:
                tensor = self.turn @ tensor[self.order] @ self.turn.T
            dirichlet = None
            if any(boundary):
                dirichlet = moved("dirichlet", boundary, row)
            image = Fields(
                moved("f", [each.f for each in fields], row),
                dirichlet,
                {
                    name: moved("neumann", [each.neumann[name] for each in fields], row)
                    for name in names
                },
                alone("kappa_factor"),
                alone("reaction"),
                own.thorough,
                tensor,
                velocity and tuple(moved("convection", velocity, axis) for axis in self.turn),
                alone("divergence"),
                {name: kappa / length * alpha for name, alpha in own.robin.items()},
                alone("goal"),
                own.penalty,
                {name: flux_factor * each for name, each in (own.goal_flux or {}).items()},
            )
            return problem_from(self.mesh, kappa * original.kappa[self.order], image)

        return list(map(component, fields, turn))

    @property
    def _jet_change(self) -> Array:
        """From the value and the gradient of a scalar to those of its image."""
        return np.asarray(block_diag(self.similarity.length, self.turn))

    def _materials(self, original: SystemProblem) -> tuple[dict[str, Array], dict[str, Array]]:
        """On the image's cells: as they were, and changed by their units."""
        length, kappa = self.similarity.length, self.similarity.kappa
        kept = {name: each[self.order] for name, each in original.coefficients.items()}
        changed = {}
        for name, coefficient in original.pde.coefficients.items():
            values = kept[name]
            if coefficient.vector:
                values = values @ self.turn.T
            changed[name] = kappa**coefficient.stiffness * length**coefficient.length * values
        return kept, changed

    def _nonlinear(self, original: NonlinearProblem) -> NonlinearProblem:
        """The factors of its flux and its error are measured. A law has the unit of κ."""
        pde, similarity, factors = original.pde, self.similarity, None
        kept, scaled = self._materials(original)
        laws = {
            name: law._replace(factor=similarity.kappa * law.factor)
            for name, law in original.laws.items()
        }
        has_kappa = laws or any(c.stiffness for c in pde.coefficients.values())
        with suppress(InputError):
            scaled = checked_coefficients(pde, self.mesh, scaled)
            operator = NonlinearOperator(pde, self.mesh, scaled, laws)
            change = self._jet_change
            factors = factors_between(
                original.operator, operator, self.order, change, similarity.data
            )
        if factors is None or not (has_kappa or similarity.kappa == 1):
            self.is_similar = False
            return original.moved(self._components(original, 1.0, similarity.data), kept)
        self.energy_factor = factors.natural * similarity.length ** (self.mesh.dimension / 2)
        image = original.moved(self._components(original, 1.0, factors.flux), scaled)
        image.laws = laws
        return image

    def _with_coefficients(
        self, original: SystemProblem, components: list[Problem]
    ) -> SystemProblem:
        """They change by their units. Whether that changes the operator as it should is checked."""
        kappa = self.similarity.kappa
        turn = self.turn if original.pde.vector else np.eye(1)
        kept, scaled = self._materials(original)
        with suppress(InputError):
            image = original.moved(components, scaled)
            change = np.kron(turn, self._jet_change) / np.sqrt(kappa)
            if image.operator.is_image_of(original.operator, self.order, change):
                return image
        self.is_similar = False
        return original.moved(components, kept)


class _Moved(Field):
    """A combination of fields of the original mesh, seen from its image."""

    def __init__(self, image: Image, terms: Sequence[tuple[float, Field]]) -> None:
        super().__init__(image.mesh)
        self._image, self._terms = image, terms
        self.degree = common_degree(field for _, field in terms)

    def _back(self, x: Array, cells: Array) -> tuple[Array, Array]:
        image = self._image
        return (x - image.shift) @ image.turn / image.similarity.length, image.order[cells]

    def evaluate(self, x: Array, cells: Array) -> Array:
        place = self._back(x, cells)
        return np.sum([weight * field.evaluate(*place) for weight, field in self._terms], axis=0)

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        place = *self._back(x, cells), normals @ self._image.turn
        return np.sum([weight * field.across(*place) for weight, field in self._terms], axis=0)

    def singular_corners(self) -> Array:
        return self._image.per_corner(
            np.any([f.singular_corners() for _, f in self._terms], axis=0)
        )

    def noise(self) -> Array:
        noises = [abs(weight) * field.noise() for weight, field in self._terms]
        return np.sum(noises, axis=0)[self._image.order]
