"""The slow, sure routes, to any number of digits."""
