"""Numbers from derivations: fast doubles, and any number of digits."""
