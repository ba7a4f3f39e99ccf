"""Flows that move several individuals at once: the rate of their jumps, the sizes, the moments.

The methods reach this module through the address of `answer`, so it is compiled once for all of
them, and not at all for a model without noise.
"""

import math

from numpy import int64, uint64

from .clocks import exponent, gamma_reach, increment
from .counts import deaths, poisson
from .gamma_jumps import quick_size
from .layout import (
    AFFINE,
    BAD_Q,
    BINOMIAL_BETA,
    CLOCKED,
    CONSTANT,
    DERIVED_Q,
    EVENT_LIMIT,
    EXPLOSION,
    FAR_TAIL,
    GENERAL,
    GIVEN_Q,
    INCREMENT,
    INTENSITY,
    JUMP,
    JUMP_RATE,
    JUMP_SIZE,
    LARGEST_COUNT,
    MEAN,
    MOMENTS,
    NEAR_SIZES,
    NONE,
    PLAIN,
    PROPORTIONAL,
    RUN_THROUGH,
    RUNNING,
    SIZE,
    TABULATED,
    TIME,
    VARIANCE,
    Record,
    ask_python,
    counts,
    flows,
    indices,
    inlined,
    kernel,
    memo,
    pieces,
    saved,
    values,
)
from .quadrature import UNSETTLED, moments_by_quadrature
from .state import CHECK_EVERY, STALLED, checked_rate, evaluate, fail
from .tabulated import REJECTED, candidate_rate, candidate_remainder
from .variates import exponential, gamma, quick_expm1, uniform

_FEW_EVENTS = 6
# At this concentration a binomial beta block is its limit as c → 0, to every digit of a double.
_LEAST_CONCENTRATION = 1e-100


@kernel
def _one_by_one(work: Record, index: int, time: float, size: int) -> int:
    flow, slots, state = flows(work)[index], values(work), counts(work)
    source, target = state[flow.source], state[flow.target]
    elapsed, checked, first = 0.0, 0.0, size
    while source >= flow.floor + size:
        slots[flow.source] = source - size * flow.source_moves
        slots[flow.target] = float(target) + size * flow.target_moves
        rate = checked_rate(work, index)
        if work.status != RUNNING:
            if flow.kind == PLAIN:  # Without noise, the clock tells the time of the failure.
                slots[TIME] -= time - elapsed
            return 0
        elapsed += exponential(work) / abs(rate)
        if elapsed >= time:
            break
        size += 1
        if work.events + size - first > work.max_events:
            fail(work, EVENT_LIMIT, index, 0.0)
        if size % CHECK_EVERY == 0:
            if elapsed - checked < STALLED * elapsed:
                fail(work, EXPLOSION, index, 0.0)
            checked = elapsed
    work.events += size - first
    slots[flow.source], slots[flow.target] = source, target
    return size


@inlined
def _run_through(work: Record, index: int, time: float, done: int) -> int:
    """The events of the directing process in `time`, after `done` of them; NONE past int64."""
    flow = flows(work)[index]
    rate, response = flow.rate, flow.response
    if time == 0 or rate == 0:
        return done
    slope, remaining = 0.0, 0
    if response == PROPORTIONAL:
        remaining = counts(work)[flow.source]
        slope = -rate / remaining
    elif response == AFFINE:
        slope = evaluate(work, flow.slope)
        if slope < 0:
            room = min(-rate / slope, 2.0**62)
            remaining = int(room + 0.5)
            if abs(room - remaining) > 1e-9 + 1e-14 * room:
                response = GENERAL  # The rate will pass zero, which the slow way reports.
    if response == GENERAL:
        return _one_by_one(work, index, time, done)
    if slope < 0:
        return done + deaths(work, remaining - done, -slope * time)
    mean = (rate + done * slope) * time
    if slope > 0:
        if mean < _FEW_EVENTS and slope * time < 0.5:
            time -= exponential(work) / (rate + done * slope)
            while time > 0:
                done += 1
                time -= exponential(work) / (rate + done * slope)
            return done
        mean = gamma(work, rate / slope + done) * quick_expm1(slope * time)
    more = poisson(work, mean)
    return NONE if more == NONE or more > LARGEST_COUNT - done else done + more


@kernel
def _q(work: Record, index: int, size: int) -> float:
    values(work)[SIZE] = size
    q = evaluate(work, flows(work)[index].q)
    if q >= 0 and q < math.inf:
        return q
    if work.status == RUNNING:
        work.size = size
    fail(work, BAD_Q, index, q)
    return 0.0


@kernel
def _largest(work: Record, index: int) -> int:
    formula = flows(work)[index].largest
    if formula == NONE:
        return LARGEST_COUNT
    largest = evaluate(work, formula)
    if largest != largest:
        fail(work, BAD_Q, index, largest)
    return int(min(largest * (1 + 4e-16), 2.0**62)) if largest > 0 else 0


@kernel
def _sum_over_sizes(work: Record, index: int, request: int) -> float:
    total, size, largest = 0.0, 0, _largest(work, index)
    if largest > work.max_events:
        fail(work, EVENT_LIMIT, index, 0.0)
    while size < largest and work.status == RUNNING:
        size += 1
        weight = 1.0 if request == JUMP_RATE else float(size)
        total += _q(work, index, size) * weight * (weight if request == VARIANCE else 1.0)
    return total


@kernel
def _remembered(work: Record, index: int, request: int, x: float) -> float:
    """A slow function of the slots that a flow reads, through a table of recent answers."""
    flow, slots, listed, table = flows(work)[index], values(work), indices(work), memo(work)
    tag = 8 * index + request + 1  # An empty row holds zeros.
    code = uint64(tag) + uint64(int64(min(x, 1e12) * 1048573))
    for i in range(flow.first_read, flow.last_read):
        whole = int64(slots[listed[i]] * 1048573 if listed[i] == TIME else slots[listed[i]])
        code = (code + uint64(whole)) * uint64(0x9E3779B97F4A7C15)
    row = int64((code >> uint64(20)) % uint64(work.memo_rows)) * work.memo_width
    found = table[row] == tag and table[row + 1] == x
    table[row], table[row + 1] = tag, x
    for i in range(flow.first_read, flow.last_read):
        place = row + 3 + i - flow.first_read
        found = found and table[place] == slots[listed[i]]
        table[place] = slots[listed[i]]
    if not found:
        if flow.kind == GIVEN_Q and flow.largest != NONE:
            answer = _sum_over_sizes(work, index, request)
        else:
            answer = UNSETTLED
            if flow.last_node > flow.first_node:
                if flow.variance == UNSETTLED:
                    moments_by_quadrature(work, index)
                answer = flow.mean if request == MEAN else flow.variance
            if answer == UNSETTLED:
                answer = ask_python(work, request, index, x)
        table[row + 2] = answer
    return table[row + 2]


@kernel
def _size_from_q(work: Record, index: int) -> int:
    """Inversion, with no cut: a draw that passes the near sizes is finished in higher precision."""
    flow, largest = flows(work)[index], _largest(work, index)
    while True:
        share, size = uniform(work) * _remembered(work, index, JUMP_RATE, 0.0), 0
        while size < largest and work.status == RUNNING:
            if size == NEAR_SIZES and flow.smooth and flow.largest == NONE:
                ask_python(work, FAR_TAIL, index, share)
                if work.size != 0:
                    return work.size
            size += 1
            share -= _q(work, index, size)
            if share < 0 and work.status == RUNNING:
                return size
            if size > work.max_events:
                fail(work, EVENT_LIMIT, index, 0.0)
        if work.status != RUNNING:
            return work.size


@inlined
def _set_concentration(work: Record, flow: Record) -> None:
    piece, remaining = pieces(work)[flow.first_piece], values(work)[flow.source]
    piece.decay = max((remaining - 1) / flow.omega - 1, _LEAST_CONCENTRATION)
    piece.weight = flow.delta * piece.decay


@inlined
def _intensity(work: Record, index: int, rate: float) -> float:
    """The rate of jumps. A jump is drawn at the `rate` that this was last given."""
    flow = flows(work)[index]
    flow.rate = rate
    if rate == 0:
        flow.hazard = 0.0
    elif flow.kind == GIVEN_Q:
        flow.hazard = rate * _remembered(work, index, JUMP_RATE, 0.0)
    elif flow.kind == TABULATED:
        flow.hazard = candidate_rate(work, flow, rate)
    elif flow.kind == DERIVED_Q:
        flow.hazard = _remembered(work, index, JUMP_RATE, rate)
    else:
        if flow.kind == BINOMIAL_BETA:
            _set_concentration(work, flow)
        flow.hazard = exponent(work, flow, rate)
    return flow.hazard


@kernel
def _moments(work: Record, index: int, rate: float) -> None:
    """The infinitesimal mean and variance of a flow, at a real-valued state."""
    flow, slots, listed = flows(work)[index], values(work), indices(work)
    if flow.kind == BINOMIAL_BETA:
        _set_concentration(work, flow)
    if (flow.kind == CLOCKED or flow.kind == BINOMIAL_BETA) and flow.response != GENERAL:
        slope = 0.0 if flow.response == CONSTANT else evaluate(work, flow.slope)
        if slope == 0:
            flow.mean = rate * flow.clock_mean
            flow.variance = flow.mean + rate * rate * flow.clock_variance
        else:
            rho, once = rate / slope, exponent(work, flow, -slope)
            flow.mean = -rho * once
            pairs = max(2 * once - exponent(work, flow, -2 * slope), 0.0)
            flow.variance = flow.mean + rho * (rho + 1) * pairs
        return
    # These moments are sums over jump sizes, which exist only at whole counts.
    for i in range(flow.first_read, flow.last_read):
        saved(work)[listed[i]] = slots[listed[i]]
        if listed[i] != TIME:
            slots[listed[i]] = (slots[listed[i]] + 0.5) // 1
    factor = rate if flow.kind == GIVEN_Q else 1.0
    flow.variance = UNSETTLED
    mean = factor * _remembered(work, index, MEAN, 0.0)
    flow.variance = factor * _remembered(work, index, VARIANCE, 0.0)
    flow.mean = mean
    for i in range(flow.first_read, flow.last_read):
        slots[listed[i]] = saved(work)[listed[i]]


@kernel
def _answer_in_general(work: Record, request: int, index: int, x: float) -> float:
    flow = flows(work)[index]
    if request == INTENSITY:
        return _intensity(work, index, x)
    if request == INCREMENT:
        return increment(work, flow, x, 0.0)
    if request == MOMENTS:
        _moments(work, index, x)
    elif flow.kind == GIVEN_Q:
        work.size = _size_from_q(work, index)
    else:
        ask_python(work, JUMP_SIZE, index, uniform(work) * flow.hazard)
    return 0.0


def answer(work: Record, request: int, index: int, x: float) -> float:
    """A real answer is returned, and a count is left in `work.size`: 0 for no jump after all."""
    flow = flows(work)[index]
    if request == JUMP and flow.is_gamma:
        reach = gamma_reach(work, pieces(work)[flow.first_piece])
        work.size = quick_size(work, flow, reach)
        if work.size > 0:
            return 0.0
        x = exponential(work) / flow.rate * reach
    elif request == JUMP and (flow.kind == CLOCKED or flow.kind == BINOMIAL_BETA):
        x = increment(work, flow, 0.0, flow.hazard)
    elif request == JUMP and flow.kind == TABULATED:
        x = candidate_remainder(work, flow)
        if x == REJECTED:
            work.size = 0
            return 0.0
    elif request != RUN_THROUGH:
        return _answer_in_general(work, request, index, x)
    work.size = _run_through(work, index, x, int(request == JUMP))
    return 0.0
