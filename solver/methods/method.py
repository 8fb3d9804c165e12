"""What a method must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ..equations.equation import Equation
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..mesh.refinement import Refinement, refine
from ..solution import Solution
from ..system import AnyProblem, AnySolution

Solver = Callable[[AnyProblem], AnySolution]


class NoMethod(InputError):
    """No method solves this equation with this element."""


class Method(ABC):
    lacks = frozenset[str]()
    """The features of its equation for which it is not defined."""
    most_unknowns = 600_000
    """The size of a 2D system that it solves in seconds, within a worker's usual memory."""

    dimensions: tuple[int, ...] = (2, 3)
    solution_type = Solution
    """Of each component of its solutions."""

    @abstractmethod
    def elements(self, equation: Equation) -> tuple[str, ...]:
        """The elements with which it solves this equation. The first that fits is the default."""

    @abstractmethod
    def unknowns(self, problem: AnyProblem, element: str) -> int:
        """The size of its system, without solving it."""

    @abstractmethod
    def solver(self, problem: AnyProblem, element: str, once: bool) -> Solver:
        """For all problems that differ from this one only in their data. It factorises once."""

    def unfit(self, mesh: Mesh) -> str | None:
        """Why this mesh is too coarse for it."""
        return None

    def toward_fit(self, mesh: Mesh) -> Refinement:
        """A step from an ``unfit`` mesh toward one that is fit."""
        return refine(mesh)
