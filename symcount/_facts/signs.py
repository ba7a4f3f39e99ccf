"""The sign of a number, by balls and then algebra, and of a formula, by algebra alone."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import sympy
from flint import arb
from sympy import Basic, Expr, S

from .._runtime.errors import AccuracyError, ParameterError
from .._runtime.time_limit import attempt
from . import algebra
from .balls.arithmetic import ball, budget, precision
from .balls.evaluation import evaluator
from .functions.mp_eval import sample_points
from .functions.table import function_row
from .special import Kept, Root
from .truth import Truth, Undecided

Given = tuple[Basic, ...]
"""Relations that the symbols are known to meet."""

INEQUALITIES = (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)
_STEP = (S.Zero, S.Half, S.One)
_MOST_WAVES = 4
_SECONDS = 10.0


def enclosure(number: Expr) -> arb:
    """A ball around a constant, at the working precision; NaN if it is not seen to be real."""
    if number.is_Rational:
        return arb(number.p) / number.q
    try:
        return ball(evaluator(number)({}))
    except (Undecided, ZeroDivisionError, AccuracyError, ParameterError):
        return arb.nan()


def sign_of(value: Expr, given: Given = ()) -> int:
    """−1, 0 or 1, for all values of the symbols that meet `given`; else Undecided.

    >>> a = sympy.Symbol("a", positive=True)
    >>> sign_of(sympy.log(6) - sympy.log(2) - sympy.log(3)), sign_of(a**2 - a, (a < 1,))
    (0, -1)
    >>> b = sympy.Symbol("b", positive=True)
    >>> sign_of(1 - a*b, (2*a*b < 1,)), is_zero(1 - 2*a*b, (a*b < 1,)).name
    (1, 'UNKNOWN')
    """
    if value.is_Rational:
        return (value.p > 0) - (value.p < 0)
    found = _symbolic_sign(value, given) if value.free_symbols else _numeric_sign(value)
    if found is None:
        raise Undecided
    return found


@lru_cache(maxsize=8192)
def _numeric_sign(number: Expr) -> int | None:
    if number in (S.Infinity, S.NegativeInfinity):
        return 1 if number is S.Infinity else -1
    for bits in (64, 256, 4096):
        with precision(bits), budget(_SECONDS):
            value = enclosure(number)
        if value > 0 or value < 0 or value.is_zero():
            return int(value > 0) - int(value < 0)
        if bits == 256 and (vast := [x for x in number.atoms(Kept) if not x.args[0].is_Rational]):
            return _symbolic_sign(
                number.xreplace({x: sympy.Dummy(positive=True) for x in vast}), ()
            )
        if bits == 256 and _vanishes(number):
            return 0
    return None


@lru_cache(maxsize=8192)
def _symbolic_sign(value: Expr, given: Given) -> int | None:
    for form in _forms(value, given):
        if form == 0:
            return 0
        for sign in (1, -1):
            if _plainly_positive(sign * form, strict=True):
                return sign
    return None


def is_zero(value: Expr, given: Given = ()) -> Truth:
    """Whether it is 0 for all values of its symbols, or for none."""
    found = Truth.proved(lambda: sign_of(value, given) == 0)
    if found is Truth.UNKNOWN and value.free_symbols:
        return Truth.FALSE if value.is_nonzero else Truth.of(_vanishes(value) or None)
    return found


@lru_cache(maxsize=8192)
def is_positive(value: Expr, given: Given = (), *, strict: bool = True) -> Truth:
    """Whether it is positive (or zero) for all values of its symbols, or for none."""
    if not value.free_symbols:
        return Truth.proved(lambda: sign_of(value) >= strict)
    for form in _forms(value, given):
        if _plainly_positive(form, strict):
            return Truth.TRUE
        if _plainly_positive(-form, not strict):
            return Truth.FALSE
    return Truth.UNKNOWN


def is_plainly_positive(value: Expr, *, strict: bool = True) -> Truth:
    """The quick part of `is_positive`, which rewrites nothing and never says false."""
    return Truth.of(_plainly_positive(value, strict) or None)


def _plainly_positive(value: Expr, strict: bool) -> bool:
    """By SymPy's assumptions, or because sines, cosines and steps have known ranges."""
    if value.is_positive if strict else value.is_nonnegative:
        return True
    calls = ((x, function_row(x).positive_if) for x in value.atoms(sympy.Function))
    if known := [x for x, test in calls if test and x.args[-1].is_positive and test(*x.args[:-1])]:
        masked = value.xreplace({x: sympy.Dummy(positive=True) for x in known})
        return _plainly_positive(masked, strict)
    ranges = dict.fromkeys(value.atoms(sympy.sin, sympy.cos), (S.NegativeOne, S.One))
    ranges |= {x: (S.Zero, S.One) for x in value.atoms(sympy.Heaviside) if x.args[1] in _STEP}
    ranges |= dict.fromkeys(value.atoms(sympy.KroneckerDelta), (S.Zero, S.One))
    if not ranges:
        return False
    if value.is_Mul and all(_plainly_positive(factor, strict) for factor in value.args):
        return True
    if value.is_Pow and value.exp.is_real and _plainly_positive(value.base, strict):
        return bool(strict or value.exp.is_positive)
    masks = [sympy.Dummy(real=True) for _ in ranges]
    masked = value.xreplace(dict(zip(ranges, masks, strict=True)))
    if len(masks) > _MOST_WAVES or any(not _is_linear(masked, mask) for mask in masks):
        return False
    corners = (masked.xreplace(dict(zip(masks, c, strict=True))) for c in product(*ranges.values()))
    return all(x.is_positive if strict else x.is_nonnegative for x in corners)


def _is_linear(value: Expr, symbol: Expr) -> bool:
    return bool(value.is_polynomial(symbol)) and not value.diff(symbol).has(symbol)


def _forms(value: Expr, given: Given) -> Iterator[Expr]:
    """Expressions with the same range of values, the cheapest first."""
    yield value
    if algebra.many_divisors(value):
        return
    spread = value
    for bound in given:
        if isinstance(bound, INEQUALITIES) and bound.free_symbols & value.free_symbols:
            slack = sympy.Dummy(**{"positive" if bound.rel_op in "<>" else "nonnegative": True})
            low, high = bound.lts, bound.gts
            if (ratio := algebra.cancel(value / (high - low))).is_nonzero:
                yield ratio * slack
            elif (line := _as_line(value, high - low)) is not None:
                yield line[0] + line[1] * slack
            # SymPy's assumptions cannot say that a < 1, but a = 1/(1 + b) does.
            if low.is_Symbol and low.is_positive and not high.has(low):
                spread = spread.xreplace({low: high / (1 + slack)})
            elif high.is_Symbol and not low.has(high):
                spread = spread.xreplace({high: low + slack})
    if spread != value:
        yield spread
    if spread.has(sympy.Add) and (factored := attempt(lambda: algebra.factor(spread))) is not None:
        yield factored


def _as_line(value: Expr, gap: Expr) -> tuple[Expr, Expr] | None:
    """Rational a and b for which value = a + b·gap."""
    (size, part), (unit, own) = (x.as_coeff_Add()[1].as_content_primitive() for x in (value, gap))
    if part not in (own, -own):
        return None
    slope = size / unit * (1 if part == own else -1)
    return (offset, slope) if (offset := value - slope * gap).is_Rational else None


@lru_cache(maxsize=4096)
def _vanishes(value: Expr) -> bool:
    """Whether algebra shows that it is 0. One value that is not spares the algebra."""
    if value.free_symbols:
        with precision(128), budget(_SECONDS):
            sample = value.xreplace(next(sample_points(value.free_symbols)))
            if (seen := enclosure(sample)) > 0 or seen < 0:
                return False
    roots = value.atoms(Root)
    first, second = roots if len(roots) == 2 else (S.Zero, S.Zero)
    if roots and value in (first - second, second - first):
        function, low, high = first.args
        inside = is_positive(second - low) & is_positive(high - second)
        return inside is Truth.TRUE and _vanishes(function(second))

    def is_multiple(root: Root) -> bool:
        x = sympy.Dummy(real=True)
        above, below = (
            sympy.numer(sympy.together(y.replace(sympy.tan, lambda z: sympy.sin(z) / sympy.cos(z))))
            for y in (value.xreplace({root: x}), root.args[0](x))
        )
        with precision(128):
            divisor = enclosure(sympy.denom(algebra.cancel(above / below)).xreplace({x: root}))
        return bool(divisor > 0 or divisor < 0)

    def shown() -> bool:
        logs = {x: _split_logarithm(x) for x in value.atoms(sympy.log) if x.args[0].is_Rational}
        expanded = sympy.expand(value.xreplace(logs))
        if expanded == 0 or any(map(is_multiple, roots)):
            return True
        return not expanded.has(sympy.Integral, sympy.Sum, Root) and algebra.simplify(expanded) == 0

    return bool(attempt(shown))


def _split_logarithm(logarithm: Expr) -> Expr:
    primes = sympy.factorrat(logarithm.args[0], limit=1000)
    return sympy.Add(*(power * sympy.log(prime) for prime, power in primes.items()))
