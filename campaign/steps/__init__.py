"""Both sides of every equation of a proof, evaluated from the oracle and not by symcount."""
