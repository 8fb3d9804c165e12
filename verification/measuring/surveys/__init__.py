"""Measure the constants of an estimator that need not claim anything."""
