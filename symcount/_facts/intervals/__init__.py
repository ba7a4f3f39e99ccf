"""A function along an interval: its switches, its zeros and its singularities."""
