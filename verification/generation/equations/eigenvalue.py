"""Eigenvalue problems: on any domain, on boxes, and with multiple or clustered eigenvalues."""

from dataclasses import replace
from itertools import product

import numpy as np

from ....estimators.scope import Scope
from ....manufactured.data import Data
from ....solver import Mesh, solve
from ....solver.eigen.problem import EigenProblem
from ....solver.galerkin import count_unknowns
from ....solver.mesh.grids import CUBE, CUBE_IN_FIVE, REGULAR, SIMPLEX, glued, tetrahedra
from ....solver.mesh.reference import SIMPLICES
from ...storage.case import Case
from ..choices import Choices
from ..geometry.domains import Domain, blocks_of, strips
from ..geometry.meshes import NEUMANN, Geometry, geometry
from ..geometry.polyhedra import any_domain, box, cube, slabs
from ..geometry.standard import lattice, plainest_meshes
from ..ingredients import Parts, constant_kappa, jumping_kappa
from .general import Ansatz, Scenarios

# By dimension. Of a square or a cube, the second and the third eigenvalue are one.
INDICES = {2: (1, 1, 2, 3, 4, 6, 9), 3: (1, 1, 1, 2, 4)}
MULTIPLE_INDICES = {2: (2, 3, 5, 6), 3: (2, 3, 4)}
# A square that is longer by this share has a cluster in place of each multiple eigenvalue.
ELONGATIONS = (0.0, 0.0, 1e-2, 1e-4, 1e-8)
# A mesh is refined toward the hypotheses up to so many cells.
MOST_FITTED_CELLS = 1_000
CROSSED_SQUARE = (
    [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]],
    [[i, (i + 1) % 4, 4] for i in range(4)],
)
TRIANGLES = ([[0, 0], [1, 0], [0, 1]], [[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])


def _one_region(mesh: Mesh) -> Domain:
    single = np.zeros(len(mesh.cells), dtype=int)
    return Domain(mesh, single, single)


def _box(choose: Choices) -> Geometry:
    """Its eigenvalues are known, so it may be as thin as any domain."""
    if choose.in_3d:
        plain = box if choose.tensor_cells else cube
        domain = choose.pick([plain] if choose.regular else [plain, plain, slabs])(choose)
    elif not choose.regular and choose.sometimes(4):
        domain = strips(choose)
    else:
        domain = blocks_of(choose, "rectangle", choose.integer(1, 3), choose.integer(1, 3))
    return geometry(choose, domain, shear=False)


def _symmetric(choose: Choices) -> Geometry:
    """A square, a cube or a special triangle. On most of them the mesh has the symmetry too."""
    if not choose.sometimes(4):
        choose.assumed |= {"all-dirichlet"}  # Neumann sides would mostly break the symmetry
    if choose.tensor_cells:
        return _square_or_cube(choose)
    if choose.in_3d:
        mesh = glued(choose.pick([CUBE_IN_FIVE, CUBE]))
    elif choose.sometimes(3):
        corners = choose.pick(TRIANGLES[: 1 if choose.assumes("right-isosceles") else 2])
        return _unstretched(choose, Mesh(corners, [[0, 1, 2]]))
    else:
        mesh = Mesh(*CROSSED_SQUARE)
    elongation = 0.0 if choose.assumes("right-isosceles") else choose.pick(ELONGATIONS)
    points = mesh.points * (1 + elongation * np.eye(mesh.dimension)[0])
    return _unstretched(choose, Mesh(points, mesh.cells, validate=False))


def _square_or_cube(choose: Choices) -> Geometry:
    count, elongation = choose.pick([2, 3]), choose.pick(ELONGATIONS)
    cuts = [
        np.linspace(0, 1 + elongation * (not axis), count + 1) for axis in range(choose.dimension)
    ]
    blocks = lattice(choose.shape, cuts)
    simplices = lattice(SIMPLICES[choose.dimension], [each[[0, -1]] for each in cuts])
    origins = np.zeros(len(blocks.cells), dtype=int)
    domain = replace(_one_region(simplices), blocks_mesh=blocks, block_cells=origins)
    return geometry(choose, domain, shear=False, stretch=False)


def _unstretched(choose: Choices, mesh: Mesh) -> Geometry:
    return geometry(choose, _one_region(mesh), shear=False, stretch=False)


class EigenvalueScenarios(Scenarios):
    equation = EigenProblem.equation
    lacks = ("thin domains other than boxes", "exact certificates")

    def at_rest(self, mesh: Mesh) -> Data:
        return Data(eigenvalue=1)

    def draw(self, choose: Choices) -> Parts:
        """On a thin domain the eigenvalues lie too close for any bound to tell them apart."""
        kind = "any" if choose.mesh else choose.pick(["box", "any", "any", "symmetric"])
        if kind == "any":
            shape = geometry(choose, any_domain(choose), stretch=False)
            kappa = jumping_kappa(choose, shape.domain.regions, shape.domain.colours)[shape.origins]
        else:
            shape = _box(choose) if kind == "box" else _symmetric(choose)
            kappa = constant_kappa(choose)
        indices = (MULTIPLE_INDICES if kind == "symmetric" else INDICES)[choose.dimension]
        index = choose.pick(indices[: 3 if choose.to_be_refined else None])
        neumann = {NEUMANN: None} if NEUMANN in shape.mesh.boundaries else None
        return shape.mesh, kappa, Data(eigenvalue=index, neumann=neumann)

    def solution(self, ansatz: Ansatz, like: Data) -> Data:
        return Data(eigenvalue=2, neumann=dict.fromkeys(ansatz.neumann))

    def plain(self, case: Case, with_source: bool) -> Data:
        """Another eigenvalue, if the mesh has one."""
        index = case.data.eigenvalue or 1
        has_next = count_unknowns(case.bind()[0], case.element) > index
        return replace(case.data, eigenvalue=index + 1 if has_next else 1)

    def rare_cases(self, scope: Scope) -> list[Case]:
        """The coarsest meshes. A bound that holds only once the mesh is fine enough fails here."""
        if not scope.shape.is_affine:
            meshes = plainest_meshes(scope.shape)[:2]
        elif scope.dimensions == (3,):
            meshes = [tetrahedra(each, [[0, 1, 2, 3]]) for each in (SIMPLEX, REGULAR)]
            meshes += [glued(CUBE), glued(CUBE_IN_FIVE)]
        else:
            meshes = [Mesh(each, [[0, 1, 2]]) for each in TRIANGLES]
            halved = Mesh(CROSSED_SQUARE[0][:4], [[0, 1, 2], [0, 2, 3]])
            meshes += [halved, Mesh(*CROSSED_SQUARE)]
        return [
            Case(scope.element, mesh, np.array(1.0), Data(eigenvalue=index))
            for mesh, index in product(meshes, (1, 2, 3))
        ]


def with_its_eigenvalue(scope: Scope, case: Case) -> Case:
    """Refined until the element has that eigenvalue, and resolves it if that is assumed."""

    def is_too_coarse(case: Case) -> bool:
        problem = case.bind()[0]
        if count_unknowns(problem, case.element) < (case.data.eigenvalue or 1):
            return True
        if "resolved-eigenfunction" not in scope.assumes:
            return False
        resolved = scope._replace(assumes=frozenset(["resolved-eigenfunction"]), quadrature=None)
        return bool(resolved.unmet(solve(problem, case.element).problem))

    while is_too_coarse(case):
        mesh = case.mesh
        if not scope.mesh and 2**mesh.dimension * mesh.cost <= MOST_FITTED_CELLS:
            case = case.refined()
        elif case.data.eigenvalue != 1:
            case = replace(case, data=replace(case.data, eigenvalue=1))
        else:
            break
    return case
