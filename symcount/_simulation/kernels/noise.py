"""Running a directing process through a clock's jump or increment, and all of gamma noise.

The methods reach this module through the address of `answer`, so it is compiled once for all of
them, and not at all for a model without noise. It reaches `general_noise` in the same way.
"""

from .clocks import gamma_intensity, gamma_reach
from .counts import deaths, poisson
from .gamma_jumps import quick_size
from .layout import (
    AFFINE,
    EVENT_LIMIT,
    EXPLOSION,
    GENERAL,
    INCREMENT,
    INTENSITY,
    JUMP,
    LARGEST_COUNT,
    NONE,
    PLAIN,
    PROPORTIONAL,
    RUN_THROUGH,
    RUNNING,
    SIZE_IS_SET,
    TIME,
    Record,
    ask_general,
    counts,
    flows,
    inlined,
    kernel,
    pieces,
    values,
)
from .state import CHECK_EVERY, STALLED, checked_rate, evaluate, fail
from .variates import exponential, gamma, quick_expm1

_FEW_EVENTS = 6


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


def answer(work: Record, request: int, index: int, x: float) -> float:
    """A real answer is returned, and a count is left in `work.size`: 0 for no jump after all."""
    flow = flows(work)[index]
    if request != RUN_THROUGH and flow.is_gamma:
        piece = pieces(work)[flow.first_piece]
        if request == INTENSITY:
            return gamma_intensity(work, flow, x)
        if request == INCREMENT:
            return gamma(work, piece.weight * x) / piece.decay
        reach = gamma_reach(work, piece)
        work.size = quick_size(work, flow, reach)
        if work.size > 0:
            return 0.0
        x = exponential(work) / flow.rate * reach
    elif request != RUN_THROUGH:
        x = ask_general(work, request, index, x)
        if request != JUMP or x == SIZE_IS_SET:
            return x
    work.size = _run_through(work, index, x, int(request == JUMP))
    return 0.0
