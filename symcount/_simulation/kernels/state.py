"""What every method does to a path: start it, read a rate, move individuals, write it out."""

import math

from . import layout
from .layout import (
    BAD_RATE,
    BELOW_ZERO,
    FIRST_COMPARTMENT,
    FORMULA,
    LARGEST_COUNT,
    OVERFLOW,
    PRODUCT,
    RUNNING,
    TIME,
    Record,
    ask_python,
    call_generated,
    counts,
    flows,
    formulas,
    inlined,
    kernel,
    values,
)
from .variates import seed_path

CHECK_EVERY = 2**16
# Events that come this close, relative to the time, are barely told apart by a double.
STALLED = CHECK_EVERY * 1e-14
# As in pomp: the square root of the spacing of doubles, which covers rounding in decimal years.
_STEP_SLACK = 2.0**-26


@inlined
def fail(work: Record, status: int, flow: int, value: float) -> None:
    """End the run. The first reason stands."""
    if work.status == RUNNING:
        work.status, work.failed_flow, work.failed_value = status, flow, value


@inlined
def evaluate(work: Record, index: int) -> float:
    formula, slots = formulas(work)[index], values(work)
    if formula.shape == PRODUCT:
        return slots[formula.first] * slots[formula.second] * slots[formula.third]
    if formula.shape >= 0:
        return call_generated(work, formula.shape, formula.operands)
    return ask_python(work, FORMULA, index, 0.0)


@inlined
def checked_rate(work: Record, index: int) -> float:
    """The directing rate of a flow. A bad one ends the run, and counts as 0 until it has."""
    rate = evaluate(work, index)
    if rate >= 0 and rate < math.inf:
        return rate
    fail(work, BAD_RATE, index, rate)
    return 0.0


@kernel
def rate_after(work: Record, index: int, size: int) -> float:
    """The directing rate that a flow would have after so many more of its events, or fewer."""
    flow, slots = flows(work)[index], values(work)
    source, target = slots[flow.source], slots[flow.target]
    slots[flow.source] = source - size * flow.source_moves
    slots[flow.target] = target + size * flow.target_moves
    rate = evaluate(work, index)
    slots[flow.source], slots[flow.target] = source, target
    return rate


@kernel
def last_valid(work: Record, index: int, low: int, high: int) -> int:
    """The last size after which the rate is not negative, as it is at `high` and not at `low`."""
    while high - low > 1:
        middle = low + (high - low) // 2
        if rate_after(work, index, middle) >= 0:
            low = middle
        else:
            high = middle
    return low


@inlined
def move(work: Record, index: int, size: int) -> None:
    """Move `size` individuals along a flow. A negative size stands for one past int64."""
    flow, state, slots = flows(work)[index], counts(work), values(work)
    source, target = flow.source, flow.target
    left, there = state[source], state[target]
    if size < 0 or max(there, flow.count) > LARGEST_COUNT - size:
        fail(work, OVERFLOW, index, 0.0)
    elif left < flow.floor + size:
        fail(work, BELOW_ZERO if flow.floor == 0 else OVERFLOW, index, float(size))
    else:
        left, there = left - size * flow.taken, there + size * flow.given
        state[source], state[target] = left, there
        slots[source], slots[target] = left, there
        flow.count += size


@kernel
def start_path(work: Record) -> None:
    seed_path(work)
    slots, first = values(work), FIRST_COMPARTMENT
    for i in range(work.compartment_count):
        counts(work)[first + i] = layout.initial(work)[i]
        slots[first + i] = layout.initial(work)[i]
    row = (work.path - work.first_path) * work.drawn_count
    for i in range(work.drawn_count):
        slots[first + work.compartment_count + i] = layout.drawn(work)[row + i]
    for i in range(work.flow_count):
        flows(work)[i].count = 0
    slots[TIME] = 0.0
    work.events = 0


@kernel
def write_out(work: Record, time_index: int) -> None:
    """The output is columns × paths × times: the compartments, then the flows."""
    place = (work.path - work.first_path) * work.time_count + time_index
    stride = work.output_paths * work.time_count
    for i in range(work.compartment_count):
        layout.output(work)[place + i * stride] = counts(work)[FIRST_COMPARTMENT + i]
    for i in range(work.flow_count):
        layout.output(work)[place + (work.compartment_count + i) * stride] = flows(work)[i].count


@inlined
def steps_in(span: float, step: float) -> int:
    """The fewest equal steps no longer than `step`, but for rounding: 0.3/0.1 is three."""
    return max(math.ceil(span / step / (1 + _STEP_SLACK)), int(span > 0))
