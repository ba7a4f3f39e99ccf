"""Speed and memory, as ratios to a baseline measured in the same run."""

import os

# Small jobs would seldom reach the compiled code.
os.environ.setdefault("SYMCOUNT_COMPILE", "always")
