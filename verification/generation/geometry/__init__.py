"""The meshes of drawn cases: a coarse domain, and what is done to it."""
