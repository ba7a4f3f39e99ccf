"""The trapezoid rule on the hyperbola z(t) = c + width·(sin a − sin(a − it)), t ≥ 0.

A path is an array of batches of LANES nodes. A batch holds w = z − c, the terms v of the sum
relative to the integrand at c, their low parts, and their relative errors in units of ROUNDOFF.
It also holds the turn in the phase of ∏(r − z) from node to node.
"""

import math

from . import codes
from .compiling import LANES, Array, Real, inlined, small_subroutine, subroutine
from .complex_lanes import Complex, exp, expm1, log1p, real_exp
from .exponent import ROUNDOFF, changes, read_change, stirling, unresolved, write_change
from .machine import Machine, Poles
from .pairs import exact_sum
from .tracing import fma, lane_constants, lane_steps, lane_sum, nearest, where

W_RE, W_IM, V_RE, V_IM, LOW_RE, LOW_IM, ERROR, TURN, ROWS = range(9)

_STIRLING_FROM = 12
_PRODUCT_BLOCK = 16
_NEGLIGIBLE = 1e-16

Sums = tuple[Real, Real]
"""Lane by lane: the real parts of the terms, and their errors."""


def _shifts(batch: Array) -> Complex:
    return Complex(batch[W_RE], batch[W_IM])


@inlined
def zeros(batch: Array) -> tuple[Real, Real]:
    zero = lane_constants(batch[0], [0] * LANES)
    return zero, zero


@inlined
def _place_nodes(
    batch: Array, change_in_s: Array, first: Real, step: Real, width: Real, sine: Real, cosine: Real
) -> None:
    """Fill in w, and start each term as its weight dz/(i dt)."""
    t = (lane_constants(first, range(LANES)) + first) * step
    growth, excess = real_exp(t)
    rise = excess * excess / (2 * growth)
    sinh = excess - rise
    w = Complex(rise * (-sine * width), sinh * (cosine * width))
    batch[W_RE], batch[W_IM] = w
    batch[V_RE], batch[V_IM] = where(t > 0, 1 + rise, 0.5) * cosine, sinh * sine
    write_change(change_in_s, w, 0.0)


@inlined
def _one_more_factor(excess: tuple[Real, Real], batch: Array, inverse: Real) -> tuple[Real, Real]:
    """From p − 1 to p·(1 − w·inverse) − 1."""
    return Complex(*excess) + (Complex(*excess) + 1) * (_shifts(batch) * -inverse)


@inlined
def _add_logarithm(batch: Array, excess: tuple[Real, Real], times: Real) -> None:
    """The low parts are free while a batch is built, so log ∏(1 − w/(r − c)) is summed there."""
    term = log1p(Complex(*excess))
    turn = lane_steps(term.im)
    batch[TURN] = fma(fma(nearest(turn / math.tau), -math.tau, turn), times, batch[TURN])
    term = term * times
    batch[LOW_RE], batch[LOW_IM] = batch[LOW_RE] + term.re, batch[LOW_IM] + term.im
    batch[ERROR] = fma(term.size(), 4, batch[ERROR])


@inlined
def _carry(batch: Array, carried: tuple[Real, Real]) -> tuple[Real, Real]:
    """Move the running sum into `carried`, leaving behind what that rounds away."""
    re, batch[LOW_RE] = exact_sum(carried[0], batch[LOW_RE])
    im, batch[LOW_IM] = exact_sum(carried[1], batch[LOW_IM])
    return re, im


@inlined
def _add_gamma_ratio(batch: Array, gap: Real, near: Real, number: Real, log_ratio: Real) -> None:
    """Σ log(1 + u/(near + j)) over j < number, at u = −w/gap, with nothing large cancelling."""
    u, far = _shifts(batch) * (-1 / gap), near + number
    first = log1p(u * (1 / far)) * number
    second = log1p(u * (u + far).inverse() * (number / near)) * (u + (near - 0.5))
    series = stirling(u + far) - stirling(u + near) + (stirling(near) - stirling(far))
    total = (first - second) + u * log_ratio + series
    batch[TURN] = lane_steps(total.im)
    batch[LOW_RE], batch[LOW_IM] = batch[LOW_RE] + total.re, batch[LOW_IM] + total.im
    batch[ERROR] = batch[ERROR] + 2 * (first.size() + 2 * second.size() + u.size() * log_ratio)


@inlined
def _clear(batch: Array) -> None:
    batch[LOW_RE] = batch[LOW_IM] = batch[ERROR] = batch[TURN] = 0.0


@subroutine
def _log_product(batch: Array, poles: Poles, table: Array, c: float) -> tuple[Real, Real]:
    """log ∏(1 − w/(r − c)), as the result plus the batch's low parts."""
    _clear(batch)
    near, gap, carried = (poles.low[0] - c) + poles.low[1], poles.gap[0], zeros(batch)
    listed, times = poles.number, 1.0
    if poles.even and gap == 0:
        listed, times = 1.0, poles.number
    elif poles.even and poles.number > _PRODUCT_BLOCK:
        listed = _STIRLING_FROM if near < _STIRLING_FROM * gap else 0.0
        start, rest = near / gap + listed, poles.number - listed
        _add_gamma_ratio(batch, gap, start, rest, math.log1p(rest / start))
    for first in range(0, int(listed), _PRODUCT_BLOCK):
        excess = zeros(batch)
        for j in range(first, min(first + _PRODUCT_BLOCK, int(listed))):
            distance = near + j * gap if poles.even else (table[j, 0] - c) + table[j, 1]
            excess = _one_more_factor(excess, batch, 1 / distance)
        _add_logarithm(batch, excess, times)
        carried = _carry(batch, carried)
    return carried


def _store(batch: Array, factor: Complex, error: Real) -> None:
    batch[V_RE], batch[V_IM] = Complex(batch[V_RE], batch[V_IM]) * factor
    batch[LOW_RE], batch[LOW_IM], batch[ERROR] = 0.0, 0.0, error + batch[ERROR] + 8


def _logarithm(batch: Array, carried: tuple[Real, Real]) -> Complex:
    return Complex(*carried) + Complex(batch[LOW_RE], batch[LOW_IM])


@inlined
def _finish_whole(batch: Array, carried: tuple[Real, Real], psi: Array, window: Real) -> None:
    change, error = read_change(psi)
    logarithm = change * -window - _logarithm(batch, carried)
    aliased = unresolved(fma(lane_steps(change.im), window, batch[TURN]))
    _store(batch, exp(logarithm), window * (error + change.size()) + aliased)


@inlined
def _transform_change(psi: Array, window: Real) -> None:
    change, error = read_change(psi)
    value = expm1(change * -window)
    error = window * (error + change.size()) + unresolved(lane_steps(change.im) * window)
    write_change(psi, -value, error * (value + 1).size() + 2 * value.size())


@inlined
def _finish_change(
    batch: Array, carried: tuple[Real, Real], psi: Array, start: Real, factor: Real, pinch: Real
) -> None:
    change, error = read_change(psi)
    value = change * factor + start
    error = (error * abs(factor) + abs(start)) / (value.size() + 1e-300)
    value = value * (_shifts(batch) * pinch + 1).inverse()
    _store(batch, value * exp(-_logarithm(batch, carried)), error + unresolved(batch[TURN]))


@inlined
def gather(sums: Sums, batch: Array) -> Sums:
    v = Complex(batch[V_RE], batch[V_IM])
    return sums[0] + v.re, fma(v.size(), batch[ERROR], sums[1])


@inlined
def add_pole(batch: Array, inverse: Real) -> None:
    """Divide each term by 1 − w·inverse, in a compensated sum, so that a long row cannot drift."""
    y = _shifts(batch) * inverse
    v = Complex(batch[V_RE], batch[V_IM])
    rise = v * (y * (-y + 1).inverse()) + Complex(batch[LOW_RE], batch[LOW_IM])
    batch[V_RE], batch[V_IM] = moved = v + rise
    batch[LOW_RE], batch[LOW_IM] = rise - (moved - v)


@inlined
def total_and_error(sums: Sums, least_fall: Real) -> tuple[Real, Real]:
    """The sum, and an estimate of its rounding and discretisation errors.

    The rule's error is the integrand's Fourier transform at frequency 2π/step. That falls at
    least exponentially, so it is extrapolated from two frequencies near π/step, and taken to be no
    less than `least_fall` times what is found there.
    """
    total = lane_sum(sums[0])
    waves = ([math.cos(math.pi * j * share) for j in range(LANES)] for share in (1, 7 / 8))
    high, low = (abs(lane_sum(sums[0] * lane_constants(total, wave))) for wave in waves)
    aliased = 2 * where(high > low / 8, high, low / 8)
    share = aliased / abs(total)
    return total, ROUNDOFF * lane_sum(sums[1]) + aliased * where(
        share > least_fall, share, least_fall
    )


@small_subroutine
def node_size(batch: Array, lane: int) -> float:
    return abs(batch[V_RE, lane]) + abs(batch[V_IM, lane])


@subroutine
def lay_path(
    m: Machine,
    path: Array,
    poles: Poles,
    table: Array,
    geometry: tuple[float, float, float, float, float],
    integrand: tuple[float, float, float, float],
) -> int:
    """Fill batches until the terms are negligible, and return how many; 0 on failure.

    `geometry` is c, the width, the angle, the step, and the widest spacing allowed, which is
    finite if |f| may rise again along the path. `integrand` is (window, start, factor, pinch):
    with factor 0 it is f(z)/f(c); otherwise (start + factor·g)/(1 + pinch·w), where g is
    1 − f(z)/f(c), or ψ(z) − ψ(c) if the window is negative.
    """
    c, width, angle, step, spacing = geometry
    window, start, factor, pinch = integrand
    sine, cosine, psi = math.sin(angle), math.cos(angle), m.deltas[m.outputs[codes.EXPONENT]]
    sums = zeros(psi)
    for number in range(len(path)):
        batch = path[number]
        _place_nodes(batch, m.deltas[m.s], float(number * LANES), step, width, sine, cosine)
        changes(m.program, m.of_s, m.registers, m.deltas)
        carried = _log_product(batch, poles, table, c)
        bound = 0.0
        if spacing < math.inf:
            if batch[W_IM, LANES - 1] * step > spacing:
                return 0
            level = _last_lane(carried[0]) + batch[LOW_RE, LANES - 1]
            bound = math.exp(-level) * node_size(batch, LANES - 1)
        if factor == 0:
            _finish_whole(batch, carried, psi, window)
        else:
            if window >= 0:
                _transform_change(psi, window)
            _finish_change(batch, carried, psi, start, factor, pinch)
        sums = gather(sums, batch)
        total, tail = abs(total_and_error(sums, 1.0)[0]), max(node_size(batch, LANES - 1), bound)
        if tail < _NEGLIGIBLE * total:
            return number + 1
        if not tail < 1e100:
            return 0
    return 0


@inlined
def _last_lane(x: Real) -> Real:
    return lane_sum(x * lane_constants(x, [0] * (LANES - 1) + [1]))
