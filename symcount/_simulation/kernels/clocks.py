"""A clock's exponent, its increments, and what is left of a jump after the first event in it.

The pieces, as functions of s:

    DRIFT    weight·s
    GAMMA    weight·log(1 + s/decay)
    POWER    weight·|(decay + s)^order − decay^order|, for order < 1
    ATOM     weight·(1 − exp(−scale·s))
    DIGAMMA  weight·(digamma(decay + scale·s) − digamma(decay))
"""

import math

from .counts import poisson
from .layout import (
    ATOM,
    DIGAMMA,
    DRIFT,
    EVENT_LIMIT,
    GAMMA,
    NONE,
    POWER,
    RUNNING,
    Record,
    inlined,
    kernel,
    pieces,
)
from .variates import exponential, gamma, normal, quick_expm1, tempered_stable, uniform


@inlined
def _digamma_series(x: float) -> float:
    y = 1 / (x * x)
    return y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))


@kernel
def _digamma_difference(c: float, s: float) -> float:
    if c + s <= 0:
        return math.nan
    total = 0.0
    while min(c, c + s) < 16:
        total += s / (c + s) / c
        c += 1
    total += math.log1p(s / c) + s / (c + s) / (2 * c)
    if abs(s) < 1e-5 * c:
        y = 1 / (c + s / 2)
        return total + s * y * y * y * (1 / 6 - y * y * (1 / 30 - y * y / 42))
    return total + _digamma_series(c) - _digamma_series(c + s)


@inlined
def _gamma_exponent(piece: Record, s: float) -> float:
    x = s * (1 / piece.decay)
    return piece.weight * (math.log(1 + x) if x > 0.1 else math.log1p(x))


@inlined
def gamma_intensity(work: Record, flow: Record, rate: float) -> float:
    """`exponent` for a clock that is one gamma piece."""
    piece = pieces(work)[flow.first_piece]
    flow.rate = piece.argument = rate
    piece.value = _gamma_exponent(piece, rate)
    return piece.value


@inlined
def _piece_exponent(piece: Record, s: float) -> float:
    """NaN or −inf at a negative s beyond the exponential moments."""
    if piece.kind == GAMMA:
        return _gamma_exponent(piece, s)
    if piece.kind == DRIFT:
        return piece.weight * s
    if piece.kind == ATOM:
        return -piece.weight * math.expm1(-piece.scale * s)
    if piece.kind == DIGAMMA:
        return piece.weight * _digamma_difference(piece.decay, piece.scale * s)
    if piece.decay == 0:
        return piece.weight * s**piece.order
    growth = math.expm1(piece.order * math.log1p(s / piece.decay))
    return math.copysign(piece.weight * piece.decay**piece.order, piece.order) * growth


@kernel
def exponent(work: Record, flow: Record, s: float) -> float:
    """ψ(s). Each piece keeps its argument and its value, for `increment`."""
    table = pieces(work)
    for index in range(flow.first_piece, flow.last_piece):
        table[index].argument = s if table[index].is_leaf else 0.0
    total = 0.0
    for index in range(flow.last_piece - 1, flow.first_piece - 1, -1):
        piece = table[index]
        piece.value = _piece_exponent(piece, piece.argument)
        if piece.parent == NONE:
            total += piece.value
        else:
            table[piece.parent].argument += piece.value
    return total


@kernel
def _arrivals(work: Record, mean: float) -> float:
    """A Poisson count as a double. Past 10¹⁸ a normal variate is the same to the last bit."""
    if mean < 1e18:
        return float(poisson(work, mean))
    return mean * (1 + normal(work) / math.sqrt(mean))


@kernel
def _piece_increment(work: Record, piece: Record, time: float) -> float:
    weight = piece.weight * time
    if piece.kind == DRIFT or time == math.inf:
        return weight
    if piece.kind == ATOM:
        return piece.scale * _arrivals(work, weight)
    if piece.kind == POWER:
        if piece.order > 0:
            return tempered_stable(work, piece.order, weight, piece.decay)
        jumps = _arrivals(work, weight * piece.decay**piece.order)
        return gamma(work, -piece.order * jumps) / piece.decay
    total = gamma(work, weight) / piece.decay
    if piece.kind == GAMMA:
        return total
    # The Lévy density exp(−cx)/(1 − exp(−x)) is the gamma one plus a finite part under exp(−cx).
    candidates = _arrivals(work, weight / piece.decay)
    if candidates > work.max_events:
        work.status = EVENT_LIMIT
    while candidates > 0 and work.status == RUNNING:
        x = exponential(work) / piece.decay
        if uniform(work) < (0.5 + x / 12 if x < 1e-4 else -1 / math.expm1(-x) - 1 / x):
            total += x
        candidates -= 1
    return piece.scale * total


@kernel
def _digamma_remainder(work: Record, c: float, rate: float) -> float:
    """The Stieltjes measure has atoms at u = c + j. Those after the first lie under a gamma one."""
    first, others = rate / (c + rate) / c, math.log1p(rate / c)
    while True:
        u = c
        if uniform(work) * (first + others) > first:
            y = rate / math.expm1(uniform(work) * others)
            u = c + (y - c) // 1 + 1
            if uniform(work) > y / u * ((y + rate) / (u + rate)):
                continue
        return exponential(work) / u


@inlined
def gamma_reach(work: Record, piece: Record) -> float:
    """The remainder of a jump is exponential. This is its mean, times the rate."""
    return quick_expm1(uniform(work) / piece.weight * piece.value)


@kernel
def _piece_remainder(work: Record, piece: Record) -> float:
    rate = piece.argument
    if piece.kind == DRIFT:
        return 0.0
    if piece.kind == GAMMA:
        return exponential(work) / rate * gamma_reach(work, piece)
    if piece.kind == DIGAMMA:
        return piece.scale * _digamma_remainder(work, piece.decay, piece.scale * rate)
    jump = piece.scale
    if piece.kind == POWER:
        # 1 − exp(−rx) is the integral of x·exp(−vx) up to r. Given v, the jump x is gamma.
        order, u = piece.order, uniform(work)
        if piece.decay == 0:
            tilt = rate * u ** (1 / order)
        else:
            growth = math.expm1(order * math.log1p(rate / piece.decay))
            tilt = piece.decay * math.exp(math.log1p(u * growth) / order)
        jump = gamma(work, 1 - order) / tilt
    first_event = -math.log1p(uniform(work) * math.expm1(-rate * jump)) / rate
    return max(jump - first_event, 0.0)


@kernel
def increment(work: Record, flow: Record, time: float, jump_rate: float) -> float:
    """How far the clock runs in `time`.

    Given the `jump_rate` that `exponent` has just returned, it adds the remainder of one jump.
    That jump belongs to one piece at each depth, and a parent's remainder is time for its
    children.
    """
    table, total = pieces(work), 0.0
    jumping, share = NONE, uniform(work) * jump_rate if jump_rate > 0 else math.inf
    for index in range(flow.first_piece, flow.last_piece):
        piece = table[index]
        elapsed = time if piece.parent == NONE else table[piece.parent].time
        piece.time = _piece_increment(work, piece, elapsed) if elapsed > 0 else 0.0
        if piece.parent == jumping:
            share -= piece.value
            if share < 0:
                piece.time += _piece_remainder(work, piece)
                jumping, share = index, uniform(work) * piece.argument
        if piece.is_leaf:
            total += piece.time
    return total
