"""Runs over many cases: drawing, counting, shrinking and saving."""
