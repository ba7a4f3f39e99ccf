"""The adaptive rule on integrands that its first nodes do not see."""

import math
from itertools import pairwise

import pytest
from compare import close
from flint import arb

from symcount._facts.balls.arithmetic import precision
from symcount._facts.balls.quadrature import adaptive_panels


@pytest.mark.parametrize("side", [-1, 1])
def test_the_flank_of_a_narrow_peak_reaches_into_a_wide_panel(side):
    with precision(96):
        edges = [arb(x) for x in sorted([-1, 0, side * 2**-16, 1])]
        panels = list(pairwise(edges))
        _, total = adaptive_panels(lambda x: (-((x * 2**20) ** 2)).exp(), panels, 16, 50)
    assert float(total) == close(math.sqrt(math.pi) / 2**20, 1e-14)
