"""Functions f(−Q) of the generator Q of a simple process, at the context's precision.

On a clock with exponent ψ, the transition matrix is exp(−hψ(−Q)) and the generator is −ψ(−Q).
"""

from math import comb

from ..._facts.functions.mp_eval import Context
from ..arithmetic.precision import Function, Number


def first_row(ctx: Context, f: Function, rates: list[Number]) -> list[Number]:
    """The first row of f(−Q), from the polynomial that interpolates f on the spectrum.

    With Newton's form of that polynomial, each further factor reaches one further state.
    """
    eigenvalues = _merged(ctx, rates)
    # What is still to be interpolated, as a Taylor series at each eigenvalue.
    remainders = {x: _taylor(ctx, f, x, eigenvalues.count(x)) for x in dict.fromkeys(eigenvalues)}
    row, reach = [], ctx.one
    for rate in eigenvalues:
        coefficient = remainders[rate].pop(0)
        row.append(reach * coefficient)
        reach *= -rate
        for x, series in remainders.items():
            if series and x is not rate:
                gap, carried = x - rate, coefficient
                for power, term in enumerate(series):
                    series[power] = carried = (term - carried) / gap
    return row


def _merged(ctx: Context, rates: list[Number]) -> list[Number]:
    """The rates, with one and the same object for those that differ only by rounding."""
    merged, previous = {}, None
    for rate in sorted(rates):
        if previous is None or rate - previous > ctx.ldexp(ctx.eps * rate, 40):
            previous = rate
        merged[rate] = previous
    return [merged[rate] for rate in rates]


def _taylor(ctx: Context, f: Function, x: Number, count: int) -> list[Number]:
    """The first `count` Taylor coefficients at x > 0, by Cauchy's formula on a small circle."""
    if count == 1:
        return [ctx.re(f(x))]
    points, digits = 1 << (count - 1).bit_length(), ctx.dps
    with ctx.workdps(2 * digits + 10):
        radius = x * ctx.mpf(10) ** (ctx.mpf(-digits) / points)
        turns = [ctx.expjpi(ctx.mpf(2 * j) / points) for j in range(points)]
        upper = [f(x + radius * turn) for turn in turns[: points // 2 + 1]]
        sums = _fourier(upper + [ctx.conj(value) for value in upper[-2:0:-1]], turns)
        return [ctx.re(sums[-j]) / (points * radius**j) for j in range(count)]


def _fourier(values: list[Number], turns: list[Number]) -> list[Number]:
    if len(values) == 1:
        return values
    even, odd = (_fourier(values[start::2], turns[::2]) for start in (0, 1))
    pairs = [(a, b * turn) for a, b, turn in zip(even, odd, turns, strict=False)]
    return [a + b for a, b in pairs] + [a - b for a, b in pairs]


def affine_moments(
    ctx: Context, f: Function, rate: Number, slope: Number, order: int, start: int = 0
) -> list[Number]:
    """The moments of x, to `order`, where x rises from `start` at the rate rate + slope·x.

    Such a generator maps polynomials in x to polynomials of the same degree, so on the powers of x
    it is a small triangular matrix, whatever the population. Parlett's recurrence gives f of it.
    """

    def entry(i: int, j: int) -> Number:
        """The coefficient of x^i in −(rate + slope·x)((x + 1)^j − x^j)."""
        return -rate * (comb(j, i) if i < j else 0) - slope * (comb(j, i - 1) if i else 0)

    matrix = {(i, j): entry(i, j) for j in range(order + 1) for i in range(j + 1)}
    result = {(j, j): ctx.re(f(matrix[j, j])) for j in range(order + 1)}
    for distance in range(1, order + 1):
        for i in range(order + 1 - distance):
            j = i + distance
            commutator = ctx.fsum(result[i, m] * matrix[m, j] for m in range(i, j))
            commutator -= ctx.fsum(matrix[i, m] * result[m, j] for m in range(i + 1, j + 1))
            result[i, j] = commutator / (matrix[i, i] - matrix[j, j])
    return [ctx.fsum(result[i, j] * start**i for i in range(j + 1)) for j in range(1, order + 1)]
