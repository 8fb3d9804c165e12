"""Estimators for the conforming P1 (Courant) element."""
