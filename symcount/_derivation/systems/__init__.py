"""The quantities of flows, and of the systems that they make."""
