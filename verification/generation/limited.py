"""Data of limited degree, on the mesh and κ of a case whose own data is beyond the limits."""

from dataclasses import replace
from functools import partial
from math import comb

from ...estimators.degrees import DataDegrees
from ...manufactured.data import Data, Free
from ...manufactured.solutions import families
from ...manufactured.solutions.families import Member
from ...solver import Mesh
from ..storage.case import Case
from . import profiles
from .choices import Choices
from .ingredients import centred_frame, flux_size, node_values, solution_size, zero_boundary

# By dimension, so that a span keeps to about 30 directions.
SPAN_DEGREES, SPAN_PIECES = {2: 3, 3: 1}, 8
HIGHEST_DEGREES = {2: 6, 3: 3}


def drawn_polynomial(
    choose: Choices, mesh: Mesh, limit: float, cellwise: bool = False, least: int = 0
) -> Member:
    if limit < 0:
        return Member("0")
    degree = int(min(limit, HIGHEST_DEGREES[mesh.dimension]))
    if choose.sometimes(3):
        degree -= choose.integer(0, max(degree - least, 0))
    if not cellwise:
        return profiles.full_polynomial(choose, degree)
    shape = comb(degree + mesh.dimension, degree), len(mesh.cells)
    values = choose.generator().choice([0.0, 1.0, -1.0, 2.0], shape)
    values[0, 0] = 1
    return families.polynomial(list(values), mesh.dimension)


def whole_polynomial(mesh: Mesh, limit: float, highest: int | None = None) -> Member:
    if limit < 0:
        return Member("0")
    if highest is None:
        highest = SPAN_DEGREES[mesh.dimension]
    degree = min(limit, highest)
    return families.whole_polynomial(int(degree), mesh.dimension)


def drawn_within_limits(choose: Choices, case: Case) -> Data:
    """Only f is given, with a polynomial of its own on each cell or one for all."""
    mesh, limits, zero = case.mesh, choose.degrees, zero_boundary(choose)
    polynomial, frame = partial(drawn_polynomial, choose, mesh), centred_frame(mesh)
    f = polynomial(limits.source, not choose.to_be_refined and choose.sometimes())
    size = solution_size(mesh, case.kappa)
    data = Data(f=f.text, parameters=f.parameters, frame=frame, reaction=_constant_reaction(case))
    if not zero or limits.source < 0:
        # A polynomial that the element holds would add nothing to the error.
        if limits.dirichlet > choose.element.order and (choose.to_be_refined or choose.sometimes()):
            g = (
                families.amplitude(size)
                * polynomial(limits.dirichlet, least=choose.element.order + 1)
            ).renamed("d_")
            data = replace(data, dirichlet=g.text, parameters={**f.parameters, **g.parameters})
        else:
            values = size * choose.generator().integers(-2, 3, len(mesh.points)) * mesh.on_boundary
            data = replace(data, dirichlet=node_values(mesh, values))
        if choose.sometimes(4):
            data = replace(data, f=0.0)
    if case.data.neumann:
        g = (families.amplitude(flux_size(mesh)) * polynomial(limits.neumann)).renamed("n_")
        neumann = dict.fromkeys(case.data.neumann, g.text)
        data = replace(data, neumann=neumann, parameters={**data.parameters, **g.parameters})
    return data


def span_of_data(case: Case, limits: DataDegrees, zero: bool) -> Data:
    """A template whose coefficients range over such data, with jumps of f between some cells.

    If ``zero``, it has no Dirichlet data.
    """
    mesh = case.mesh
    highest, frame = SPAN_DEGREES[mesh.dimension], centred_frame(mesh)

    f = whole_polynomial(mesh, limits.source).renamed("f_")
    g = whole_polynomial(mesh, limits.neumann, 1).renamed("n_")
    dirichlet_limit = -1 if zero else limits.dirichlet
    dirichlet = whole_polynomial(mesh, dirichlet_limit, highest + 1).renamed("d_")
    parameters = {**f.parameters, **dirichlet.parameters}
    if case.data.neumann:
        parameters |= g.parameters
    # A constant on the boundary moves nothing but rounding.
    constant = f"d_c{'_'.join('0' * mesh.dimension)}"
    parameters.pop(constant, None)
    boundary_values = None if zero else dirichlet.text.replace(f"{constant} + ", "")
    sources = [f.text] * len(mesh.cells)
    if limits.source >= 0:
        for cell in range(len(sources)):
            piece = f"c{cell % SPAN_PIECES}_0"
            sources[cell] = f"{f.text} + {piece}"
            parameters[piece] = Free(1)
    return Data(
        f=tuple(sources),
        dirichlet=boundary_values,
        neumann=dict.fromkeys(case.data.neumann or {}, g.text),
        reaction=_constant_reaction(case),
        parameters=parameters,
        frame=frame,
    )


def _constant_reaction(case: Case) -> float | tuple[str | float, ...] | None:
    if isinstance(case.data.reaction, str):
        return None
    return case.data.reaction
