"""The rate and the size of jumps for any clock or q, and the moments that a diffusion needs.

It is compiled apart from `noise`, so that a first model with gamma noise need not wait for it.
"""

import math

from numpy import int64, uint64

from .clocks import exponent, increment
from .layout import (
    BAD_Q,
    BINOMIAL_BETA,
    CLOCKED,
    CONSTANT,
    DERIVED_Q,
    EVENT_LIMIT,
    FAR_TAIL,
    GENERAL,
    GIVEN_Q,
    INCREMENT,
    INTENSITY,
    JUMP_RATE,
    JUMP_SIZE,
    LARGEST_COUNT,
    MEAN,
    MOMENTS,
    NEAR_SIZES,
    NONE,
    RUNNING,
    SIZE,
    SIZE_IS_SET,
    TABULATED,
    TIME,
    VARIANCE,
    Record,
    ask_python,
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
from .state import evaluate, fail
from .tabulated import REJECTED, candidate_rate, candidate_remainder
from .variates import uniform

# At this concentration a binomial beta block is its limit as c → 0, to every digit of a double.
_LEAST_CONCENTRATION = 1e-100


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
    code = uint64(tag) * uint64(0x2545F4914F6CDD1D) + uint64(int64(min(x, 1e12) * 1048573))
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


def answer(work: Record, request: int, index: int, x: float) -> float:
    """For a jump, what is left of the clock's after the first event, or else SIZE_IS_SET."""
    flow = flows(work)[index]
    if request == INTENSITY:
        return _intensity(work, index, x)
    if request == INCREMENT:
        return increment(work, flow, x, 0.0)
    if request == MOMENTS:
        _moments(work, index, x)
    elif flow.kind == CLOCKED or flow.kind == BINOMIAL_BETA:
        return increment(work, flow, 0.0, flow.hazard)
    elif flow.kind == TABULATED:
        remainder = candidate_remainder(work, flow)
        if remainder != REJECTED:
            return remainder
        work.size = 0
    elif flow.kind == GIVEN_Q:
        work.size = _size_from_q(work, index)
    else:
        ask_python(work, JUMP_SIZE, index, uniform(work) * flow.hazard)
    return SIZE_IS_SET
