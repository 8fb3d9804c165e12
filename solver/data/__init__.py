"""The data of a problem: fields, the source term and the Dirichlet trace."""
