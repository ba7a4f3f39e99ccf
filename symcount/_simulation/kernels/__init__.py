"""The code that is compiled. It knows a model only as the tables in `layout`."""
