"""The estimated sum of a series whose terms are known to be smooth, and to fall as a power."""

from collections.abc import Sequence

from flint import arb

from .arithmetic import blurred, log2

_LEVIN_ORDER = 160


def extrapolated(terms: Sequence[arb], bits: int) -> arb | None:
    """Levin's u transform, for tails like a power. Two separate stretches must agree."""
    order = min(len(terms) // 4, _LEVIN_ORDER + bits // 4)
    first, second = (_levin(terms[:end], order) for end in (len(terms) * 3 // 4, len(terms)))
    if first is None or second is None:
        return None
    if min(first.rel_accuracy_bits(), second.rel_accuracy_bits()) < bits + 4:
        return arb(0, abs(sum(terms, arb(0))).upper())
    return blurred(second, first - second) if log2(first - second) < log2(second) - bits else None


def _levin(terms: Sequence[arb], order: int) -> arb | None:
    start = len(terms) - order - 1
    if any(term.is_zero() for term in terms[start:]):
        return None
    partial, above, below, weight = arb(0), arb(0), arb(0), arb(1)
    for j in range(order + 1):
        partial += terms[start + j]
        share = weight * arb(start + j + 1) ** (order - 2) / terms[start + j]
        above, below = above + share * partial, below + share
        weight = weight * (j - order) / (j + 1)
    return sum(terms[:start], arb(0)) + above / below
