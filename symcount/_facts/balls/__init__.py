"""Expressions in ball arithmetic: values, integrals and series, each with a bound on its error."""
