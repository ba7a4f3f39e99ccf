"""Probabilities and moments, from a rate and the time that passes on its clock."""
