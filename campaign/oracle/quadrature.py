"""Fixed rules, as lists of (weight, point).

A fixed rule is linear, so differences of its sums lose nothing to the rule's own error.
"""

from functools import cache

from mpmath import mp, mpf
from mpmath.calculus.quadrature import GaussLegendre

from campaign.oracle.base import DIGITS

Points = list[tuple[mpf, mpf]]
LEVELS = range(7)


@cache
def unit_interval(level: int) -> Points:
    """Gauss's rule at first; then tanh-sinh, which bears a singular end."""
    with mp.workdps(DIGITS):
        if level < 3:
            nodes = GaussLegendre(mp).calc_nodes(level + 3, mp.prec)
            return [(w / 2, (1 + x) / 2) for x, w in nodes]
        step, last = mpf(2) ** -(level + 1), int(4.2 * 2 ** (level + 1))
        points = []
        for j in range(-last, last + 1):
            odds = mp.exp(mp.pi * mp.sinh(j * step))
            weight = step * mp.pi * mp.cosh(j * step) * odds / (1 + odds) ** 2
            points.append((weight, odds / (1 + odds)))
        return points


@cache
def half_line(level: int) -> Points:
    """The exp-sinh rule, from 1e-61 to 1e61."""
    with mp.workdps(DIGITS):
        step, last = mpf(2) ** -(level + 4), int(5.2 * 2 ** (level + 4))
        points = []
        for j in range(-last, last + 1):
            x = mp.exp(mp.pi / 2 * mp.sinh(j * step))
            points.append((step * mp.pi / 2 * mp.cosh(j * step) * x, x))
        return points


def between(a: mpf, b: mpf, level: int) -> Points:
    if b == mp.inf:
        return [(w, a + x) for w, x in half_line(level)]
    if a == -mp.inf:
        return [(w, b - x) for w, x in half_line(level)]
    return [(w * (b - a), a + x * (b - a)) for w, x in unit_interval(level)]
