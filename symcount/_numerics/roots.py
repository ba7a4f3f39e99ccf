"""A root of a function of one positive parameter, wherever in the range of doubles it lies."""

import math
from collections.abc import Callable
from itertools import pairwise

from scipy.optimize import brentq

# Logarithms of the places tried, outwards from 1.
_PLACES = (0.0, *(sign * 2.0**power for power in range(10) for sign in (1, -1)), 690.0, -690.0)
_BISECTIONS_TO_AN_EDGE = 60


class NoRoot(Exception):
    """The function took values only from `lowest` to `highest`."""

    def __init__(self, lowest: float, highest: float) -> None:
        self.lowest, self.highest = lowest, highest


def positive_root(function: Callable[[float], float], goal: float) -> float:
    """An x > 0 with function(x) = goal. The function is nan or inf where it is not defined.

    >>> round(positive_root(lambda x: -math.log1p(-x) if x < 1 else math.inf, 10), 8)
    0.9999546
    """
    seen: dict[float, float] = {}

    def gap(place: float) -> float:
        if place not in seen:
            seen[place] = function(math.exp(place))
        return seen[place] - goal

    def bracket() -> tuple[float, float] | None:
        places = sorted(seen)
        pairs = pairwise(places)
        return next(((a, b) for a, b in pairs if -math.inf < gap(a) * gap(b) <= 0), None)

    for place in _PLACES:
        gap(place)
        if bracket():
            break
    places = sorted(seen)
    for low, high in pairwise(places):
        if math.isfinite(gap(low)) == math.isfinite(gap(high)):
            continue
        inside, outside = (low, high) if math.isfinite(gap(low)) else (high, low)
        for _ in range(_BISECTIONS_TO_AN_EDGE):
            if bracket():
                break
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if math.isfinite(gap(middle)) else (inside, middle)
    if (found := bracket()) is None:
        finite = [value for value in seen.values() if math.isfinite(value)]
        raise NoRoot(min(finite, default=math.inf), max(finite, default=-math.inf))
    return math.exp(brentq(gap, *found, xtol=1e-16, rtol=9e-16, maxiter=200, disp=False))
