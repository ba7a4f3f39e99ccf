"""Pure functions from a law to expressions, conditions and steps."""
