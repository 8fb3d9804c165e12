"""What makes a case hard. Counts of these say what a run covered, and where a claim fails."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...estimators.hypotheses import has_no_reentrant_corner
from ...manufactured.data import Components
from ...solver import Interval, Mesh
from ...solver.recall import anew
from ..judging.constants.worst_cases import HANGING
from ..judging.equivalence import GRADED
from ..library.solved import case_record
from ..storage.case import Case, cell_kappas, kappa_range

# A trait is named only if chance would give its pattern less often than this.
SIGNIFICANCE = 0.01
IN_3D = "the mesh is three-dimensional"
FOUR_SIDED = "the cells are hexahedra"
TWISTED = "a face is twisted"
TURNED = "two neighbours have their axes turned against each other"


def has_sliver(mesh: Mesh) -> bool:
    """A flat tetrahedron with no short edge, and with wide angles at two opposite ones."""
    if mesh.dimension == 2 or not mesh.shape.is_affine:
        return False
    lengths, wide = mesh.cell_edge_lengths, mesh.angles > np.radians(150)
    return bool(
        ((wide & wide[:, ::-1]).any(axis=1) & (4 * lengths.min(axis=1) > mesh.diameters)).any()
    )


def has_turned_neighbours(mesh: Mesh) -> bool:
    """Whether two cells of a tensor-product shape run through their facet in different ways."""
    on_reference = mesh.facet_positions[mesh.interior_facets] @ mesh.shape.vertices
    directions = np.sign(on_reference - on_reference[:, :, :1])
    return bool((directions[:, 0] != directions[:, 1]).any())


def has_obtuse_angle(mesh: Mesh) -> bool:
    """Between twisted faces the angle varies along the edge, so it is taken at the corners."""
    if not mesh.twisted_facets.any():
        return bool(mesh.angles.max() > np.pi / 2 + 1e-8)
    simplices = mesh.corners[:, mesh.shape.corner_simplices]
    inward = np.linalg.inv(simplices[:, :, 1:] - simplices[:, :, :1])
    inward /= np.linalg.norm(inward, axis=2, keepdims=True)
    return bool(np.triu(inward.swapaxes(2, 3) @ inward, 1).max() > 1e-8)


def has_hole(mesh: Mesh) -> bool:
    """In the plane, by Euler's formula."""
    if mesh.dimension == 3:
        return mesh.holes > 0
    return len(mesh.points) + len(mesh.cells) <= len(mesh.edges) - len(mesh.split_facets)


def traits(case: Case) -> list[str]:
    """Each completes the sentence "It fails only where ...". They come from the case alone."""
    mesh, data, kappa = case.mesh, case.data, cell_kappas(case)
    extent = np.ptp(mesh.points, axis=0).max()
    text = str(data.u or data.stream or data.f)
    boundary = data.dirichlet if isinstance(data.dirichlet, Components) else [data.dirichlet]
    is_manufactured = data.u is not None or data.stream is not None
    zero = all(each == 0 for each in boundary) or (data.dirichlet is None and not is_manufactured)
    found = {
        IN_3D: mesh.dimension == 3,
        "a cell is a sliver": has_sliver(mesh),
        FOUR_SIDED: not mesh.shape.has_flat_facets,
        TWISTED: mesh.twisted_facets.any(),
        TURNED: not mesh.shape.has_flat_facets and has_turned_neighbours(mesh),
        "kappa jumps": kappa.max() > kappa.min(),
        "kappa jumps by 1e4 or more": kappa.max() >= 1e4 * kappa.min(),
        "kappa is above 1": kappa.max() > 1,
        "kappa is below 1": kappa.min() < 1,
        "kappa is above 1e4": kappa.max() > 1e4,
        "kappa is below 1e-4": kappa.min() < 1e-4,
        "kappa varies inside cells": data.kappa_factor is not None,
        "the boundary data is not zero": not zero,
        "there are Neumann edges": len(data.neumann or {}) > len(data.robin or {}),
        "there is a reaction term": data.reaction is not None,
        "kappa is a tensor": data.kappa_tensor is not None,
        "there is a Robin boundary": bool(data.robin),
        "there is convection": data.convection is not None,
        HANGING: len(mesh.hanging_nodes) > 0,
        "u_h is not the Galerkin solution": data.inexact is not None,
        "the data is no polynomial": any(name in text for name in ("sin", "cos", "exp", "atan")),
        "the solution is singular": data.parameters.get("alpha", 1) < 1,
        "the eigenvalue is not the first": (data.eigenvalue or 1) > 1,
        "the goal is a flux": data.goal_flux is not None,
        "only f is known": data.f is not None,
        "the domain has a hole": has_hole(mesh),
        "the domain touches itself": len(mesh.touching_nodes) > 0,
        "the domain is not convex": not has_no_reentrant_corner(mesh),
        "the domain is larger than 3": extent > 3,
        "the domain is smaller than 0.3": extent < 0.3,
        "the mesh has at most 4 cells": len(mesh.cells) <= 4,
        "the mesh has an interior node": len(mesh.boundary_nodes) < len(mesh.points),
        GRADED: mesh.diameters.max() > 8 * mesh.diameters.min(),
        "a cell is thinner than 1:10": mesh.aspect_ratios.max() > 10,
        "a cell has an obtuse angle": has_obtuse_angle(mesh),
    }
    return [name for name, present in found.items() if present]


class Description(NamedTuple):
    """What a run counts of a case, to say what it covered."""

    traits: Sequence[str]
    kappas: Interval


def description(case: Case, kept: bool = True) -> Description:
    """A case that an estimator has steered to will not come again, and so is not ``kept``."""
    recall = case_record(case) if kept else anew
    return Description(*recall("description", lambda: (traits(case), kappa_range(case))))


def shared_traits(
    failing: Sequence[list[str]], passing: Sequence[list[str]], others: Sequence[list[str]] = ()
) -> list[tuple[str, int]]:
    """The rarest traits that all of a sample's failures have, and that too many of its passes lack.

    Each comes with how many have it. ``others`` are failures from outside the sample, which can
    only rule a trait out.
    """
    total = len(failing) + len(passing)
    counts = Counter(trait for each in (*failing, *passing) for trait in each)
    everywhere = [t for t in counts if all(t in each for each in (*failing, *others))]
    return [
        (trait, counts[trait])
        for trait in sorted(everywhere, key=counts.__getitem__)[:2]
        if (counts[trait] / total) ** len(failing) < SIGNIFICANCE
    ]


def diagnosis(
    failing: Sequence[list[str]], passing: Sequence[list[str]], others: Sequence[list[str]]
) -> list[str]:
    """The ``shared_traits`` of cases, as hints."""
    # If the element has no other solid cells, the two say the same.
    if all((IN_3D in each) == (FOUR_SIDED in each) for each in (*failing, *passing)):
        failing = [[trait for trait in each if trait != FOUR_SIDED] for each in failing]
    return [
        f"fails only where {trait}: on {len(failing)} of {count} such cases, "
        f"and on none of {len(failing) + len(passing) - count} others"
        for trait, count in shared_traits(failing, passing, others)
        if trait != "only f is known"
    ]
