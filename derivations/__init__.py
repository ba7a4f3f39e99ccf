"""One script for each result of Bretó and Ionides (2011). `python -m derivations` runs them all."""

import sys
from pathlib import Path

# A script run by its path finds `_paper` beside it. This lets it do the same when run with -m.
sys.path.append(str(Path(__file__).parent))
