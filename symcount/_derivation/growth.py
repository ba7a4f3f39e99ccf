"""How fast a rate grows with n, which decides explosion and the existence of moments."""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, S
from sympy.core.function import AppliedUndef

from .._definitions.rates import RateShape
from .._definitions.subordinator import has_jumps
from .._definitions.symbols import n
from .._facts.conditions import Conditions, merged, positive
from .._facts.limits import checked_limit, is_finite
from .._runtime.errors import DerivationError, shorten
from .windows import Window

_X = sympy.Dummy("x", positive=True)
# A coefficient that is positive but not known, as that of 2 + sin(n).
_UNKNOWN = sympy.Dummy("c", positive=True)


class Growth(NamedTuple):
    """A function behaves as coefficient · x^power · log(x)^logs for large x."""

    coefficient: Expr
    power: Expr
    logs: Expr = S.Zero


@lru_cache(maxsize=1024)
def growth(function: Expr, variable: sympy.Symbol = n) -> Growth | None:
    """The leading behaviour as the variable grows, or None if it cannot be decided.

    >>> growth(3*n**2/(1 + n) + sympy.Min(n, 5))
    Growth(coefficient=3, power=1, logs=0)
    """
    if function.atoms(AppliedUndef):
        return None
    return _leading(function.xreplace({variable: _X}))


def _leading(function: Expr) -> Growth | None:
    if not function.has(_X):
        return Growth(function, S.Zero)
    if function == _X:
        return Growth(S.One, S.One)
    if isinstance(function, sympy.Piecewise):
        return _eventual_piece(function)
    if isinstance(function, sympy.Heaviside):
        return _leading(sympy.Piecewise((1, function.args[0] > 0), (0, True)))
    if function.is_Add:
        signs = {power for power in function.atoms(sympy.Pow) if power.base == -1}
        waves = [x for x in function.atoms(sympy.sin, sympy.cos, sympy.Mod) | signs if x.has(_X)]
        if waves and not function.xreplace(dict.fromkeys(waves, _UNKNOWN)).has(_X):
            return Growth(_UNKNOWN, S.Zero)
    parts = [_leading(argument) for argument in function.args]
    known = [part for part in parts if part is not None]
    found = _combined(function, known) if len(known) == len(parts) else None
    return found if found is not None and not found.power.has(S.NaN) else _by_limits(function)


def _combined(function: Expr, parts: list[Growth]) -> Growth | None:
    coefficients, powers, logs = zip(*parts, strict=True)
    if function.is_Mul:
        return Growth(sympy.Mul(*coefficients), sympy.Add(*powers), sympy.Add(*logs))
    if function.is_Pow and not function.exp.has(_X):
        exponent = function.exp
        return Growth(coefficients[0] ** exponent, powers[0] * exponent, logs[0] * exponent)
    if isinstance(function, sympy.log) and powers[0] != 0 and powers[0].is_finite:
        return Growth(powers[0], S.Zero, S.One)
    if isinstance(function, (sympy.floor, sympy.ceiling)) and powers[0].is_positive:
        return parts[0]
    if isinstance(function, sympy.Abs):
        return parts[0]._replace(coefficient=abs(coefficients[0]))
    if isinstance(function, sympy.binomial) and not function.args[1].has(_X):
        size = function.args[1]
        return Growth(coefficients[0] ** size / sympy.factorial(size), powers[0] * size)
    if function.is_Add:
        return _largest(parts, sympy.Add)
    if isinstance(function, sympy.Max):
        rising = [part for part in parts if not part.coefficient.is_nonpositive]
        return _largest(rising, sympy.Max) if rising else Growth(S.Zero, S.Zero)
    if isinstance(function, sympy.Min):
        if falling := [part for part in parts if part.coefficient.is_nonpositive]:
            return falling[0]
        inverse = _largest([Growth(c, -p, -m) for c, p, m in parts], sympy.Min)
        return inverse and Growth(inverse.coefficient, -inverse.power, -inverse.logs)
    return None


def _largest(parts: list[Growth], combine: type) -> Growth | None:
    power = sympy.Max(*(part.power for part in parts))
    if isinstance(power, sympy.Max):
        return Growth(_UNKNOWN, power) if all(p.coefficient.is_positive for p in parts) else None
    logs = sympy.Max(*(part.logs for part in parts if part.power == power))
    total = combine(*(part.coefficient for part in parts if part[1:] == (power, logs)))
    return None if total == 0 else Growth(total, power, logs)


def _eventual_piece(function: sympy.Piecewise) -> Growth | None:
    for piece, condition in function.args:
        verdicts = {}
        for relation in condition.atoms(sympy.core.relational.Relational):
            gap = _leading(relation.lhs - relation.rhs)
            if gap is None or not (sign := sympy.sign(gap.coefficient)).is_number:
                return None
            verdicts[relation] = relation.func(sign, 0)
        if condition.xreplace(verdicts) is sympy.true:
            return _leading(piece)
    return None


def _by_limits(function: Expr) -> Growth | None:
    inner = _leading(function.args[0]) if isinstance(function, sympy.exp) else None
    if inner and inner.power.is_positive and (sign := sympy.sign(inner.coefficient)).is_number:
        return Growth(S.One, sign * S.Infinity)
    if function.is_Pow and not function.base.has(_X):
        if function.base.is_negative:
            return None
        return _by_limits(sympy.exp(function.exp * sympy.log(function.base), evaluate=False))
    power = checked_limit(_X * function.diff(_X) / function, _X, S.Infinity)
    if power is None or not is_finite(power):
        return None if power is None else Growth(S.One, power)
    size = checked_limit(function / _X**power, _X, S.Infinity)
    return Growth(size, power) if size is not None and is_finite(size) and size != 0 else None


def explodes(shape: RateShape) -> bool | None:
    """Whether Σ 1/r(n) converges, so that the directing process reaches infinity."""
    if shape.kind != "general" or shape.stop is not None:
        return False
    found = growth(shape.expr)
    if found is None:
        return None
    if found.coefficient.is_nonpositive:
        return False
    excess = found.power - 1 if found.power != 1 else found.logs - 1
    return (
        None
        if excess.is_extended_positive and _may_dip(shape.expr)
        else excess.is_extended_positive
    )


def _may_dip(rate: Expr) -> bool:
    """Whether some parameter values may stop a rate on its way up, as for n² − a·n + b."""
    bases = (factor.as_base_exp()[0] for factor in sympy.Mul.make_args(rate))
    curved = (base for base in bases if base.is_Add and base.diff(n).has(n))
    return any(
        not base.is_nonnegative and not all(x.is_integer for x in base.free_symbols)
        for base in curved
    )


class Existence(NamedTuple):
    """A moment is finite where `conditions` hold, provided that `generic` ones do."""

    conditions: Conditions = ()
    generic: Conditions = ()


def moment_existence(shape: RateShape, window: Window, order: int) -> Existence:
    """Where E (ΔN)^order is finite.

    In time x the directing process reaches about exp(bx) at a rate like b·n, and x^(1/(1 − p)) at
    a rate like n^p. So the clock needs an exponential moment, or an ordinary one.
    """
    if shape.stop is not None or shape.expr.atoms(AppliedUndef):
        return Existence()
    if explodes(shape):
        return Existence((sympy.false,))
    found = growth(shape.expr)
    if found is not None and not ((found.power - 1).is_extended_positive and _may_dip(shape.expr)):
        coefficient, power, logs = found
        if coefficient.is_nonpositive or power is S.NegativeInfinity:
            return Existence()
        if power != 1:
            conditions = window.power_conditions(order / (1 - power))
            return Existence(conditions, merged([positive(1 - power)]))
        theta = sympy.Dummy(positive=True)
        limits = window.exponential_conditions(theta)
        if logs == 0 and not (limits and coefficient.has(_UNKNOWN)):
            return Existence(window.exponential_conditions(order * coefficient))
        if logs.is_negative:
            return Existence((sympy.false,) if sympy.false in limits else ())
        if logs.is_positive and limits:
            return Existence((sympy.false,))
        if (logs - 1).is_negative and not has_jumps(window.clock):
            return Existence()
    if found is None and (ratio := _geometric_ratio(shape.expr)) is not None:
        return Existence(generic=merged([positive(1 - ratio)]))
    raise DerivationError(
        f"Cannot decide whether the moments exist, because of how the rate {shorten(shape.expr)} "
        "grows. Type numbers for any parameters in it, or stop it at some count with Piecewise."
    )


def _geometric_ratio(rate: Expr) -> Expr | None:
    """p, for a rate that is p^n times about a power of n."""
    ratio, rest = geometric_part(rate, n)
    leading = growth(rest)
    return ratio if ratio.free_symbols and leading is not None and leading.power.is_finite else None


def geometric_part(term: Expr, count: sympy.Symbol) -> tuple[Expr, Expr]:
    """(x, rest) for a term x^count·rest."""
    ratio, rest = S.One, S.One
    for factor in sympy.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if not base.has(count) and power.has(count) and not power.diff(count).has(count):
            ratio *= base ** power.diff(count)
        else:
            rest *= factor
    return sympy.Abs(ratio) if ratio.is_negative else ratio, rest
