"""The laws of processes, and the blocks and flows of systems."""
