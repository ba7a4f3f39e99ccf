"""The argument for each formula. It is written when its steps are first read, never before."""
