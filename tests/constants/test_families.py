"""A family has enough levels for its rule, and none that is out of reach."""

import pytest

from hypercircle.estimators import get
from hypercircle.solver import Mesh
from hypercircle.verification.errors import TooLarge
from hypercircle.verification.generation.families import FamilyKind
from hypercircle.verification.judging.constants.families import mesh_families
from hypercircle.verification.judging.trial import Trial
from support import cube, make_case
from tensor_meshes import twisted


def sizes(name, mesh, kind):
    estimator = get(name)
    start = make_case(estimator.element, mesh, f=0.0)
    scope = estimator.scope().in_dimensions(3)
    *_, family = mesh_families(start, kind, 0, scope, Trial.cell_errors)
    return [len(level.case.mesh.cells) for level in family.levels()]


def test_a_uniform_family_from_a_fine_start_ends_after_three_levels():
    assert sizes("p1.residual", cube(1), FamilyKind.UNIFORM) == [6, 48, 384, 3_072]
    assert sizes("p1.residual", cube(3), FamilyKind.UNIFORM) == [162, 1_296, 10_368]


def test_a_family_of_thin_cells_ends_where_its_reference_is_out_of_reach():
    mesh = cube(1)
    with pytest.raises(TooLarge, match="on 3072 tetrahedra, the reference"):
        sizes("p2.residual", Mesh(mesh.points * [1, 1, 0.01], mesh.cells), FamilyKind.UNIFORM)


@pytest.mark.slow
def test_an_adaptive_family_from_a_large_start_has_four_levels():
    assert len(sizes("q1.residual", twisted(3, count=3), FamilyKind.ADAPTIVE)) >= 4
