"""Solved cases, spans and levels of refinement, in memory and on disk. No estimator is called."""
