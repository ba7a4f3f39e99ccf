"""The compiled inner loops. Nothing here knows SymPy, and nothing here allocates."""
