"""Estimators along a sequence of refined meshes."""
