"""Estimators for the rotated Q1 element on convex quadrilaterals, after Ainsworth."""
