"""The checks' own intervals, sums and quadrature, in mpmath."""
