"""The error of a discrete solution: against a known u, or between bounds from the data."""
