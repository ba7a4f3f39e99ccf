"""Sums of long or endless series of positive terms."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

from .._facts.mp_eval import Context
from .precision import Number, SlowConvergenceError, agree

_MOST_TERMS = 2**17
_LEVIN_TERMS = 256


def diverges(ctx: Context, size: Callable[[Number], Number], far: Sequence[Number]) -> bool:
    """Whether x·f(x), given as `size`, fails to fall between two `far` places: ∫ f is infinite."""
    nearer, further = (size(place) for place in far)
    return ctx.isinf(further) or (further > 0 and further >= nearer * (1 - ctx.mpf(10) ** -15))


def extrapolated(ctx: Context, terms: Sequence[Number], digits: int) -> Number | None:
    """The sum of a series from its first terms by Levin's transform, if two orders agree.

    The terms must be good to about twice `digits`.
    """
    sums = list(accumulate(terms))

    def levin(order: int, last: int) -> Number:
        places = range(last - order, last + 1)
        weights = [
            (-1) ** j * ctx.binomial(order, j) * ctx.mpf(i + 1) ** (order - 2) / terms[i]
            for j, i in enumerate(places)
        ]
        return ctx.fdot(weights, sums[places[0] : last + 1]) / ctx.fsum(weights)

    order = min(len(terms) // 2, digits)
    if not all(terms[-order - 6 :]):
        return None
    first, second = levin(order - 3, len(terms) - 6), levin(order, len(terms) - 1)
    return second if agree([first], [second], digits) else None


def series_sum(
    ctx: Context, term: Callable[[Number], Number], first: int, last: int | None, digits: int
) -> Number:
    """Σ term(j) from `first` to `last`, or without end if that is None. It may be inf."""
    with ctx.workdps(digits + 20):
        if last is not None and last - first < _MOST_TERMS:
            return ctx.fsum(term(ctx.mpf(j)) for j in range(first, last + 1))
        if last is not None:
            return _long_sum(ctx, term, first, last, digits)
    with ctx.workdps(digits + 80):
        far = [ctx.mpf(10) ** 20, ctx.mpf(10) ** 40]
        if diverges(ctx, lambda j: j * term(j), far):
            return ctx.inf
    with ctx.workdps(4 * digits):
        terms = [term(ctx.mpf(first + j)) for j in range(32)]
    while len(terms) < _MOST_TERMS:
        count = len(terms)
        with ctx.workdps(4 * digits if count < _LEVIN_TERMS else digits + 20):
            terms += [term(ctx.mpf(first + j)) for j in range(count, 2 * count)]
            total = ctx.fsum(terms)
            beyond = [ctx.mpf(first + count * 4**j) for j in range(1, 12)]
            rest = ctx.fsum(terms[-8:]) * count + ctx.fsum(abs(j * term(j)) for j in beyond)
            if rest * 10**digits <= total:
                return total
            if len(terms) == _LEVIN_TERMS and (limit := extrapolated(ctx, terms, digits)):
                return limit
    raise SlowConvergenceError(f"a series has not converged after {_MOST_TERMS} terms")


def _long_sum(
    ctx: Context, term: Callable[[Number], Number], first: int, last: int, digits: int
) -> Number:
    """Gregory's formula: the ends term by term, and the middle as a corrected integral."""

    def gregory(margin: int) -> Number:
        low, high = ctx.mpf(first + margin), ctx.mpf(last - margin)
        total = ctx.fsum(term(ctx.mpf(first + j)) + term(ctx.mpf(last - j)) for j in range(margin))
        offsets = [margin * (3**j - 1) for j in range(60) if margin * 3**j < (high - low) / 2]
        total += ctx.quad(term, [low + x for x in offsets] + [high - x for x in offsets[::-1]])
        differences = [term(low + j) + term(high - j) for j in range(digits)]
        coefficients = [ctx.one]
        for order in range(1, digits + 1):
            coefficients.append(
                -ctx.fsum(
                    c * (-1) ** (order - j) / (order - j + 1) for j, c in enumerate(coefficients)
                )
            )
            total += coefficients[-1] * differences[0]
            differences = [b - a for a, b in pairwise(differences)]
        return total

    with ctx.workdps(digits + digits // 3 + 10):
        one, other = gregory(500), gregory(701)
    if not agree([one], [other], digits):
        raise SlowConvergenceError(f"a sum of {last - first + 1} terms is not smooth enough")
    return other
