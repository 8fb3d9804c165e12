"""Compute the error of a case again, without the floating-point solver."""
