"""The oracle works at mpmath's global precision."""

import pytest
from mpmath import mp

from campaign.oracle.base import DIGITS


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(DIGITS):
        yield
