"""Estimators for the Crouzeix-Raviart element."""
