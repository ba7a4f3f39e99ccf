"""The fast routes to a value in doubles, one to a file."""
