"""The limits on what users give, other than on text: numbers, SymPy expressions and lists."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import chain, islice
from typing import TypeVar

import sympy
from sympy import Basic, Expr

from ..._facts.placing import power
from ..._runtime.errors import ModelError, SymcountError
from .tabulating import flattened

T = TypeVar("T")

MOST_DIGITS = 100_000
MOST_PARTS = 2_000_000
DEEPEST = 200
MOST_LISTED = 10_000
_MOST_BITS = 10 * MOST_DIGITS // 3
_MOST_PRINTED_BITS = 14_280  # Python prints no number of over 4,300 digits.


def _too_long() -> ModelError:
    return ModelError(
        f"A number has more than {MOST_DIGITS:,} digits. Round it, and give it as an mpmath.mpf."
    )


def exact_ratio(above: int, below: int) -> Expr:
    if max(above.bit_length(), below.bit_length()) > _MOST_BITS:
        raise _too_long()
    return sympy.Rational(above, below)


def scaled(mantissa: int | Decimal, base: int, exponent: int) -> Expr:
    """mantissa·base**exponent, with a vast power left as it is written.

    >>> scaled(3, 10, -2), scaled(3, 10, 10**9)
    (3/100, 3*10**1000000000)
    """
    if isinstance(mantissa, Decimal) and mantissa.adjusted() > MOST_DIGITS:
        raise _too_long()
    raised = pow if abs(exponent) <= MOST_DIGITS else power
    return exact_ratio(int(mantissa), 1) * raised(sympy.S(base), exact_ratio(exponent, 1))


def refuse_unwieldy(expression: Basic, role: str) -> None:
    """Raise for a tree that SymPy could not walk. Shared parts count each time, as it sees them."""
    level, parts = {id(expression): (expression, 1)}, 0
    for _ in range(DEEPEST):
        below: dict[int, tuple[Basic, int]] = {}
        for part, count in level.values():
            parts += count
            if part.is_Rational and max(abs(part.p), part.q).bit_length() > _MOST_BITS:
                raise _too_long()
            for x in chain(*flattened(part.args)) if part.is_Piecewise else part.args:
                below[id(x)] = x, count + below.get(id(x), (x, 0))[1]
        if parts > MOST_PARTS:
            raise ModelError(f"The {role} has more than {MOST_PARTS:,} parts. Simplify it.")
        if not (level := below):
            return
    raise ModelError(f"The {role} is nested more than {DEEPEST} deep. Simplify it.")


def is_unprintable(expression: Basic) -> bool:
    numbers = expression.atoms(sympy.Rational)
    return any(max(abs(x.p), x.q).bit_length() > _MOST_PRINTED_BITS for x in numbers)


def listed(
    items: Iterable[T], what: str, error: type[SymcountError] = ModelError, most: int = MOST_LISTED
) -> list[T]:
    """The items as a list, unless they are too many, or never end."""
    if len(found := list(islice(items, most + 1))) > most:
        raise error(f"There are more than {most:,} {what}, which is the limit. Give fewer.")
    return found
