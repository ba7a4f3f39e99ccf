"""A divided difference as a contour integral through the saddle point, at any precision.

    (−1)^k r_0 ⋯ r_{k−1} f[r_0, …, r_k] = (1/2πi) ∫ f(z) r_0 ⋯ r_{k−1} / ∏ (r_j − z) dz

upwards, between the singularities of f and the rates. Rounding is bounded by the balls; the error
of the trapezoid rule is taken to be the change made by the last halving of its step.
"""

import math
from collections.abc import Callable, Sequence
from itertools import count

import flint
from flint import acb, arb

from ..._facts.balls.arithmetic import Number, afford, ball, blurred, log2, paced
from ..._facts.balls.differences import Function
from ..exponents import Domain
from .nodes import Nodes, log_scale

_FARTHEST = 2000
_FIRST_STEP = 0.125
_LONGEST_PATH = 60.0
_HALVINGS = 13


def edge_of(guards: Sequence[Function]) -> arb | None:
    """Just right of the first zero, at or left of 0, of any guard. None if there is none."""
    near = arb(2) ** -_FARTHEST
    signs = [ball(guard(near)) > 0 for guard in guards]

    def inside(x: arb) -> bool:
        values = (ball(guard(x)) for guard in guards)
        return all(v > 0 if positive else v < 0 for v, positive in zip(values, signs, strict=True))

    if not inside(-near):
        return arb(0)
    if inside(-1 / near):
        return None
    good, bad = near, 1 / near
    for _ in range(13 + flint.ctx.prec // 2):
        middle = (good * bad).sqrt().mid()
        good, bad = (middle, bad) if inside(-middle) else (good, middle)
    return -good


def _lowest(height: Callable[[arb], arb]) -> arb:
    """Where a function with one dip is lowest: first a bracket, then golden sections."""
    left, middle, right = arb(-1), arb(0), arb(1)
    low, best, high = height(left), height(middle), height(right)
    while low < best and left > -_FARTHEST:
        left, middle, right, best, high = 2 * left - 1, left, middle, low, best
        low = height(left)
    while high < best and right < _FARTHEST:
        left, middle, right, low, best = middle, right, 2 * right + 1, best, high
        high = height(right)
    for _ in paced(200):
        if low - best < 0.01 and high - best < 0.01:
            break
        wider = right if right - middle > middle - left else left
        trial = (middle + 0.382 * (wider - middle)).mid()
        value = height(trial)
        if value < best:
            trial, value, middle, best = middle, best, trial, value
        if trial < middle:
            left, low = trial, value
        else:
            right, high = trial, value
    return middle


def contour_difference(
    function: Function, nodes: Nodes, edge: arb | None, domain: Domain, *, rate: bool, bits: int
) -> arb | None:
    """(−1)^k r_0 ⋯ r_{k−1} f[r_0, …, r_k], or None if no path will do.

    f is analytic right of `edge`. It is a Laplace transform, or for a `rate` its derivative is.
    """
    scale = log_scale(nodes)
    if nodes.last == 0 and edge == 0:
        # The pole at 0 meets the branch point. Without f(0) there is no pole to go round.
        whole, start, nodes, rate = function, function(flint.fmpq(0)), nodes.without_last(), False

        def function(z: Number) -> Number:
            return (start - whole(z)) / z

    pole = ball(nodes.smallest)

    def place(y: arb) -> arb:
        if edge is None:
            return (pole - y.exp()).mid()
        return (edge + (pole - edge) / (1 + y.exp())).mid()

    def height(x: arb) -> arb:
        distance = pole - x if edge is None else (x - edge).min(pole - x)
        size = function(x)
        if rate:
            size = (function(x + distance / 2**30) - size) / distance
        barrier = 0 if edge is None else (x - edge).log() / (2 if rate else 1)
        return abs(ball(size)).log() - nodes.log_product(x) - barrier

    centre = place(_lowest(lambda y: height(place(y))))
    width, level = (pole - centre if edge is None else (centre - edge).min(pole - centre)), 0.0
    for _ in range(200):
        width = (width / 2).mid()
        left, right = (height(centre + side * width) - height(centre) for side in (-1, 1))
        if not (level := left + right) > 2:
            break
    if not level < 3:
        return arb.nan()
    step = width / 4
    heights = [height(centre + j * step) for j in (-2, -1, 1, 2)]
    lean = 0.4 if heights[3] - 2 * heights[2] + 2 * heights[1] - heights[0] < 0 else -0.4
    for angle in (lean, -lean, 0.0) if domain.bends else (0.0,):
        path = _Path(function, nodes, centre, 2 * width, angle, domain)
        if (total := path.integral(bits)) is not None:
            return total * (scale - path.level).exp() / arb.pi()
    return None


class _Path:
    """The hyperbola z(t) = centre + width·(sin a − sin(a − it)), which leans left for a > 0."""

    def __init__(
        self, f: Function, nodes: Nodes, centre: arb, width: arb, angle: float, domain: Domain
    ) -> None:
        self.f, self.nodes, self.centre, self.width = f, nodes, centre, width
        self.angle, self.domain = arb(angle), domain
        self.level, self.height = nodes.log_product(centre), abs(ball(f(centre)))

    def term(self, t: float) -> tuple[arb, float]:
        """The integrand, and log2 of a bound on its size from here on."""
        sine, cosine = acb(self.angle, -t).sin_cos()
        z = self.centre + self.width * (self.angle.sin() - sine)
        kernel = (self.level - self.nodes.log_product(z)).exp() * self.width * cosine
        value = self.f(z) * kernel
        # With jumps of about one size, |f| returns towards its height further along the line.
        returning = -1e300 if self.domain.complete else log2(kernel * self.height)
        return value.real, max(log2(value), returning)

    def integral(self, bits: int) -> arb | None:
        first, top = self.term(0.0)
        total, peak, step = first / 2, top, _FIRST_STEP
        for steps in count(1):
            afford()
            value, size = self.term(steps * step)
            total, peak = total + value, max(peak, size)
            if size < peak - flint.ctx.prec:
                break
            if not math.isfinite(size) or size > top + 60 or steps * step > _LONGEST_PATH:
                return None
        cut = arb(2) ** math.ceil(peak - flint.ctx.prec + 8)
        for _ in range(_HALVINGS):
            coarse = total * step
            total += sum(self.term((j + 0.5) * step)[0] for j in paced(steps))
            steps, step = 2 * steps, step / 2
            change = blurred(total * step - coarse, cut)
            if self.domain.revives and step * math.sinh(step * steps) > 0.5:
                continue  # A narrow return of |f| could still lie between two nodes.
            if change.contains(0) or log2(change) < log2(coarse) - bits - 4:
                return blurred(total * step, change)
        return None
