"""The Rayleigh-Ritz method for the Laplace eigenvalue problem, conforming or with CR."""

import numpy as np

from ..arrays import Array
from ..eigen.problem import EigenProblem, EigenSolution
from ..eigen.spectrum import Pencil
from ..equations.equation import Equation
from ..errors import InputError
from ..spaces.elements import CONFORMING, FACET_MEANS
from ..spaces.space import Space
from ..system import AnyProblem
from .lagrange import Lagrange
from .method import Solver

# Relative. Discrete eigenvalues that agree so far are one, whose copies rounding has split.
MULTIPLE = 1e-11
# No symmetry of a mesh is likely to leave this direction in place.
SLANT = np.sqrt([0.7, 1.9, 0.3])


class RayleighRitz(Lagrange):
    most_unknowns = 150_000
    solution_type = EigenSolution

    def elements(self, equation: Equation) -> tuple[str, ...]:
        if equation is not EigenProblem.pde:
            return ()
        return (*CONFORMING, FACET_MEANS)

    def solver(self, problem: AnyProblem, element: str, once: bool) -> Solver:
        space = Space(problem.mesh, element)
        pencil = Pencil(problem.components[0], space)

        def solve(problem: AnyProblem) -> EigenSolution:
            assert isinstance(problem, EigenProblem)
            if problem.index > pencil.size:
                raise InputError(
                    f"on this mesh {element} has {pencil.size} eigenvalues, and so none with the "
                    f"number {problem.index}; refine the mesh"
                )
            values, vectors = pencil.lowest(problem.index)
            eigenvalue = values[problem.index - 1]
            copies = np.flatnonzero(np.abs(values - eigenvalue) <= MULTIPLE * eigenvalue)
            u_h = _fixed_basis(pencil, vectors[copies])[problem.index - 1 - copies[0]]
            residual = eigenvalue * pencil.loads(u_h[None])[0] - pencil.form.apply(u_h)
            error = np.sqrt(abs(residual @ pencil.form.factors.solve(residual)))
            return EigenSolution(problem, space, u_h, float(error))

        return solve


def _fixed_basis(pencil: Pencil, basis: Array) -> Array:
    """An orthonormal basis of the same eigenspace, which the solver's own choice does not affect.

    It comes from the projections of exp(j s·x), for j = 1, 2, ... So a first eigenfunction is
    positive.
    """
    space = pencil.form.space
    mesh, heights = space.mesh, np.empty(space.size)
    heights[space.dofs] = mesh.locate(space.element.nodes) @ SLANT[: mesh.dimension]
    heights = (heights - heights.max()) / np.ptp(mesh.points, axis=0).max()
    probes = np.exp(np.outer(1 + np.arange(len(basis)), heights))
    turn, upper = np.linalg.qr(pencil.loads(basis) @ probes.T)
    return (turn * np.where(np.diag(upper) < 0, -1, 1)).T @ basis
