"""The code that Numba compiles. It knows a model only as the tables in `layout`."""
