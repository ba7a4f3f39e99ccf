"""Relative comparison. With pytest's own absolute tolerance, any two tiny numbers are equal."""

import numpy as np
import pytest

PROMISED = 1e-12
"""The relative error that `lambdify` promises."""


def close(expected, rel=PROMISED, abs=0):
    """Equal to what is within `rel` of `expected`: a number, a list, an array or a mapping.

    Give `abs` only where the true value is 0, or where the promise itself is absolute.
    """
    return pytest.approx(expected, rel=rel, abs=abs)


def assert_all_close(found, expected, rel=PROMISED):
    """The same for arrays that are long, or that broadcast."""
    np.testing.assert_allclose(found, np.asarray(expected, dtype=float), rtol=rel, atol=0)
