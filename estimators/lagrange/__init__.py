"""Guaranteed bounds for the conforming elements of degree 1 to 4."""
