"""The Laplace eigenvalue problem, and its discrete eigenpairs."""
