"""Markov counting processes with noisy rates."""
