"""Subordinators: their exponents, their proofs, their moments and their names."""
