"""Generated models, asked of symcount and of an independent oracle. See docs/campaign.md."""

import os

# Small jobs would seldom reach the compiled code.
os.environ.setdefault("SYMCOUNT_COMPILE", "always")
