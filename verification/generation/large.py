"""A few large meshes, on which chunking, index overflow and fixed iteration counts show."""

import itertools
from dataclasses import replace
from math import comb

import numpy as np

from ...estimators.scope import Scope
from ...manufactured.solutions import families
from ...solver import Mesh
from ...solver.spaces.elements import reference_element
from ...solver.spaces.space import Space
from ..errors import TooLarge
from ..storage.case import Case
from .equations import scenarios_for
from .equations.general import Ansatz
from .features import fit_for, with_standard_features
from .geometry.meshes import NEUMANN
from .geometry.standard import unit_lattice

# The blocks along a side of each mesh. The last has more nodes than a signed 16-bit index reaches.
# By dimension, for simplices and for other cells.
DIVISIONS = {2: (23, 64, 184), 3: (8, 16, 32)}
BLOCK_DIVISIONS = DIVISIONS | {2: (32, 64, 184)}
LAST_SIZE = 2
# The unknowns that hypercircle itself factorises in space within a worker's usual memory.
MOST_FACTORISED_IN_3D = 20_000


def large_case(scope: Scope, size: int, seed: int) -> Case:
    """On the unit square or cube, with κ = 1 and data that has no symmetry. ``size`` is 0 to 2."""
    (dimension,), limits = scope.dimensions, scope.degrees
    mesh, zero = _mesh(scope, size, seed), "zero-dirichlet" in scope.assumes
    scenarios, order = scenarios_for(scope.equation), reference_element(scope.element).order
    offsets = itertools.count(1)

    def polynomial(degree: int) -> families.Member:
        if degree < 0:
            return families.Member("0")
        coefficients = next(offsets) + np.arange(comb(degree + dimension, dimension)) ** 2 % 7
        return families.polynomial((1.0 * coefficients).tolist(), dimension)

    lines = np.zeros((0, dimension + 1))
    if zero:
        lines = families.distinct_lines(mesh.points[mesh.facets[mesh.boundary_facets]])
    degree = order if zero else 2 * order + 1
    ansatz = Ansatz(polynomial, degree, lines, zero, None, [*mesh.boundaries])
    data = scenarios.solution(ansatz, scenarios.at_rest(mesh))
    case = Case(scope.element, mesh, np.array(1.0), data)
    problem = case.bind()[0]
    is_factorised = data.eigenvalue or not problem.is_definite or problem.pde.incompressible
    most = MOST_FACTORISED_IN_3D if dimension == 3 and is_factorised else scope.method.most_unknowns
    if Space(mesh, scope.element).size * len(problem.components) > most:
        cells = f"{len(mesh.cells):,} cells"
        raise TooLarge(f"not run on {cells}, where {scope.element} has too many unknowns")
    if limits.exceeded_by(problem):
        case = replace(case, data=scenarios.within(limits, case, polynomial, zero))
    # The smallest mesh takes a feature, where there is any.
    return fit_for(scope, case) if size else next(with_standard_features(scope, [case]))


def _mesh(scope: Scope, size: int, seed: int) -> Mesh:
    """Its inner nodes are moved a little, where the hypotheses allow that."""
    shape = scope.shape
    divisions = DIVISIONS if shape.is_affine else BLOCK_DIVISIONS
    count = divisions[shape.dimension][size]
    mesh = unit_lattice(shape, count)
    points, boundaries = mesh.points, None
    if scope.assumes.isdisjoint(["right-isosceles", "rectangles", "parallelograms"]):
        moves = np.random.default_rng([abs(seed), size]).uniform(-0.05, 0.05, points.shape) / count
        points = points + moves * ~mesh.on_boundary[:, None]
    if scope.has_natural_boundaries:
        facets = mesh.facets[mesh.boundary_facets]
        boundaries = {NEUMANN: facets[(points[facets, -1] == 1).all(axis=1)]}
    return Mesh(points, mesh.cells, boundaries=boundaries, validate=False)
