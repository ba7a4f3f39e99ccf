"""Symbols, the parser, subordinators, the laws of processes and systems, and errors."""
