"""Elasticity: the general cases, with corner singularities and jumps in the Poisson ratio."""

from dataclasses import replace

import numpy as np

from ....manufactured.data import Components, Data
from ....manufactured.solutions import families
from ....manufactured.solutions.wedges import wedge_mode
from ....solver.arrays import cross, dot
from ....solver.equations.elasticity import Elasticity
from .. import profiles
from ..choices import Choices, Style
from ..geometry.domains import reentrant_fan
from ..geometry.meshes import geometry
from ..geometry.polyhedra import any_domain
from ..ingredients import (
    Parts,
    conformal_frame,
    neumann_entry,
    unless_identity,
    vanishing_on,
    zero_boundary,
)
from .general import Scenarios

LAME_RATIOS = (1.0, 0.0, 2.0, 50.0, 1e3)


class ElasticityScenarios(Scenarios):
    equation = Elasticity.name
    lacks = ("bounds on the error from f alone",)

    def draw(self, choose: Choices) -> Parts:
        if choose.style == Style.ANY and not choose.degrees.limited and not choose.mesh:
            kind = choose.pick(["general"] * 4 + ["corner", "materials"])
            has_corners = not (
                choose.in_3d or choose.grids_only or choose.assumes("convex", "zero-dirichlet")
            )
            if kind == "corner" and has_corners:
                return self._at_corner(choose)
            if kind == "materials" and not choose.assumes("constant-kappa") and not choose.in_3d:
                return self._two_materials(choose)
        return super().draw(choose)

    def _at_corner(self, choose: Choices) -> Parts:
        """The singular solution at a re-entrant corner whose two faces are clamped."""
        domain = reentrant_fan(choose)
        shape = geometry(choose, domain, singular=True)
        lam = choose.pick(LAME_RATIOS[:4])
        _, first, second = (domain.mesh.corners @ shape.matrix.T).swapaxes(0, 1)
        opening = np.arctan2(cross(first, second), dot(first, second)).sum()
        u = wedge_mode(opening, lam, 1.0, True, float(np.arctan2(*first[0, ::-1])))
        mu = choose.power_of_ten(-4, 4)
        data = Data(
            u=Components(each.text for each in u),
            equation=self.equation,
            coefficients={"lame": [lam * mu, mu]},
            neumann=neumann_entry(shape.mesh),
            parameters=u[0].parameters,
            frame=conformal_frame(shape, first[0]),
        )
        return shape.mesh, np.array(1.0), data

    def _two_materials(self, choose: Choices) -> Parts:
        """With double zeros on the interfaces, u has no traction there, whatever λ and μ are."""
        shape = geometry(choose, any_domain(choose))
        zero = zero_boundary(choose)
        coarse, colours = shape.domain.mesh, shape.domain.colours
        first, second = coarse.facet_cells.T
        jumps = np.flatnonzero((second >= 0) & (colours[first] != colours[second]))
        factor = vanishing_on(coarse, coarse.corners, jumps, squared=True).renamed("i_")
        if zero:
            factor *= vanishing_on(coarse, coarse.corners, shape.dirichlet_facets)
        mu = np.array([1.0, choose.pick([1, 10, 1e3, 1e-2])])
        lame = np.column_stack([mu * [choose.pick(LAME_RATIOS) for _ in mu], mu])
        like = replace(
            self.at_rest(shape.mesh),
            coefficients={"lame": lame[colours[shape.origins]]},
            neumann=neumann_entry(shape.mesh),
        )
        u = self._each(2, lambda: profiles.polynomial(choose, 2), "u")
        factor *= families.amplitude(choose.power_of_ten(-4, 4))
        data = self._manufactured(u, factor, like, zero, unless_identity(shape.frame))
        return shape.mesh, np.array(1.0), data
