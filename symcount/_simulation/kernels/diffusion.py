"""Euler–Maruyama, with one Brownian motion for each flow. Its weak order is one.

Flows are independent, so this has the system's drift and diffusion matrix and needs no square
root of a matrix. A move is cut short where it would take a compartment below zero.
"""

import math

from .layout import (
    FIRST_COMPARTMENT,
    MOMENTS,
    NO_MOMENTS,
    NONE,
    OVERFLOW,
    PLAIN,
    RUNNING,
    TIME,
    Record,
    ask_general,
    flows,
    inlined,
    kernel,
    real_output,
    saved,
    times,
    tree,
    values,
)
from .state import checked_rate, evaluate, fail, last_valid, rate_after, start_path, steps_in
from .variates import normal

_FARTHEST_STOP = 2**40


@kernel
def _is_past_stop(work: Record, index: int) -> bool:
    """Whether the flow's own events would have brought its rate down to zero before this state."""
    back = -1
    while not rate_after(work, index, back) >= 0:
        back *= 2
        if back < -_FARTHEST_STOP:
            return False
    stop = last_valid(work, index, back, 0)
    flow = flows(work)[index]
    # A negative multiple of the target is zero when that is empty, but has not stopped there.
    if flow.needs_target and values(work)[flow.target] + stop == 0:
        return False
    return rate_after(work, index, stop) == 0


@kernel
def _check_at_whole_counts(work: Record, index: int) -> None:
    """X(X − 1) is negative between 0 and 1, yet a valid rate. Judge it at the nearest counts."""
    slots, last = values(work), FIRST_COMPARTMENT + work.compartment_count
    for i in range(FIRST_COMPARTMENT, last):
        saved(work)[i] = slots[i]
        slots[i] = (slots[i] + 0.5) // 1
    if not (evaluate(work, index) < 0 and _is_past_stop(work, index)):
        checked_rate(work, index)
    if work.status == RUNNING:
        for i in range(FIRST_COMPARTMENT, last):
            slots[i] = saved(work)[i]


@inlined
def _advance(work: Record, step: float) -> None:
    table, slots, totals = flows(work), values(work), tree(work)
    for index in range(work.flow_count):
        flow, rate = table[index], evaluate(work, index)
        if not 0 <= rate < math.inf:
            _check_at_whole_counts(work, index)
            rate = 0.0
        flow.mean = flow.variance = rate
        if flow.kind != PLAIN and rate > 0:
            ask_general(work, MOMENTS, index, rate)
            if not abs(flow.mean + flow.variance) < math.inf:
                fail(work, NO_MOMENTS, index, 0.0)
        if work.status != RUNNING:
            return
    for index in range(work.flow_count):
        flow = table[index]
        size = flow.mean * step + math.sqrt(max(flow.variance, 0.0) * step) * normal(work)
        if flow.floor == 0:
            size = min(size, slots[flow.source])
        if flow.room != NONE and flow.mean > 0:
            room = evaluate(work, flow.room)
            size = min(size, room) if room >= 0 else size
        if flow.target_has_floor:
            size = max(size, -slots[flow.target])
        if not abs(size) + abs(slots[flow.target]) < math.inf:
            fail(work, OVERFLOW, index, 0.0)
            return
        slots[flow.source] -= size * flow.taken
        slots[flow.target] += size * flow.given
        totals[index] += size


def diffuse(work: Record, first: int, last: int, unused: float) -> float:
    slots, totals, output = values(work), tree(work), real_output(work)
    stride = work.output_paths * work.time_count
    for path in range(first, last):
        work.path, start = path, 0.0
        start_path(work)
        for index in range(work.flow_count):
            totals[index] = 0.0
        for time_index in range(work.time_count):
            span = times(work)[time_index] - start
            steps = steps_in(span, work.step)
            for step in range(steps):
                slots[TIME] = start + span * step / steps
                _advance(work, span / steps)
                if work.status != RUNNING:
                    return 0.0
            place = (path - work.first_path) * work.time_count + time_index
            for i in range(work.compartment_count):
                output[place + i * stride] = slots[FIRST_COMPARTMENT + i]
            for i in range(work.flow_count):
                output[place + (work.compartment_count + i) * stride] = totals[i]
            start = times(work)[time_index]
    return 0.0
