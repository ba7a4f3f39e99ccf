"""How an expression behaves for all large x: its leading term, its limit, and bounds on the rest.

The behaviour beside a finite place p is that of f(p ± 1/x).
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from typing import TypeVar

import sympy
from flint import arb
from sympy import Basic, Expr, S, Symbol, exp, log, pi, sqrt

from ..._runtime.errors import AccuracyError
from ..balls.arithmetic import precision
from ..balls.differences import taylor
from ..balls.evaluation import function_of
from ..functions.ends import End
from ..functions.steps import Steps
from ..functions.table import function_row
from ..intervals.switches import branches, gaps_of, is_switch
from ..signs import Given, enclosure, is_positive, sign_of
from ..truth import Truth, Undecided
from .expansions import Expansion, Far, Leading
from .monomials import ONE, X

T = TypeVar("T")

_BITS = 96
_TERMS = (2, 4, 9)
_STARTS = (*(4**j for j in range(2, 11)), 2**24, 2**30, 2**40, 2**53, 2**128, 2**1024)
_Z = sympy.Dummy("z", real=True)
_NOT_FINITE = (S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, S.ImaginaryUnit)


class Between(sympy.Function):
    """Some function of its last argument that stays between the first two."""

    is_real = True


def beside(function: Expr, x: Symbol, place: Expr, side: int) -> tuple[Expr, Symbol]:
    """The function as x nears `place` from above (side 1) or below (−1), in a symbol that grows."""
    y = sympy.Dummy("y", positive=True) if function.has(_Y) else _Y
    return function.xreplace({x: -side * y if place.is_infinite else place + side / y}), y


_Y = sympy.Dummy("y", positive=True)


def expansion(function: Expr, x: Symbol, far: Far) -> Expansion:
    """The expansion for x ≥ far.start, or Undecided. Its errors have the working precision."""
    return _Expander(x, far).of(function)


def _with_more_terms(read: Callable[[Expansion], T], function: Expr, x: Symbol, given: Given) -> T:
    # Only a part that oscillates needs its bounds, and so the start, to decide anything.
    for terms in _TERMS:
        try:
            with precision(_BITS):
                return read(expansion(function, x, Far(_STARTS[-1], terms, given)))
        except Undecided:
            continue
    raise Undecided


@lru_cache(maxsize=4096)
def leading(function: Expr, x: Symbol, given: Given = ()) -> Leading:
    """The leading term as x grows, with its sign if more terms can show it; else Undecided.

    >>> x = Symbol("x", positive=True)
    >>> top = leading(sympy.gamma(x + S.Half)/sympy.gamma(x) + sympy.Min(x, 5), x)
    >>> top.coefficient * top.monomial.at(x)
    sqrt(x)
    """
    bounds: list[Leading] = []

    def read(found: Expansion) -> Leading:
        bounds.append(found.leading())
        if bounds[-1][1:] == (None, None):
            raise Undecided
        return bounds[-1]

    try:
        return _with_more_terms(read, function, x, given)
    except Undecided:
        if not bounds:
            raise
        return bounds[-1]


def limit(function: Expr, x: Symbol, given: Given = ()) -> Expr:
    """The limit as x grows, which may be ±oo; else Undecided."""

    def read(found: Expansion) -> Expr:
        # Terms that all fall to 0 need no ranking.
        if all(found.far.trend(x) == -1 for x in (*filter(None, found.terms), *found.errors)):
            return found.terms.get(ONE, S.Zero)
        monomial, coefficient, sign = found.leading()
        if (trend := monomial.trend(given)) < 0:
            return S.Zero
        if (value := coefficient if trend == 0 else sign and sign * S.Infinity) is None:
            raise Undecided
        return value

    return _with_more_terms(read, function, x, given)


def bounded_expansions(function: Expr, x: Symbol, terms: int = 3) -> Iterator[Expansion]:
    """Expansions of a function of x alone that hold from `far.start` on, for rising starts."""
    for start in _STARTS:
        try:
            with precision(_BITS):
                found = expansion(function, x, Far(start, terms))
        except Undecided:
            continue
        if found.is_bounded:
            yield found


@lru_cache(maxsize=1024)
def final_sign(function: Expr, x: Symbol) -> tuple[int, int]:
    """(start, sign) such that a function of x alone has that sign for all x ≥ start.

    >>> x = Symbol("x", positive=True)
    >>> final_sign(100 - x + sympy.sin(x), x)
    (256, -1)
    """
    if leading(function, x).sign is not None:
        for terms in _TERMS:
            for found in bounded_expansions(function, x, terms):
                with precision(_BITS):
                    sign = found.leading().sign
                    if sign is not None and found.sign() == sign and found.is_bounded:
                        return found.far.start, sign
    raise Undecided


class _Expander:
    def __init__(self, x: Symbol, far: Far) -> None:
        self.x, self.far = x, far
        self.known: dict[Basic, Expansion] = {x: Expansion(far, [(X, S.One)])}

    def of(self, function: Expr) -> Expansion:
        if function not in self.known:
            self.known[function] = self._expanded(function)
        return self.known[function]

    def _expanded(self, f: Expr) -> Expansion:
        like = self.known[self.x].like
        if isinstance(f, Between):
            return like(arb(0).union(arb(1))) * self.of(f.args[1] - f.args[0]) + self.of(f.args[0])
        if self.x not in f.free_symbols:
            if f.has(*_NOT_FINITE[:2]) or f in _NOT_FINITE:
                raise Undecided
            return like(f)
        if f.is_Add:
            return reduce(Expansion.__add__, map(self.of, f.args))
        if f.is_Mul:
            # Where a step is 0, the other factors need not be defined.
            if any(self.of(factor).is_empty for factor in f.args if is_switch(factor)):
                return like(S.Zero)
            return reduce(Expansion.__mul__, map(self.of, f.args))
        if f.is_Pow and self.x not in f.exp.free_symbols:
            return self.of(f.base) ** f.exp
        if f.is_Pow:
            sign = self.of(f.base).sign()
            if sign == 0 and self.of(f.exp).sign() > 0:
                return like(S.Zero)
            size = (self.of(f.exp) * self.of(sign * f.base).log()).exp()
            return size if sign > 0 else size * self.of(Between(-1, 1, self.x))
        if isinstance(f, (exp, log)):
            return getattr(self.of(f.args[0]), type(f).__name__)()
        if is_switch(f):
            return self.of(self._final_branch(f))
        is_hyperbolic = isinstance(f, (sympy.sinh, sympy.cosh, sympy.tanh))
        if is_hyperbolic and self.of(f.args[0]).split()[0].is_empty:
            return self._of_function(f)
        if (rewrite := function_row(f).rewrite) is not None:
            return self.of(rewrite(*f.args))
        if not isinstance(f, sympy.Function) or any(a.has(self.x) for a in f.args[:-1]):
            raise Undecided
        return self._of_function(f)

    def _final_branch(self, switch: Expr) -> Expr:
        """The branch that holds for all large x; or, if none can be shown to, a mixture of all."""
        if isinstance(switch, (sympy.floor, sympy.ceiling, sympy.Mod)):
            inner, sign = gaps_of(switch)[0], 1 - 2 * isinstance(switch, sympy.ceiling)
            growing, bounded, _ = self.of(inner).split()
            if not growing.is_empty or bounded.errors or bounded.constant.free_symbols:
                return branches(switch, lambda _: inner - sign * Between(0, 1, switch))
            whole = sympy.floor(bounded.constant + S.Half)
            side = self.of(inner - whole).sign()
            for bound in (inner - whole + 1, whole + 1 - inner):
                self.of(bound).sign()
            return branches(switch, lambda _: whole if side in (0, sign) else whole - sign)
        try:
            return branches(switch, lambda gap: S(self.of(gap).sign()))
        except Undecided:
            share = Between(0, 1, switch)
            if isinstance(switch, sympy.Abs):
                return switch.args[0] * (2 * share - 1)
            if isinstance(switch, sympy.Piecewise):
                first, *others = (piece for piece, _ in switch.args)
            elif isinstance(switch, Steps):
                first, *others = switch.args[2:] or switch.table.extremes
            elif isinstance(switch, (sympy.Min, sympy.Max)):
                first, *others = switch.args
            else:
                first, *others = -S(int(isinstance(switch, sympy.sign))), S.One
            return first + sympy.Add(*(share * (other - first) for other in others))

    def _of_function(self, f: Expr) -> Expansion:
        *fixed, z = f.args
        growing, bounded, falling = self.of(z).split()
        if not growing.is_empty:
            if isinstance(f, (sympy.sin, sympy.cos)):
                return self.of(Between(-1, 1, f))
            if growing.sign() < 0 and isinstance(f, (sympy.atan, sympy.erf, sympy.erfc)):
                return self.of(2 * f.func(0) - f.func(-z, evaluate=False))
            return self._at_an_end(function_row(f).far, f, z - 3)
        if (
            (near := function_row(f).near)
            and not bounded.errors
            and sign_of(bounded.constant, self.far.given) <= 0
        ):
            if self.of(z).sign() <= 0:
                raise Undecided
            return self._at_an_end(near, f, 1 - z)
        if not bounded.errors and (shifted := regularised(f, bounded.constant)) is not None:
            return self.of(shifted)
        outer, centre, terms = f.func(*fixed, _Z), bounded.constant, self.far.terms

        def in_balls(place: arb, order: int) -> arb:
            if outer.free_symbols != {_Z} or centre.free_symbols:
                return arb.nan()
            try:
                return taylor(function_of(outer, _Z, {}), place, order + 1)[order]
            except (AccuracyError, AttributeError, TypeError):  # flint has no series for it.
                return arb.nan()

        if bounded.errors:
            if not (size := in_balls(self.of(z).over(ONE), 0)).is_finite():
                raise Undecided
            return bounded.like(size)
        return falling.inside(
            lambda order: _taylor_coefficient(outer, centre, order),
            lambda offset: in_balls(
                offset + (0 if centre.free_symbols else enclosure(centre)), terms
            ),
        )

    def _at_an_end(self, form: Callable[..., Expr] | None, f: Expr, room: Expr) -> Expansion:
        """By the form in the function's row, which holds once `room` is positive."""
        if form is None or self.of(room).sign() <= 0:
            raise Undecided
        end = End(
            lambda number: Between(0, 1, f + number),
            lambda x: is_positive(x, self.far.given) is Truth.TRUE,
            self.far.terms,
        )
        return self.of(form(end, *f.args))


def regularised(f: Expr, place: Expr) -> Expr | None:
    """f in terms of functions that are regular at `place`, if it is not so itself."""
    z = f.args[-1]
    if isinstance(f, sympy.asin) and sign_of(place**2 - 1) == 0:
        return place * (pi / 2 - 2 * sympy.asin(sqrt((1 - place * z) / 2), evaluate=False))
    if isinstance(f, sympy.LambertW) and sign_of(place + exp(-1)) == 0:
        gap = 2 * (sympy.E * z + 1)
        return sqrt(gap) - 1 - gap * Between(0, S.Half, f)
    if not isinstance(f, (sympy.gamma, sympy.loggamma, sympy.polygamma)) or sign_of(place) > 0:
        return None
    if place.free_symbols or place < -1000:
        raise Undecided
    above = f.func(*f.args[:-1], z + 1, evaluate=False)
    if isinstance(f, sympy.polygamma):
        return above - (-1) ** f.args[0] * sympy.factorial(f.args[0]) / z ** (f.args[0] + 1)
    return above / z if isinstance(f, sympy.gamma) else above - log(z)


@lru_cache(maxsize=4096)
def _taylor_coefficient(function: Expr, centre: Expr, order: int) -> Expr:
    if isinstance(function, sympy.LambertW) and centre == 0:
        return S(-order) ** (order - 1) / sympy.factorial(order) if order else S.Zero
    if (slope := function.diff(_Z, order)).has(sympy.Derivative):
        raise Undecided
    value = slope.xreplace({_Z: centre}) / sympy.factorial(order)
    if value.has(*_NOT_FINITE):
        raise Undecided
    return value
