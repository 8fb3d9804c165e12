"""A goal that is the flux through a part of the Dirichlet boundary."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..spelling import nearest


def flux_weights(mesh: Mesh, factors: Mapping[str, float], neumann_facets: Array) -> Array:
    """(nodes,): ψ, which is the factor on each named boundary and zero on the other nodes.

    The flux is then a(u, ψ) - (f, ψ) - (g, ψ)_N. That needs a ψ without jumps along the Dirichlet
    boundary, since the flux through a part that ends there is no bounded functional.
    """
    weights, dirichlet = np.zeros(len(mesh.points)), mesh.boundary_facets[~neumann_facets]
    for name, factor in factors.items():
        if name not in mesh.boundaries:
            raise InputError(f"the mesh has no boundary {name!r}{nearest(name, mesh.boundaries)}")
        own = mesh.find_facets(mesh.boundaries[name])
        if not np.isin(own, dirichlet).all():
            raise InputError(f"the goal is the flux through {name!r}, which needs Dirichlet data")
        if np.isin(mesh.facets[np.setdiff1d(dirichlet, own)], mesh.facets[own]).any():
            raise InputError(
                f"the goal is the flux through {name!r}, which touches other Dirichlet facets"
                "; no norm of the error bounds that flux"
            )
        weights[mesh.facets[own]] = factor
    return weights
