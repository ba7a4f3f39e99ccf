"""Whole processes and systems, for a paper, a terminal or a notebook."""
