"""The Euler-multinomial scheme of Bretó, He, Ionides and King (2009). Its weak order is one.

A clock's jumps do not shrink with the step, so freezing a rate through one would converge to
another model, unless the rate is constant or a multiple of the source. Any other noisy flow
takes its turn after the shared draws, and runs exactly for the step while the rest pause.
"""

import math

from .counts import binomial, deaths, poisson
from .layout import (
    CLOCKED,
    EVENT_LIMIT,
    INCREMENT,
    INTENSITY,
    JUMP,
    NONE,
    PLAIN,
    PRODUCT,
    RUN_THROUGH,
    RUNNING,
    TIME,
    Record,
    ask_noise,
    counts,
    flows,
    formulas,
    inlined,
    kernel,
    times,
    values,
)
from .state import (
    checked_rate,
    evaluate,
    fail,
    last_valid,
    move,
    rate_after,
    start_path,
    steps_in,
    write_out,
)
from .variates import exponential

# A stable clock's increment can pass the largest double; the shares must still be numbers.
_LARGEST_HAZARD = 1e300


@inlined
def _share_exits(work: Record, first: int, available: int) -> None:
    """One multinomial draw among the exits of a compartment."""
    table, total, index = flows(work), 0.0, first
    while index != NONE:
        total += table[index].hazard
        index = table[index].next_exit
    leaving, index = deaths(work, available, total / available), first
    while index != NONE:
        flow, later = table[index], 0.0
        other = index = flow.next_exit
        while other != NONE and leaving > 0:
            later += table[other].hazard
            other = table[other].next_exit
        total = flow.hazard + later
        flow.drawn = leaving
        if later > 0:
            flow.drawn = binomial(work, leaving, flow.hazard / total, later / total)
        leaving -= flow.drawn


@kernel
def _up_to_stop(work: Record, index: int, size: int) -> int:
    """A frozen rate can carry a flow past the count at which it would have stopped."""
    # One short of an empty source, where the rate is zero again.
    high = size - 1 if size == counts(work)[flows(work)[index].source] else size
    if rate_after(work, index, high) >= 0 or not rate_after(work, index, 0) >= 0:
        return size
    stop = last_valid(work, index, 0, high)
    return stop if rate_after(work, index, stop) == 0 else size


@kernel
def _take_turn(work: Record, index: int, step: float) -> None:
    flow = flows(work)[index]
    if flow.kind == CLOCKED:
        flow.rate = checked_rate(work, index)
        if flow.rate > 0:
            ask_noise(work, RUN_THROUGH, index, ask_noise(work, INCREMENT, index, step))
            if work.status == RUNNING:
                move(work, index, work.size)
        return
    while work.status == RUNNING:
        step -= exponential(work) / abs(
            ask_noise(work, INTENSITY, index, checked_rate(work, index))
        )
        if step < 0 or work.status != RUNNING:
            return
        ask_noise(work, JUMP, index, 0.0)
        work.events += 1
        if work.events > work.max_events:
            fail(work, EVENT_LIMIT, index, 0.0)
        if work.status == RUNNING:
            move(work, index, work.size)


@inlined
def _advance(work: Record, step: float) -> None:
    table = flows(work)
    for index in range(work.flow_count):
        flow = table[index]
        if flow.shared:
            rate, elapsed = checked_rate(work, index), step
            if flow.kind == CLOCKED and rate > 0:
                elapsed = ask_noise(work, INCREMENT, index, step)
            flow.hazard = min(rate * elapsed, _LARGEST_HAZARD)
    for index in range(work.flow_count):
        flow = table[index]
        available = counts(work)[flow.source]
        if not flow.shared:
            continue
        if flow.first_exit != NONE and available > 0:
            if flow.first_exit == index:
                _share_exits(work, index, available)
            continue
        room = evaluate(work, flow.room) if flow.room != NONE else 0.0
        if 0 < room < 2.0**62:
            flow.drawn = deaths(work, math.ceil(room), flow.hazard / math.ceil(room))
        else:
            flow.drawn = poisson(work, flow.hazard)
    for index in range(work.flow_count):
        flow = table[index]
        if flow.shared and work.status == RUNNING:
            if flow.drawn > 0 and flow.kind == PLAIN and formulas(work)[index].shape != PRODUCT:
                flow.drawn = _up_to_stop(work, index, flow.drawn)
            move(work, index, flow.drawn)
    for index in range(work.flow_count):
        if not table[index].shared and work.status == RUNNING:
            _take_turn(work, index, step)


def step_by_step(work: Record, first: int, last: int, unused: float) -> float:
    for path in range(first, last):
        work.path, start = path, 0.0
        start_path(work)
        for time_index in range(work.time_count):
            span = times(work)[time_index] - start
            steps = steps_in(span, work.step)
            for step in range(steps):
                values(work)[TIME] = start + span * step / steps
                _advance(work, span / steps)
                if work.status != RUNNING:
                    return 0.0
            write_out(work, time_index)
            start = times(work)[time_index]
    return 0.0
