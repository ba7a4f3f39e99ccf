"""True values, from mpmath alone: nothing here imports symcount or SymPy."""
