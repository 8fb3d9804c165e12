"""Hypothesis strategies for domains, meshes, coefficients and data."""
