"""The data and the operator of the dual problem a(v, z) = J(v) for a goal J."""

from .arrays import Array
from .data.arguments import Fields
from .data.convection import Convection
from .data.fields import Field, NodalField, SumField, as_field
from .mesh.mesh import Mesh


def with_goal_as_data(primal: Fields, mesh: Mesh, goal: Field, flux_weights: Array) -> Fields:
    """The goal's weight becomes the source, and the Neumann data becomes zero.

    The Dirichlet data is zero too, except where the goal is a flux: there it is -``flux_weights``.
    """
    dirichlet = None
    if primal.goal_flux:
        dirichlet = NodalField(mesh, -flux_weights)
    neumann = dict.fromkeys(primal.neumann, as_field(mesh, 0.0, "neumann"))
    return primal._replace(f=goal, dirichlet=dirichlet, neumann=neumann, goal=None, goal_flux=None)


def with_reversed_flow(fields: Fields, mesh: Mesh, flow: Convection) -> Fields:
    """The adjoint of β·∇u + b u is -β·∇z + (b - div β) z."""
    reaction = fields.reaction or as_field(mesh, 0.0, "reaction")
    return fields._replace(
        convection=tuple(SumField([(-1, each)]) for each in flow.components),
        divergence=SumField([(-1, flow.divergence)]),
        reaction=SumField([(1, reaction), (-1, flow.divergence)]),
    )
