"""The oscillation-free data on one mesh, as a linear space with a basis.

Theorems on reliability and efficiency hold up to the oscillation of the data. On this space that is
zero, so error/estimate and estimate/error must be bounded as they are. ``data_span`` solves some of
its members, and the search for the best constants combines those.

For an element of order k, f is in P_(k-1) on each cell, the Neumann data in P_(k-1) on each facet,
and the Dirichlet data is continuous and in P_k on each facet. A declared rule may lower these
degrees. Each is kept as a polynomial on each cell, which a case file can hold too. On the faces of
hexahedra no such polynomials are continuous, so there the Dirichlet data is given at the nodes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from itertools import product
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import qr

from ...estimators.scope import Scope
from ...manufactured.data import Cellwise, Components, Data, Given, NodeValues
from ...solver import Mesh, NotApplicable, Problem
from ...solver.arrays import Array, sum_by
from ...solver.data.fields import CellwiseConstant, Field, NodalField
from ...solver.problem import with_data
from ...solver.quadrature.modes import facet_modal_transform, facet_modes_at
from ...solver.quadrature.rules import cell_rule, facet_rule
from ...solver.spaces.elements import dofs_on_sides
from ...solver.spaces.space import Space
from ...solver.system import AnyProblem
from ..storage.case import Case

# Beyond this, monomials lose the digits that keep the Dirichlet data continuous.
HIGHEST_DIRICHLET_DEGREE = 4
# A row of length one depends on the others if less than this is left once they are projected out.
DEPENDENT = 1e-10


class Kind(IntEnum):
    """Which datum of the problem a function of the basis belongs to."""

    SOURCE = 0
    NEUMANN = 1
    DIRICHLET = 2

    @property
    def words(self) -> str:
        return ("the source", "the Neumann data", "the Dirichlet data")[self]


def without_data(case: Case) -> Case:
    """The same operator and kinds of boundary, with all data zero."""
    problem, mesh = case.bind()[0], case.mesh
    if "f" not in problem.pde.entries:
        raise NotApplicable(
            f'worst cases need the error from "f" alone, which {problem.equation} lacks'
        )
    data = case.data.with_source(0.0, mesh.dimension)
    if isinstance(problem, Problem):
        if problem.reaction and problem.reaction.field.degree != 0:
            raise NotApplicable(
                "no data is free of oscillation where the reaction varies in a cell"
            )
        if problem.diffusion and problem.diffusion.field.degree not in (0, 1):
            raise NotApplicable(
                "no data is free of oscillation where kappa is not affine in a cell"
            )
        if problem.diffusion:
            data = _with_kappa_of(problem, data)
        if problem.reaction:
            data = replace(data, reaction=cellwise(problem.reaction.field(mesh.centroids)))
    return replace(case, data=data)


def _with_kappa_of(problem: Problem, data: Data) -> Data:
    """With the problem's affine factor of κ, written in the coordinates of the data's frame."""
    mesh, count = problem.mesh, len(problem.mesh.cells)
    frame = data.frame
    if frame is None:
        frame = np.eye(mesh.dimension, mesh.dimension + 1)
    frames = np.broadcast_to(frame, (count, *frame.shape[-2:]))
    powers = _powers(1, mesh.dimension)
    at_corners = problem.diffusion_at(np.arange(count), np.eye(mesh.shape.corners))
    factors = at_corners / problem.kappa[:, None]
    coefficients = np.linalg.solve(_monomials(frames, powers, mesh.corners), factors[..., None])
    names = [f"a_{index}" for index in range(len(powers))]
    parameters = {**data.parameters, **dict(zip(names, coefficients[..., 0].T, strict=True))}
    return replace(data, kappa_factor=" + ".join(map(_term, names, powers)), parameters=parameters)


def cellwise(values: Array) -> Cellwise:
    """As a case holds them: one number if all are equal, and else one for each cell."""
    if np.ptp(values):
        return tuple(values.tolist())
    return float(values[0])


def _powers(degree: int, dimension: int) -> Array:
    """(monomials, d): the exponents of all monomials up to this degree, by rising degree."""
    listed = [each for each in product(range(degree + 1), repeat=dimension) if sum(each) <= degree]
    return np.array(sorted(listed, key=sum), dtype=int).reshape(-1, dimension)


def _monomials(frames: Array, powers: Array, x: Array) -> Array:
    """(n, q, monomials), in the coordinates frame @ (x, 1) of each row."""
    local = x @ frames[:, :, :-1].swapaxes(1, 2) + frames[:, None, :, -1]
    table = local[..., None] ** np.arange(powers.max(initial=0) + 1)
    return table[:, :, np.arange(x.shape[-1]), powers].prod(axis=-1)


class _CellPolynomials(Field):
    """One polynomial on each cell, in coordinates that are centred on it and scaled to it."""

    def __init__(self, mesh: Mesh, frames: Array, powers: Array, coefficients: Array) -> None:
        super().__init__(mesh)
        self._frames, self._powers, self._coefficients = frames, powers, coefficients
        self.degree = int(powers.sum(axis=1).max())

    def evaluate(self, x: Array, cells: Array) -> Array:
        values, rows = np.zeros(x.shape[:2]), self._coefficients[cells].any(axis=1)
        monomials = _monomials(self._frames[cells[rows]], self._powers, x[rows])
        values[rows] = (monomials @ self._coefficients[cells[rows], :, None])[..., 0]
        return values


class _Piece(NamedTuple):
    """The part of the basis for one datum: f, the Dirichlet data, or one Neumann boundary's."""

    powers: Array
    """(monomials, d): the exponents of its polynomials."""
    cells: Array
    """Those on which it may be other than zero."""
    places: Array
    """(cells, functions): the numbers of the basis functions on each of those cells."""
    tables: Array
    """(cells, monomials, functions): from their weights to the coefficients of the monomials."""


class OscillationFreeData:
    """The space of all such data for the case's mesh and operator, within the ``scope``.

    A member is a vector of weights (``size``,). If u is a vector, each function of the basis is
    repeated for its components in turn. ``member`` turns weights into a problem that can be solved,
    and ``case`` into a case that can be saved.
    """

    def __init__(self, case: Case, scope: Scope) -> None:
        scope_here = scope._replace(element=case.element, oscillation_free=True).on(case.mesh.shape)
        degrees = scope_here.degrees
        has_zero_dirichlet = "zero-dirichlet" in scope.assumes
        self.limits = degrees, has_zero_dirichlet
        """All that it takes from the scope. The key of a span's record holds this."""
        self.template = _with_parted_boundary(case)
        """The case without data, of which each member is a variant."""
        self.problem = self.template.bind()[0]
        self._mesh = mesh = self.template.mesh
        # On each cell, the affine map to the coordinates in which its polynomials are written.
        centre = np.full((1, mesh.shape.corners), 1 / mesh.shape.corners)
        inverse = mesh.shape.inverse_jacobians(mesh, centre, slice(None))[:, 0]
        self._frames = np.dstack([inverse, -inverse @ mesh.centroids[..., None]])

        # Each piece appends its functions to the basis, through ``_numbered``.
        self._entries: list[tuple[Array, ...]] = []
        self._source = self._sources(int(degrees.source))
        self._neumann = {name: self._fluxes(name, int(degrees.neumann)) for name in mesh.boundaries}
        self._dirichlet: _Piece | None = None
        self._nodes: tuple[Array, Array] | None = None
        """If the Dirichlet data is given at nodes: those nodes, and their places in the basis."""
        if not has_zero_dirichlet and not self.problem.neumann_facets.all():
            degree = int(min(degrees.dirichlet, HIGHEST_DIRICHLET_DEGREE))
            self._dirichlet = self._boundary_values(degree)

        self._components = count = len(self.problem.components)
        columns = (
            np.repeat(np.concatenate(each), count, axis=0)
            for each in zip(*self._entries, strict=True)
        )
        self.kinds, self.cells, self.modes, self.points = columns
        """For each function of the basis: its ``Kind``, a cell that holds it, its place among the
        modes there, and the point round which it lies."""
        self.size = len(self.kinds)
        self._is_constrained = self.problem.pde.incompressible and self._dirichlet is not None
        self.dimension = self.size - self._is_constrained * int(mesh.cell_components.max() + 1)
        """The dimension of the ``admissible`` members. A flow loses one on each piece of domain."""

    def _numbered(self, kind: Kind, cells: Array, modes: int, points: Array) -> Array:
        """Append so many ``modes`` on each cell to the basis. Gives their places (cells, modes)."""
        first, count = sum(len(each[0]) for each in self._entries), len(cells) * modes
        repeated = np.repeat(cells, modes), np.tile(np.arange(modes), len(cells))
        self._entries.append((np.full(count, kind), *repeated, np.repeat(points, modes, axis=0)))
        return first + np.arange(count).reshape(len(cells), modes)

    def _sources(self, degree: int) -> _Piece:
        """The polynomials of this degree on each cell. There are none if it is negative."""
        mesh = self._mesh
        powers, cells = _powers(degree, mesh.dimension), np.arange(len(mesh.cells))
        # All cells share the modes that are orthonormal on the first. The first mode is 1.
        points, weights = cell_rule(2 * max(degree, 0), mesh.shape)
        values = _monomials(self._frames[:1], powers, mesh.locate(points, cells[:1]))[0]
        factor = np.linalg.qr(np.sqrt(weights)[:, None] * values, mode="r")
        table = np.linalg.inv(np.sign(np.diag(factor))[:, None] * factor)
        places = self._numbered(Kind.SOURCE, cells, len(powers), mesh.centroids)
        return _Piece(powers, cells, places, table[None])

    def _fluxes(self, name: str, degree: int) -> _Piece:
        """The polynomials of this degree on each facet of one Neumann boundary."""
        mesh = self._mesh
        powers = _powers(degree, mesh.dimension)
        facets = mesh.find_facets(mesh.boundaries[name])
        cells = mesh.facet_cells[facets, 0]
        points = facet_modal_transform(max(degree, 0), mesh.shape)[0]
        count = len(_powers(degree, mesh.dimension - 1))
        modes = facet_modes_at(points, max(degree, 0), mesh.shape)[:, :count]
        x = mesh.on_facets(facets, points)
        tables = np.linalg.pinv(_monomials(self._frames[cells], powers, x), rtol=1e-10) @ modes
        places = self._numbered(Kind.NEUMANN, cells, modes.shape[1], x.mean(axis=1))
        return _Piece(powers, cells, places, tables)

    def _boundary_values(self, degree: int) -> _Piece:
        """The Lagrange functions of this degree whose nodes lie on the Dirichlet boundary."""
        mesh, fixed = self._mesh, ~self.problem.neumann_facets
        if not mesh.shape.has_flat_facets:
            return self._values_at_nodes(mesh.boundary_facets[fixed])
        space = Space(mesh, mesh.shape.lagrange(degree))
        is_fixed = np.zeros(space.dofs.shape, dtype=bool)
        local = dofs_on_sides(space.element)[mesh.boundary_sides[fixed]]
        is_fixed[mesh.boundary_cells[fixed, None], local] = True
        cells = np.flatnonzero(is_fixed.any(axis=1))
        is_fixed, x = is_fixed[cells], mesh.locate(space.element.nodes, cells)
        dofs, first = np.unique(space.dofs[cells][is_fixed], return_index=True)
        numbers = np.zeros(space.size, dtype=int)
        numbers[dofs] = self._numbered(
            Kind.DIRICHLET, cells[np.nonzero(is_fixed)[0][first]], 1, x[is_fixed][first]
        )[:, 0]
        powers = _powers(degree, mesh.dimension)
        values = _monomials(self._frames[cells], powers, x) * is_fixed[..., None]
        tables = np.linalg.pinv(values, rtol=1e-10) * is_fixed[:, None]
        if degree == 1 and not self.problem.pde.vector:
            self._nodes = dofs, numbers[dofs]
        elif np.abs(values @ tables - is_fixed[..., None] * np.eye(is_fixed.shape[1])).max() > 1e-6:
            raise NotApplicable("a cell has Dirichlet data on opposite sides; refine the mesh")
        return _Piece(powers, cells, numbers[space.dofs[cells]], tables)

    def _values_at_nodes(self, facets: Array) -> _Piece:
        """The hat functions at the corners of these facets, but for hanging nodes."""
        mesh = self._mesh
        nodes, first = np.unique(mesh.facets[facets], return_index=True)
        is_free = ~np.isin(nodes, mesh.hanging_nodes[:, 0])
        nodes, cells = nodes[is_free], mesh.facet_cells[facets[first // mesh.facets.shape[1]], 0]
        places = self._numbered(Kind.DIRICHLET, cells[is_free], 1, mesh.points[nodes])
        self._nodes = nodes, places[:, 0]
        return _Piece(_powers(1, mesh.dimension), cells[is_free], places, np.zeros(0))

    def admissible(self, rows: Array) -> Array:
        """The rows, changed so that the problem has a solution for each.

        That matters only for an incompressible flow, whose net flux through the boundary must be 0.
        On each piece of the domain, a multiple of x - c is taken from the Dirichlet data. That is
        smooth, so data on a small cell still has its error there.
        """
        on_boundary = self.kinds == Kind.DIRICHLET
        chosen = np.flatnonzero(rows[:, on_boundary].any(axis=1))
        if not self._is_constrained or not len(chosen):
            return rows
        pieces, fluxes = self._mesh.cell_components[self.cells], self._outflows()
        balanced = rows[chosen] / np.linalg.norm(rows[chosen], axis=1, keepdims=True)
        axes = np.arange(self.size) % self._components
        for piece in np.unique(pieces):
            own = on_boundary & (pieces == piece)
            expansion = own * (self.points - self.points[own].mean(axis=0))[range(self.size), axes]
            balanced -= np.outer(balanced @ (own * fluxes), expansion / (expansion @ fluxes))
        factor, order = cast(tuple[Array, Array], qr(balanced.T, mode="r", pivoting=True))
        independent = np.sort(order[: np.count_nonzero(np.abs(np.diag(factor)) > DEPENDENT)])
        return np.vstack([np.delete(rows, chosen, axis=0), balanced[independent]])

    def _outflows(self) -> Array:
        """(``size``,): ∮ u_D·n, for each function of the basis."""
        mesh, piece = self._mesh, self._dirichlet
        assert piece is not None
        facets, cells = mesh.boundary_facets, mesh.boundary_cells
        if self._nodes:
            points, weights = facet_rule(2, mesh.shape)
            vectors = mesh.shape.facet_vectors(mesh.points[mesh.facets[facets]], points)
            flows = sum_by(mesh.facets[facets], weights * points.T @ vectors, len(mesh.points))
            outflows = np.zeros((self.size // self._components, mesh.dimension))
            outflows[self._nodes[1]] = self._hats.condensed(flows)[self._nodes[0]]
            return outflows.ravel()
        points, weights = facet_rule(int(piece.powers.max()), mesh.shape)
        means = weights @ _monomials(
            self._frames[cells], piece.powers, mesh.on_facets(facets, points)
        )
        rows = np.searchsorted(piece.cells, cells)
        normals = mesh.facet_measures[facets, None] * mesh.facet_normals[facets]
        flows = (means[:, None] @ piece.tables[rows]).swapaxes(1, 2) * normals[:, None]
        return sum_by(piece.places[rows], flows, self.size // self._components).ravel()

    def _coefficients(self, piece: _Piece, weights: Array) -> Array:
        result = np.zeros((len(self._mesh.cells), len(piece.powers)))
        result[piece.cells] = (piece.tables @ weights[piece.places, None])[..., 0]
        return result

    def _node_values(self, weights: Array) -> Array:
        assert self._nodes is not None
        values = np.zeros(len(self._mesh.points))
        values[self._nodes[0]] = weights[self._nodes[1]]
        return self._hats.constrained(values)

    @cached_property
    def _hats(self) -> Space:
        return Space(self._mesh, self._mesh.shape.lagrange(1))

    def _by_component(self, weights: Array) -> Array:
        return weights.reshape(-1, self._components).T

    def member(self, weights: Array, like: AnyProblem, parents: Array | None = None) -> AnyProblem:
        """The problem with the operator of ``like``, and the data of these weights.

        If ``like`` is on a finer mesh, ``parents`` gives the cell that holds each of its cells.
        """
        mesh = like.mesh
        rows = slice(None) if parents is None else parents
        zero = CellwiseConstant(mesh, np.zeros(len(mesh.cells)))

        def field(piece: _Piece | None, weights: Array) -> Field:
            if piece is None or not weights[piece.places].any():
                return zero
            if piece is self._dirichlet and self._nodes:
                values = np.zeros(len(mesh.points))
                values[mesh.cells] = self._corner_values(weights, mesh, parents)
                return NodalField(mesh, values)
            coefficients = self._coefficients(piece, weights)[rows]
            if len(piece.powers) == 1:
                return CellwiseConstant(mesh, coefficients[:, 0])
            return _CellPolynomials(mesh, self._frames[rows], piece.powers, coefficients)

        parts = [
            with_data(
                each,
                field(self._source, own),
                field(self._dirichlet, own),
                {name: field(piece, own) for name, piece in self._neumann.items()},
            )
            for each, own in zip(like.components, self._by_component(weights), strict=True)
        ]
        return like.with_components(parts)

    def _corner_values(self, weights: Array, mesh: Mesh, parents: Array | None) -> Array:
        values = self._node_values(weights)
        if parents is None:
            return values[mesh.cells]
        return NodalField(self._mesh, values).evaluate(mesh.corners, parents).round(15)

    def case(self, weights: Array) -> Case:
        """The member with these weights as a case, whose data are formulas that a file can hold."""
        parameters: dict[str, Array] = {}

        def entries(piece: _Piece | None, prefix: str) -> Iterator[Cellwise]:
            for axis, own in enumerate(self._by_component(weights)):
                if piece is None or not own[piece.places].any():
                    yield 0.0
                    continue
                coefficients = self._coefficients(piece, own)
                if len(piece.powers) == 1:
                    yield cellwise(coefficients[:, 0])
                    continue
                names = [f"{prefix}{axis}_{index}" for index in range(len(piece.powers))]
                parameters.update(zip(names, coefficients.T, strict=True))
                yield " + ".join(map(_term, names, piece.powers))

        def as_given(components: Sequence[Cellwise]) -> Given:
            if self.problem.pde.vector:
                return Components(components)
            return components[0]

        def given(piece: _Piece | None, prefix: str) -> Given:
            return as_given(list(entries(piece, prefix)))

        if self._nodes and self._by_component(weights)[:, self._nodes[1]].any():
            at_nodes = [
                NodeValues(tuple(self._node_values(own).tolist()))
                for own in self._by_component(weights)
            ]
            dirichlet = as_given(cast(list[Cellwise], at_nodes))
        else:
            dirichlet = given(self._dirichlet, "d")
        f = given(self._source, "f")
        neumann = {name: given(g, f"g{i}_") for i, (name, g) in enumerate(self._neumann.items())}
        frame = self._frames if parameters else None
        data = replace(
            self.template.data,
            f=f,
            dirichlet=dirichlet,
            neumann=neumann,
            parameters={**self.template.data.parameters, **parameters},
            frame=frame,
        )
        if self.problem.components[0].diffusion:
            data = _with_kappa_of(self.problem.components[0], data)
        return replace(self.template, data=data)


def _term(name: str, powers: Sequence[int]) -> str:
    return "*".join([name, *(f"{x}**{p}" for x, p in zip("xyz", powers, strict=False) if p)])


def _with_parted_boundary(case: Case) -> Case:
    """Rename the Neumann boundaries, so that no two facets of one cell share a name.

    A case holds one polynomial for each name and cell, and each facet needs its own.
    """
    mesh = case.mesh
    problem = case.bind()[0].components[0]
    boundaries, robin = {}, {}
    for alpha in np.unique(problem.robin[problem.neumann_facets]).tolist():
        facets = mesh.boundary_facets[problem.neumann_facets & (problem.robin == alpha)]
        while len(facets):
            first = np.unique(mesh.facet_cells[facets, 0], return_index=True)[1]
            name = f"neumann-{len(boundaries) + 1}" if boundaries else "neumann"
            boundaries[name] = mesh.facets[facets[first]]
            facets = np.delete(facets, first)
            if alpha:
                robin[name] = alpha
    if boundaries or mesh.boundaries:
        mesh = Mesh(mesh.points, mesh.cells, boundaries=boundaries, validate=False)
    zero = next(iter((case.data.neumann or {}).values()), None)
    return replace(
        case,
        mesh=mesh,
        data=replace(case.data, neumann=dict.fromkeys(boundaries, zero), robin=robin),
    )
