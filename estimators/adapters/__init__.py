"""Hand a solution to other libraries, and to programs in other languages."""
