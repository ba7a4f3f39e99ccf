"""The exact law: Gillespie's direct method over jumps, or one process's increments at once.

The flows' rates are the leaves of a tree of sums, so an event costs the logarithm of their
number. Each sum is made afresh from its two halves, so no rounding error builds up. A rate in t
stands in the tree as its upper bound over a window, and its candidate jumps are thinned.
"""

import math

from .clocks import gamma_intensity
from .layout import (
    BAD_RATE,
    EVENT_LIMIT,
    EXPLOSION,
    FLUSH_EVENTS,
    INCREMENT,
    INTENSITY,
    JUMP,
    LOWER_BOUND,
    NONE,
    PLAIN,
    RUN_THROUGH,
    RUNNING,
    TIME,
    UNBOUNDED_RATE,
    WINDOW_END,
    Record,
    ask_noise,
    ask_python,
    flows,
    indices,
    inlined,
    kernel,
    log,
    times,
    tree,
    values,
)
from .sprint import may_sprint, sprint
from .state import CHECK_EVERY, STALLED, checked_rate, evaluate, fail, move, start_path, write_out
from .variates import exponential, uniform

# A window is narrowed to this share of the run to learn whether a rate really goes negative.
_FINEST_SEARCH = 2.0**-16
_INSTANT = 1e-300


@kernel
def _start_time(work: Record) -> float:
    """0, or an instant later if a rate such as 1/√t has no value at 0 and no mass in between."""
    slots, start = values(work), 0.0
    for index in range(work.flow_count):
        if flows(work)[index].bound != NONE and not evaluate(work, index) < math.inf:
            slots[TIME] = _INSTANT
            is_integrable = evaluate(work, index) * _INSTANT < 1e-18
            slots[TIME] = 0.0
            if not is_integrable:
                return 0.0
            start = _INSTANT
    return start


@kernel
def _upper_bound(work: Record, index: int) -> float:
    """The most that a rate can be in the window. If that is not known, the window ends now."""
    slots = values(work)
    bound = evaluate(work, flows(work)[index].bound)
    width = slots[WINDOW_END] - slots[TIME]
    searching = width > _FINEST_SEARCH * times(work)[work.time_count - 1]
    if bound < math.inf and not (searching and not slots[LOWER_BOUND] >= 0):
        return max(bound, 0.0)
    if 0 < width <= max(1e-15 * slots[TIME], _INSTANT):
        fail(work, UNBOUNDED_RATE, index, bound)
    work.window = min(work.window, width / 4) if width > 0 else work.window
    slots[WINDOW_END] = slots[TIME]
    return 0.0


@inlined
def _intensity(work: Record, index: int) -> float:
    flow, rate = flows(work)[index], checked_rate(work, index)
    if flow.bound != NONE:
        rate = _upper_bound(work, index)
    if flow.kind == PLAIN:
        return rate
    if flow.is_gamma:  # The commonest noise is worth the saving of a call.
        return gamma_intensity(work, flow, rate)
    return ask_noise(work, INTENSITY, index, rate)


@inlined
def _add_up(work: Record) -> None:
    sums, node = tree(work), work.leaves - 1
    while node > 0:
        sums[node] = sums[2 * node] + sums[2 * node + 1]
        node -= 1


@kernel
def _refresh_all(work: Record) -> None:
    """Every rate, over a new window if some depend on t."""
    slots = values(work)
    slots[WINDOW_END] = math.inf
    if work.timed:
        now = slots[TIME]
        slots[WINDOW_END] = now + max(work.window, 3e-16 * now)
    for index in range(work.flow_count):
        tree(work)[work.leaves + index] = _intensity(work, index)
    _add_up(work)


@inlined
def _refresh_after(work: Record, flow: Record) -> None:
    sums, leaves = tree(work), work.leaves
    if flow.first_dependent == NONE:
        for index in range(work.flow_count):
            sums[leaves + index] = _intensity(work, index)
        _add_up(work)
        return
    for place in range(flow.first_dependent, flow.last_dependent):
        index = indices(work)[place]
        node, total = leaves + index, _intensity(work, index)
        sums[node] = total
        while node > 1:
            total += sums[node ^ 1]
            node >>= 1
            sums[node] = total


@inlined
def _choose(work: Record, total: float) -> int:
    sums, leaves = tree(work), work.leaves
    while True:
        node, share = 1, uniform(work) * total
        while node < leaves:
            left = sums[2 * node]
            right = share >= left
            share -= left * right
            node = 2 * node + right
        # Rounding can lead to a flow that stands still.
        if sums[node] > 0:
            return node - leaves


@kernel
def _is_thinned_out(work: Record, index: int) -> bool:
    rate = checked_rate(work, index)
    if flows(work)[index].kind != PLAIN:
        rate = ask_noise(work, INTENSITY, index, rate)
    if uniform(work) * tree(work)[work.leaves + index] < rate:
        return False
    work.window /= 2
    values(work)[WINDOW_END] = values(work)[TIME]
    return True


@kernel
def _log_event(work: Record, index: int, size: int) -> None:
    event = log(work)[work.logged]
    event.path, event.time, event.flow, event.size = work.path, values(work)[TIME], index, size
    work.logged += 1
    if work.logged == work.log_size:
        ask_python(work, FLUSH_EVENTS, 0, 0.0)


@kernel
def _busiest(work: Record) -> int:
    rates, busiest = tree(work), 0
    for index in range(work.flow_count):
        if rates[work.leaves + index] > rates[work.leaves + busiest]:
            busiest = index
    return busiest


@inlined
def _run_path(work: Record) -> None:
    slots, wanted = values(work), times(work)
    end = wanted[work.time_count - 1]
    work.window = max(end, _INSTANT) / 16
    now = slots[TIME] = _start_time(work) if work.timed else 0.0
    _refresh_all(work)
    time_index, checked, countdown = 0, 0.0, CHECK_EVERY
    while work.status == RUNNING:
        if work.sprints and may_sprint(work):
            most = min(countdown - 1, work.max_events - work.events)
            now, wait, done = sprint(work, now, wanted[time_index], most)
            work.events, countdown = work.events + done, countdown - done
            _refresh_all(work)
        else:
            wait = exponential(work)
        total = tree(work)[1]
        if not total < math.inf:
            fail(work, BAD_RATE, _busiest(work), total)
            return
        now += wait / abs(total)
        window_is_over = now >= slots[WINDOW_END]
        if window_is_over:
            now = slots[WINDOW_END]
        while now > wanted[time_index] or (window_is_over and now == wanted[time_index]):
            write_out(work, time_index)
            time_index += 1
            if time_index == work.time_count:
                return
        slots[TIME] = now
        if window_is_over:
            work.window = min(work.window * 1.5, end)
            _refresh_all(work)
            continue
        index = _choose(work, total)
        flow, size = flows(work)[index], 1
        if work.events >= work.max_events:
            fail(work, EVENT_LIMIT, index, 0.0)
        work.events += 1
        countdown -= 1
        if countdown == 0:
            if now - checked < STALLED * now:
                fail(work, EXPLOSION, _busiest(work), 0.0)
            checked, countdown = now, CHECK_EVERY
        if flow.bound != NONE and _is_thinned_out(work, index):
            continue
        if flow.kind != PLAIN:
            ask_noise(work, JUMP, index, 0.0)
            size = work.size
        if work.status != RUNNING:
            return
        if size == 0:
            continue
        move(work, index, size)
        if work.log_size:
            _log_event(work, index, size)
        _refresh_after(work, flow)


def jump_by_jump(work: Record, first: int, last: int, unused: float) -> float:
    for path in range(first, last):
        if work.status == RUNNING:
            work.path = path
            start_path(work)
            _run_path(work)
    return 0.0


def by_increments(work: Record, first: int, last: int, unused: float) -> float:
    """One flow alone: draw its clock's increment, and run the directing process through it."""
    flow, slots = flows(work)[0], values(work)
    for path in range(first, last):
        work.path = path
        start_path(work)
        for time_index in range(work.time_count):
            span = times(work)[time_index] - slots[TIME]
            flow.rate = checked_rate(work, 0)
            slots[TIME] = times(work)[time_index]
            if flow.kind != PLAIN and flow.rate > 0:
                span = ask_noise(work, INCREMENT, 0, span)
            ask_noise(work, RUN_THROUGH, 0, span)
            if work.status == RUNNING:
                move(work, 0, work.size)
            if work.status != RUNNING:
                return 0.0
            write_out(work, time_index)
    return 0.0
