"""Sample paths of processes and systems."""
