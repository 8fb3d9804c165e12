"""Nonlinear equations: their operators, problems and solutions, and Newton's method."""
