"""P(k) or q(k) for many entries. Neighbours in k share a path, at one division a node."""

import math
from typing import NamedTuple

from . import codes, pairs
from .compiling import LANES, Array, entry_point, small_subroutine, subroutine
from .exponent import ROUNDOFF, changes
from .interpreter import put, run
from .machine import Machine, Poles, exponent_at, find_edge, log_kernel, output, saddle
from .path import add_pole, gather, lay_path, node_size, total_and_error, zeros

Scaled = tuple[pairs.Pair, float]
"""A pair, and the power of 2 that it must be multiplied by."""

_ANGLE = math.pi / 8
# The integrand is analytic in a strip of half-width _ANGLE if the hyperbola is no wider than this
# many times the distance to the nearest singularity.
_WIDEST = 2.5
_DEVIATIONS = 3.5
_STEP = 0.06
# The side to lean to, and the step, in the order they are tried.
_ATTEMPTS = ((1.0, 1.0), (1.0, 0.5), (-1.0, 0.5), (0.0, 0.5), (0.0, 0.25), (0.0, 0.0625))
_ANY_SPACING = 1e300
_LONGEST_STRIDE = 40
_UNDERFLOW = -760.0


class Options(NamedTuple):
    """What the exponent's `Domain` says, whether only `logs` are wanted, and the `tolerance`."""

    bends: bool
    revives: bool
    complete: bool
    logs: bool
    tolerance: float


class State(NamedTuple):
    """What the entries of a row share. `doubt` is the relative error of these numbers."""

    first: pairs.Pair
    slope: pairs.Pair
    room: float
    window: pairs.Pair
    edge: float
    doubt: float


class Crossing(NamedTuple):
    """A path's saddle point `c`, with the log of the integrand there and that log's error."""

    poles: Poles
    c: float
    width: float
    deviation: float
    lean: float
    integrand: tuple[float, float, float, float]
    level: pairs.Pair
    error: float


@subroutine
def _exp(x: pairs.Pair) -> Scaled:
    high, low, order = pairs.exp(x[0], x[1])
    if abs(order) > 200:
        return (high, low), order
    factor = math.ldexp(1.0, int(order))
    return (high * factor, low * factor), 0.0


@small_subroutine
def _vouched(value: float, error: float, scale: float, tolerance: float, logs: bool) -> bool:
    if error <= tolerance * abs(value) < math.inf and value != 0:
        return True
    level = math.log(abs(value)) + scale * math.log(2)
    allowed = min(tolerance * abs(level), 1e-6) if logs or level < _UNDERFLOW else 0.0
    return error < allowed * abs(value)


@small_subroutine
def _extend(m: Machine, table: Array, known: int, size: int, room: float) -> int:
    """List the rates up to r_size, or to the first that is not surely positive; return how many.

    A row is the rate as a pair, the least rate so far, and the largest relative error so far.
    """
    while known <= size and (known == 0 or table[known - 1, 0] > 0):
        rate, error = (0.0, 0.0), 0.0
        if not known >= room:
            m.registers[m.offset, 0] = known
            run(m.program, m.of_offset, m.registers)
            rate, error = output(m.registers, m.outputs[codes.RATE])
        if not error <= 1e-14 * rate[0]:
            rate = (math.nan, math.nan)
        least, worst = (table[known - 1, 2], table[known - 1, 3]) if known else (math.inf, 0.0)
        table[known, 0], table[known, 1] = rate
        table[known, 2] = min(rate[0], least)
        table[known, 3] = max(worst, error / rate[0] if error else 0.0)
        known += 1
    return known


@small_subroutine
def _rate(state: State, table: Array, j: float) -> pairs.Pair:
    """r_j. A falling rate is counted back from its zero, so that it is exact there."""
    if len(table):
        return table[int(j), 0], table[int(j), 1]
    if state.slope[0] < 0:
        return pairs.multiply(state.slope, (j - state.room, 0.0))
    return pairs.add(state.first, pairs.multiply(state.slope, (j, 0.0)))


@subroutine
def _first_two(
    m: Machine, size: float, rates: tuple[pairs.Pair, pairs.Pair], doubt: float, window: pairs.Pair
) -> tuple[float, float, float]:
    """k = 0 and k = 1, where the path would have to be long and nothing cancels anyway."""
    first, second = rates
    gap = pairs.subtract(second, first)[0] if size else 0.0
    from_zero = size > 0 and second[0] == 0
    low = second if gap < 0 and not from_zero else first
    psi, error = exponent_at(m, low, doubt * low[0])
    gap, value, share = max(abs(gap), 1e-30 * low[0]), 1.0, 4 * ROUNDOFF
    if size:
        rise, miss = psi[0], error
        if from_zero:
            psi = (0.0, 0.0)
        else:
            for lane in range(LANES):
                m.deltas[m.s, 0, lane], m.deltas[m.s, 1, lane], m.deltas[m.s, 2, lane] = gap, 0, 0
            changes(m.program, m.of_s, m.registers, m.deltas)
            i = m.outputs[codes.EXPONENT]
            rise, miss = m.deltas[i, 0, 0], ROUNDOFF * m.deltas[i, 2, 0] + 0 * error
        value = first[0] / gap * (rise if window[0] < 0 else -math.expm1(-window[0] * rise))
        share += miss / abs(rise) + 4 * doubt + 4 * ROUNDOFF
    if window[0] < 0:
        return value, share * abs(value), 0.0
    factor, scale = _exp(pairs.multiply(psi, (-window[0], -window[1])))
    value *= factor[0]
    return value, (share + window[0] * (error + doubt * abs(psi[0]))) * abs(value), scale


@subroutine
def _read_state(m: Machine, previous_edge: float) -> State:
    registers, outputs = m.registers, m.outputs
    first, first_error = output(registers, outputs[codes.FIRST_RATE])
    slope, slope_error = output(registers, outputs[codes.SLOPE])
    room, room_error = output(registers, outputs[codes.ROOM])
    window, window_error = output(registers, outputs[codes.WINDOW])
    doubt = window_error / abs(window[0]) + first_error / first[0]
    doubt += slope_error / max(abs(slope[0]), 1e-300)
    if room_error != 0 or room[1] != 0 or not first[0] > 0:
        doubt = math.nan
    for i in range(len(registers)):
        m.jets[i, 0] = registers[i, 0]
    return State(first, slope, room[0], window, find_edge(m, previous_edge), doubt)


@subroutine
def _crossing(m: Machine, state: State, table: Array, size: float, doubt: float) -> Crossing:
    """Where and how a path for this size should cross the real axis."""
    window, edge, falling = state.window, state.edge, state.slope[0] < 0
    before, final = _rate(state, table, size - 1), _rate(state, table, size)
    # A rate of 0 on a branch point leaves no way through. Without f(0), there is no pole there.
    pinched = final[0] == 0 and edge == 0
    low = (before if pinched else final) if falling else state.first
    if len(table):
        low = (table[int(size) - pinched, 2], 0.0)
    gap = (-state.slope[0], -state.slope[1]) if falling else state.slope
    poles = Poles(len(table) == 0, size + (not pinched), low, gap)
    barrier = 0.5 if window[0] < 0 and not pinched else 1.0
    c, mean_time, curvature, skew = saddle(
        m, poles, table, edge, window[0] * (not pinched), barrier
    )
    deviation = 1 / math.sqrt(curvature)
    width = min(_WIDEST * min(c - edge, low[0] - c), _DEVIATIONS * deviation)
    # Where f hardly changes near its singularity, only its change is integrated.
    is_weak = window[0] * m.jets[m.outputs[codes.EXPONENT], 1] * (c - edge) < 0.5
    psi, psi_error = exponent_at(m, (c, 0.0), 0.0)
    level, error = log_kernel(poles, table, before if falling else state.first, size, c)
    exponent = pairs.multiply(psi, window)
    error += doubt * (4 * (abs(c) + width) * mean_time + 4) + 0 * psi_error
    if pinched:
        start, factor = psi[0], 1.0
        if window[0] > 0:
            start, factor = -math.expm1(-exponent[0]), math.exp(-exponent[0])
        integrand, error = (
            (window[0], start / c, factor / c, 1 / c),
            error + psi_error / abs(psi[0]),
        )
    elif window[0] < 0:
        integrand = (window[0], 0.0, -1.0, 0.0)
    else:
        integrand = (window[0], 0.0, -1.0 if is_weak else 0.0, 0.0)
        level = pairs.subtract(level, exponent)
        error += window[0] * psi_error + doubt * abs(exponent[0])
    lean = _ANGLE if skew < 0 or integrand[2] != 0 else -_ANGLE
    return Crossing(poles, c, width, deviation, lean, integrand, level, error)


@entry_point(seconds=20)
def probabilities(
    m: Machine,
    once: Array,
    each: Array,
    sources: Array,
    columns: Array,
    order: Array,
    sizes: Array,
    table: Array,
    path: Array,
    options: Options,
    results: Array,
) -> None:
    """(value, error, scale) for the entries in `order`. The rest of `results` is left as it is.

    `table` has room for the rates of a general chain, and is empty for an affine one.
    """
    bends, revives, complete, logs, tolerance = options
    # Only a complete Bernstein function is known to hide no faint, fast oscillation on the path.
    least_fall = 1e-6 if complete else 1.0
    run(m.program, once, m.registers)
    zero, even = (0.0, 0.0), len(table) == 0
    state = State(zero, zero, 0.0, zero, 0.0, 0.0)
    crossing = Crossing(
        Poles(even, 0.0, zero, zero), 0.0, 0.0, 0.0, 0.0, (0.0, 0.0, 0.0, 0.0), zero, 0.0
    )
    # The path in hand is for the size `at`; its sum is relative to unit·centre·2**scale.
    at = unit = scale = total = 0.0
    centre = last = zero
    known = batches = 0
    sums = zeros(path[0])
    for place in range(len(order)):
        entry, size, changed = order[place], sizes[order[place]], place == 0
        for j in range(len(sources)):
            if sources[j] >= 0 and (
                place == 0 or columns[j, entry] != columns[j, order[place - 1]]
            ):
                put(m.registers, sources[j], columns[j, entry])
                changed = True
        if changed:
            run(m.program, each, m.registers)
            state, known, batches = _read_state(m, state.edge), 0, 0
        doubt = state.doubt
        if not doubt < 1e-14:
            continue
        if not even:
            known = _extend(m, table, known, int(size), state.room)
            if known <= size:
                if table[known - 1, 0] == 0:
                    results[0, entry] = results[1, entry] = 0.0
                continue
            doubt += table[int(size), 3]
        final = _rate(state, table, size)
        if not final[0] >= 0:
            continue
        if size < 2:
            found = _first_two(m, size, (state.first, final), doubt, state.window)
            results[0, entry], results[1, entry], results[2, entry] = found
            continue

        if size < at or (even and size > at + _LONGEST_STRIDE):
            batches = 0
        while batches and at < size:
            at += 1
            previous, last = last, final if at == size else _rate(state, table, at)
            distance = pairs.add(last, (-crossing.c, 0.0))
            if not distance[0] * _WIDEST > 0.9 * crossing.width:
                batches = 0
                break
            centre = pairs.multiply(centre, pairs.divide(previous, distance))
            if not 1e-80 < centre[0] < 1e80:
                power = math.frexp(centre[0])[1]
                centre, scale = (
                    pairs.multiply(centre, (math.ldexp(1.0, -power), 0.0)),
                    scale + power,
                )
            if complete and batches > 1:
                batches -= node_size(path[batches - 2], LANES - 1) < 1e-20 * abs(total)
            sums, inverse = zeros(path[0]), 1 / distance[0]
            for number in range(batches):
                add_pole(path[number], inverse)
                sums = gather(sums, path[number])

        for attempt in range(-1 if batches else 0, len(_ATTEMPTS)):
            if attempt == 0:
                crossing = _crossing(m, state, table, size, doubt)
                (centre, scale), at, last = _exp(crossing.level), size, final
                if not (crossing.error < 1e-6 and centre[0] > 0):
                    break
            if attempt >= 0:
                side, step = _ATTEMPTS[attempt][0], _ATTEMPTS[attempt][1] * _STEP
                if side != 0 and not bends:
                    continue
                spacing = 2 * crossing.deviation if revives else math.inf
                if not (revives or complete) and crossing.integrand[2] == 0:
                    spacing = _ANY_SPACING
                geometry = (crossing.c, crossing.width, side * crossing.lean, step, spacing)
                batches = lay_path(m, path, crossing.poles, table, geometry, crossing.integrand)
                unit, sums = crossing.width * step / math.pi, zeros(path[0])
                for number in range(batches):
                    sums = gather(sums, path[number])
            if batches:
                total, error = total_and_error(sums, least_fall)
                error += 16 * node_size(path[batches - 1], LANES - 1) + crossing.error * abs(total)
                value, error = total * unit * centre[0], error * unit * centre[0]
                # Within a row, a first path that only just passes would soon be laid again.
                margin = 3 if attempt == 0 and not changed else 1
                if _vouched(value, error * margin, scale, tolerance, logs):
                    results[0, entry], results[1, entry], results[2, entry] = value, error, scale
                    break
                batches = 0
        if final[0] == 0:
            batches = 0
