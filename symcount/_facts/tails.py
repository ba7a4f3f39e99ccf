"""Infinite series. The tail is estimated from how the terms fall; it cannot be proved."""

from collections.abc import Callable, Sequence

import flint
from flint import arb

from .._runtime.errors import AccuracyError
from .balls import Number, ball, blurred, log2, paced, precision
from .extrapolation import extrapolated

_FIRST_LENGTH = 32
_LONGEST = 1 << 21
_LONGEST_RUN_OF_ZEROS = 1 << 12


def summed(terms: Sequence[arb], bits: int) -> arb | None:
    """The sum of the series that starts with `terms`, if they show it to `bits`; else None.

    A ball wider than that means that the terms need more precision, not that more are needed.
    """
    total, length = sum(terms, arb(0)), len(terms)
    if not total.is_finite():
        return total
    if total.is_zero():
        return total if length >= _LONGEST_RUN_OF_ZEROS else None
    early, middle, late = (
        sum((abs(x) for x in terms[length >> (j + 1) : length >> j]), arb(0)) for j in (2, 1, 0)
    )
    if total.rel_accuracy_bits() < bits:
        return total
    # Blocks of doubling length that keep halving leave a tail smaller than the last block.
    if late.is_zero() or (2 * late < middle and log2(late) < log2(total) - bits):
        return blurred(total, late)
    last = sum((abs(x) for x in terms[length - length // 8 :]), arb(0))
    if 2**20 * last < late and log2(last) < log2(total) - bits - 8:
        return blurred(total, 256 * last)
    return extrapolated(terms, bits) if late * early < 4 * middle**2 and late < middle else None


def infinite_sum(term: Callable[[int], Number]) -> arb:
    """term(0) + term(1) + …, to nearly the working precision."""
    bits = working = flint.ctx.prec
    length = _FIRST_LENGTH
    terms: list[arb] = []
    while length <= _LONGEST:
        with precision(working + 32):
            known = len(terms)
            terms += [ball(term(known + j)) for j in paced(length - known)]
            total = summed(terms, bits - 16)
        if total is None:
            length *= 2
        elif total.rel_accuracy_bits() >= bits - 20 or working > 16 * bits + 8 * length:
            return total
        else:
            working, terms = 2 * working, []
    raise AccuracyError(f"a series has not settled after {_LONGEST} terms")
