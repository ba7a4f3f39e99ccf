"""Exact algebra that knows nothing of processes."""
