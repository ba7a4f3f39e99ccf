"""Whether a function of s is analytic as far round from the real axis as a contour bends.

Angles are in units of π. For s in the upper half of the sector, each part of the function gets a
range for its argument. A part that has one is never zero, and the range shows if it meets a cut.
"""

import sympy
from sympy import Expr

from .._definitions.symbols import s

Angles = tuple[float, float]

_SECTOR = 0.64


def is_analytic_in_sector(function: Expr) -> bool:
    """True only if the form of the function shows it.

    >>> is_analytic_in_sector(sympy.sqrt(s) * sympy.atan(sympy.sqrt(s)))
    True
    >>> is_analytic_in_sector(1 - 2 / (s**2 + 2))
    False
    """
    return all(_is_regular(part) for part in sympy.preorder_traversal(function) if part.has(s))


def _is_regular(part: Expr) -> bool:
    if part == s or isinstance(part, (sympy.Add, sympy.Mul, sympy.exp)):
        return True
    if part.is_Pow and not part.base.has(s):
        return True
    if part.is_Pow and part.exp.is_Integer:
        return bool(part.exp > 0) or _angles(part.base) is not None
    if part.is_Pow:
        return _within(_angles(part.base), 1)
    if isinstance(part, (sympy.log, sympy.loggamma, sympy.polygamma)):
        return _within(_angles(part.args[-1]), 1)
    return isinstance(part, sympy.atan) and _within(_angles(part.args[0]), 0.5)


def _within(angles: Angles | None, limit: float) -> bool:
    return angles is not None and -limit < angles[0] and angles[1] < limit


def _angles(x: Expr) -> Angles | None:
    if not x.has(s):
        return (0.0, 0.0) if x.is_positive else None
    if x == s:
        return 0.0, _SECTOR
    if x.is_Pow:
        base = _angles(x.base)
        if base is None or not x.exp.is_Rational:
            return None
        low, high = sorted(angle * float(x.exp) for angle in base)
        return low, high
    if isinstance(x, sympy.log):
        # log(1 + y) is an average of y/(1 + uy), so it turns no further than y.
        inner = _angles(x.args[0] - 1)
        return _hull([inner, (0.0, 0.0)]) if _within(inner, 1) else None
    if x.is_Add:
        return (-0.5, 0.5) if _is_one_plus_decay(x) else _hull([_angles(term) for term in x.args])
    factors = [_angles(factor) for factor in x.args] if x.is_Mul else [None]
    known = [angles for angles in factors if angles is not None]
    if len(known) < len(factors):
        return None
    return sum(low for low, _ in known), sum(high for _, high in known)


def _hull(ranges: list[Angles | None]) -> Angles | None:
    """Numbers in a cone narrower than a half plane have their sum in it."""
    known = [angles for angles in ranges if angles is not None]
    if len(known) < len(ranges):
        return None
    low, high = min(low for low, _ in known), max(high for _, high in known)
    return (low, high) if high - low < 1 else None


def _is_one_plus_decay(x: Expr) -> bool:
    """Whether x is a positive multiple of 1 ± exp(−y), where Re y > 0."""
    constant, rest = x.as_independent(s, as_Add=True)
    size, decay = rest.as_independent(s, as_Add=False)
    return (
        constant.is_positive is True
        and abs(size) == constant
        and isinstance(decay, sympy.exp)
        and _within(_angles(-decay.args[0]), 0.5)
    )
