"""Groups from arrays of cell data, in the formats that have no other place for them."""

from collections.abc import Mapping

import numpy as np

from ...solver.arrays import Array
from .listing import FACETS, SIDES, Groups, Listing, Shape, labelled
from .names import Name
from .scanning import whole

# The names under which programs save the numbers of regions and boundaries.
TAGS = ("gmsh:physical", "medit:ref", "mat_id", "material", "materialids", "cellentityids")
TAGS += ("triangle:region", "tetgen:ref", "netgen:index", "nastran:ref", "su2:tag", "region")
TAGS += ("attribute", "avsucd:material", "ugrid:ref", "regionid", "material_id", "materialid")
TAGS += ("cell_tags", "facet_tags", "subdomains", "boundaries", "physical_region", "facet_region")


def is_tag(key: str) -> bool:
    return key.lower() in TAGS or key.startswith(("skfem:s:", "skfem:b:"))


class Tagger:
    """Adds cells to a listing. ``names`` has those of the numbers, by dimension."""

    def __init__(self, listing: Listing, names: Mapping[int, Mapping[int, str]]) -> None:
        self._listing, self._names = listing, names

    def add(
        self, shape: Shape, nodes: Array, tags: Mapping[str, Array], groups: Groups | None = None
    ) -> None:
        """``tags`` has arrays with one number for each row of ``nodes``, or NaN for none."""
        groups = dict(groups or {})
        sides = {}
        for key, given in tags.items():
            values = np.ravel(given)
            if len(values) != len(nodes) or values.dtype.kind not in "iufb":
                cause = "it must have one number for each cell"
                self._listing.leave_out(cause, Name(key, kind="array"))
            elif key.startswith("skfem:s:"):
                groups[Name(key[8:])] = np.flatnonzero(np.nan_to_num(values))
            elif key.startswith("skfem:b:"):
                sides[Name(key[8:])] = whole(np.nan_to_num(values), key)
            else:
                unmarked = 0 if key.startswith("gmsh") else None
                groups |= labelled(values, self._names.get(shape.dimension), unmarked, kind=key)
        self._listing.add(shape, nodes, groups)
        self._listing.declare(*sides)
        if shape not in SIDES or not len(nodes):
            return
        for name, bits in sides.items():
            facets = nodes[:, SIDES[shape]]  # scikit-fem sets one bit for each
            chosen = (bits[:, None] >> np.arange(facets.shape[1])) & 1 > 0
            self._listing.add_group(FACETS[shape], facets[chosen], name)
