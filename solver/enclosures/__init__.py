"""Rigorous bounds on a formula over whole simplices, and proofs of its sign."""
