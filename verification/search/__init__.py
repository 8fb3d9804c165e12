"""Search beyond sampling: the worst data on a mesh, steering, shrinking and diagnosis."""
