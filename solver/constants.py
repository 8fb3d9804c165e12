"""The constants on which the guaranteed bounds rest. A built-in lemma or a test checks each."""

import math

POINCARE = 1 / math.pi
"""‖v - mean‖ <= C h ‖∇v‖ on a convex cell (Payne and Weinberger; Bebendorf)."""
POINCARE_ON_TRIANGLES = 1 / 3.8317059702075125
"""Poincaré's constant on triangles, from the first zero of Bessel's J_1 (Laugesen and Siudeja)."""
TRACE_ON_CUBES = 2 / (math.pi * math.tanh(math.pi))
"""‖v - c‖²_F <= C ‖∇v‖² on (-1, 1)^d, where c is the mean on the face F (first sloshing mode)."""
CROUZEIX_RAVIART = 0.1893
"""‖v‖ <= C h ‖∇v‖ on a triangle, if v has the mean zero on each edge (Liu)."""
CROUZEIX_RAVIART_IN_3D = math.sqrt(1 / math.pi**2 + 1 / 120)
"""The same on a tetrahedron. docs/mathematics.md derives it."""


def crouzeix_raviart(dimension: int) -> float:
    if dimension == 2:
        return CROUZEIX_RAVIART
    return CROUZEIX_RAVIART_IN_3D


def inverse_trace(degree: int, dimension: int) -> float:
    """‖v‖²_F <= C |F|/|T| ‖v‖²_T for a polynomial on a simplex (Warburton and Hesthaven)."""
    return (degree + 1) * (degree + dimension) / dimension
