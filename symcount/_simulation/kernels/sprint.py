"""The exact method's inner loop for a few noise-free flows whose rates are products.

An event's cost is the time from choosing one flow to choosing the next. Here that chain is short:
each flow keeps its own copy of its factors, and the compartments catch up only at the end.
"""

import math

from .layout import (
    FIRST_COMPARTMENT,
    TIME,
    Record,
    changes,
    counts,
    flows,
    formulas,
    inlined,
    kernel,
    runners,
    values,
)
from .variates import exponential, uniform


@inlined
def may_sprint(work: Record) -> bool:
    """Doubles must hold every count exactly, through a whole sprint."""
    largest = 0.0
    for slot in range(FIRST_COMPARTMENT, FIRST_COMPARTMENT + work.compartment_count):
        largest = max(largest, abs(values(work)[slot]))
    return largest < 2.0**52


@inlined
def _changed_rate(runner: Record, change: Record) -> float:
    first, second = runner.first + change.first, runner.second + change.second
    third = runner.third + change.third
    runner.first, runner.second, runner.third = first, second, third
    return first * second * third


@kernel
def sprint(work: Record, now: float, barrier: float, most: int) -> tuple[float, float, int]:
    """Up to `most` events, stopping short of `barrier` and of any rate that is not valid.

    It returns the time, the exponential variate that it drew and did not use, and the number of
    events. `changes` has a row for each flow that may fire, and a last row of zeros.
    """
    slots, table, steps, count = values(work), runners(work), changes(work), work.flow_count
    for index in range(count):
        runner, row = table[index], formulas(work)[index]
        runner.first, runner.second = slots[row.first], slots[row.second]
        runner.third, runner.fired = slots[row.third], 0
    start, done = count * count, 0
    while True:
        wait = exponential(work)
        total = rate = lead = _changed_rate(table[0], steps[start])
        index = 1
        while index < count and rate >= 0:
            rate = _changed_rate(table[index], steps[start + index])
            total += rate
            table[index].running_sum, index = total, index + 1
        later = now + wait / total
        if done == most or not (later <= barrier and rate >= 0 and 0 < total < math.inf):
            break
        share = uniform(work) * total
        index = int(share >= lead)
        while count > 2 and index > 0 and share >= table[index].running_sum:
            index += 1
        table[index].fired += 1
        start, now, done = index * count, later, done + 1
    state, slots[TIME] = counts(work), now
    for index in range(count):
        flow, fired = flows(work)[index], table[index].fired
        flow.count += fired
        state[flow.source] -= fired * flow.taken
        state[flow.target] += fired * flow.given
        slots[flow.source], slots[flow.target] = state[flow.source], state[flow.target]
    return now, wait, done
