"""A chain's program with its working memory, and the questions that the contour asks of it."""

import math
from typing import NamedTuple

from . import codes, pairs
from .compiling import Array, small_subroutine, subroutine
from .exponent import derivatives
from .interpreter import run


class Machine(NamedTuple):
    """`of_offset` and `of_s` are the instructions that depend on those two registers."""

    program: Array
    of_offset: Array
    of_s: Array
    outputs: Array
    offset: int
    s: int
    registers: Array
    jets: Array
    deltas: Array


class Poles(NamedTuple):
    """`number` rates: `low`, low + gap, … if `even`, and otherwise the first rows of a table."""

    even: bool
    number: float
    low: pairs.Pair
    gap: pairs.Pair


@small_subroutine
def output(registers: Array, i: int) -> tuple[pairs.Pair, float]:
    """Register i as a pair and its error, which is NaN if it is out of the ordinary range."""
    error = registers[i, 2] if registers[i, 3] == 0 else math.nan
    return (registers[i, 0], registers[i, 1]), error


@subroutine
def exponent_at(m: Machine, c: pairs.Pair, uncertainty: float) -> tuple[pairs.Pair, float]:
    """ψ(c) and its error. The registers are left as `changes` needs them."""
    registers = m.registers
    registers[m.s, 0], registers[m.s, 1], registers[m.s, 2] = c[0], c[1], uncertainty
    run(m.program, m.of_s, registers)
    value, error = output(registers, m.outputs[codes.EXPONENT])
    for place in range(len(m.of_s)):
        i = m.of_s[place]
        if registers[m.program[i, 1], 3] != 0 or registers[m.program[i, 2], 3] != 0:
            error = math.nan
    return value, error


@subroutine
def _guard_signs(m: Machine, x: float) -> int:
    """The guards that are positive at s = x, as bits; −1 if any is zero or undefined."""
    m.jets[m.s, 0] = x
    derivatives(m.program, m.of_s, m.registers, m.jets)
    signs = 0
    for j in range(codes.GUARDS, len(m.outputs)):
        value = m.jets[m.outputs[j], 0]
        if not abs(value) > 0:
            return -1
        signs = 2 * signs + (value > 0)
    return signs


@subroutine
def find_edge(m: Machine, previous: float) -> float:
    """Where ψ stops being analytic on the way left from 0; −inf if it never does."""
    reach = m.registers[m.outputs[codes.EDGE], 0] if m.outputs[codes.EDGE] >= 0 else math.inf
    if len(m.outputs) == codes.GUARDS or reach == 0:
        return -reach
    good, bad = 1e-100, min(reach, 1e100)
    signs = _guard_signs(m, good)
    if signs < 0 or _guard_signs(m, -good) != signs:
        return 0.0
    trials = (-previous, -previous * (1 + 1e-15))
    for attempt in range(70):
        x = trials[attempt] if attempt < 2 else math.sqrt(good * bad)
        if good < x < bad:
            good, bad = (x, bad) if _guard_signs(m, -x) == signs else (good, x)
        if bad < good * (1 + 2e-15):
            break
    return -good if good < 1e99 else -math.inf


@subroutine
def _pole_sums(poles: Poles, table: Array, c: float) -> tuple[float, float, float]:
    """Σ 1/(r − c)^p for p = 1, 2, 3: exactly enough to place a saddle point."""
    if not poles.even:
        s1 = s2 = s3 = 0.0
        for j in range(int(poles.number)):
            y = 1 / (table[j, 0] - c)
            s1, s2, s3 = s1 + y, s2 + y * y, s3 + y * y * y
        return s1, s2, s3
    # The nearest pole by itself, and the others as an integral.
    gap, others, y = poles.gap[0], poles.number - 1, 1 / (poles.low[0] - c)
    near = 1 / (poles.low[0] - c + gap / 2)
    far = 1 / (poles.low[0] - c + gap * (others + 0.5))
    s1 = others * near if gap == 0 else math.log1p(others * gap * near) / gap
    s2 = others * near * far
    return y + s1, y * y + s2, y * y * y + s2 * (near + far) / 2


@subroutine
def saddle(
    m: Machine, poles: Poles, table: Array, edge: float, window: float, barrier: float
) -> tuple[float, float, float, float]:
    """Where the integrand is least on the real axis, and its log's derivatives there.

    The integrand is f/∏(r − z), with f = exp(−window·ψ), or f = ψ′ if the window is negative. It
    is divided by (z − edge)^barrier, which keeps the path clear of a weak singularity. Returns
    the place, Σ 1/(r − c), and the second and third derivatives.
    """
    pole, psi = poles.low[0], m.outputs[codes.EXPONENT]
    span, bounded = pole - edge, edge > -math.inf
    y, below, above = 0.0, -200.0, 200.0
    for _ in range(80):
        ratio = math.exp(y)
        if not bounded:
            c = pole - 1 / ratio
        else:
            c = pole - span / (1 + ratio) if y > 0 else edge + span * ratio / (1 + ratio)
        m.jets[m.s, 0] = c
        derivatives(m.program, m.of_s, m.registers, m.jets)
        d1, d2, d3 = m.jets[psi, 1], m.jets[psi, 2], m.jets[psi, 3]
        if window < 0:
            pull, bend, skew = -d2 / d1, d3 / d1 - (d2 / d1) ** 2, 0.0
        else:
            pull, bend, skew = window * d1, -window * d2, -window * d3
        nearness = 1 / (c - edge)
        pull, bend = pull + barrier * nearness, bend + barrier * nearness**2
        s1, s2, s3 = _pole_sums(poles, table, c)
        if (s1 - pull) ** 2 < 0.02 * (s2 + bend) < math.inf:
            return c, s1, s2 + bend, 2 * s3 + skew - 2 * barrier * nearness**3
        # Newton's method on log(s1/pull), which is close to linear in y.
        below, above = (below, y) if s1 > pull or c >= pole else (y, above)
        speed = (pole - c) * ((c - edge) / span if bounded else 1.0)
        y -= math.log(s1 / pull) / ((s2 / s1 + bend / pull) * speed)
        if not below < y < above:
            y = (below + above) / 2
    return math.nan, math.nan, math.nan, math.nan


@subroutine
def _log_even_product(low: pairs.Pair, gap: pairs.Pair, number: float) -> pairs.Pair:
    """log ∏ (low + j·gap) over j < number, less number·log(gap) if the gap is not 0."""
    if gap[0] == 0:
        return pairs.multiply(pairs.log(low[0], low[1]), (number, 0.0))
    return pairs.log_rising(pairs.divide(low, gap), number)


@subroutine
def log_kernel(
    poles: Poles, table: Array, lowest_left: pairs.Pair, size: float, c: float
) -> tuple[pairs.Pair, float]:
    """log(r_0 ⋯ r_{size−1} / ∏(r − c)) over the poles, and its error."""
    shift = (-c, 0.0)
    if poles.even:
        above = _log_even_product(lowest_left, poles.gap, size)
        total = pairs.subtract(
            above, _log_even_product(pairs.add(poles.low, shift), poles.gap, poles.number)
        )
        if poles.gap[0] != 0 and poles.number > size:
            total = pairs.subtract(total, pairs.log(poles.gap[0], poles.gap[1]))
        return total, 1e-30 * (abs(above[0]) + size)
    total, product = (0.0, 0.0), (1.0, 0.0)
    for j in range(int(poles.number)):
        rate = (table[j, 0], table[j, 1])
        factor = pairs.divide(rate if j < size else (1.0, 0.0), pairs.add(rate, shift))
        product = pairs.multiply(product, factor)
        if not 1e-100 < product[0] < 1e100 or j + 1 == poles.number:
            total, product = pairs.add(total, pairs.log(product[0], product[1])), (1.0, 0.0)
    return total, 1e-30 * (abs(total[0]) + size)
