"""Independent routes in mpmath, which share only the rate and the exponent with the rest."""
