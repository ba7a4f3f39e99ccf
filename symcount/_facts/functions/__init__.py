"""The functions that an expression may hold, each described in one row."""
