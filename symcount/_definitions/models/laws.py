"""The four ways to define a counting process. Laws are immutable, hashable and picklable."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._facts.conditions import Conditions, condition_at, merged
from ..._facts.intervals.pieces import from_right
from ..._facts.limits import is_finite, substitute
from ..._runtime.errors import ParameterError
from ..clocks.subordinator import Subordinator, clock_at
from ..symbols import h, k, n, parameter, s, t

Values = Mapping[Basic, Expr]


def _at(expression: Expr | None, values: Values) -> Expr | None:
    return None if expression is None else substitute(expression, values)


def _parameters(*expressions: Basic | None) -> frozenset[Symbol]:
    symbols = (x for e in expressions if e is not None for x in e.free_symbols)
    return frozenset(symbols) - {n, k, h, s, t}


@dataclass(frozen=True)
class Subordinated:
    """The simple process with `rate` (in n, and perhaps t) run on `clock`."""

    rate: Expr
    clock: Subordinator

    @property
    def parameters(self) -> frozenset[Symbol]:
        return _parameters(self.rate, self.clock.laplace_exponent)

    def at(self, values: Values) -> Subordinated:
        return Subordinated(substitute(self.rate, values), clock_at(self.clock, values))


@dataclass(frozen=True)
class Compound:
    """Jumps of size k at rate `q` (in n and k, and perhaps t), for 1 ≤ k ≤ `largest` (in n)."""

    q: Expr
    largest: Expr | None = None

    @property
    def parameters(self) -> frozenset[Symbol]:
        return _parameters(self.q, self.largest)

    def at(self, values: Values) -> Compound:
        return Compound(substitute(self.q, values), _at(self.largest, values))


@dataclass(frozen=True)
class BinomialBeta:
    """Death of `d0` individuals at rate `delta`, with beta noise on the probability of dying.

    One of `omega` and `c` is given. With `omega`, c = (d0 − n − 1)/omega − 1 changes with the
    state; where that is not positive the limit c → 0 holds: all that remain die at rate `delta`.
    """

    delta: Expr
    d0: Expr
    omega: Expr | None = None
    c: Expr | None = None

    @property
    def parameters(self) -> frozenset[Symbol]:
        return _parameters(self.delta, self.d0, self.omega, self.c)

    def at(self, values: Values) -> BinomialBeta | Subordinated | Compound:
        delta, d0 = substitute(self.delta, values), substitute(self.d0, values)
        law = BinomialBeta(delta, d0, _at(self.omega, values), _at(self.c, values))
        if law.omega == 0:
            return Subordinated(delta * (d0 - n), Subordinator(s))
        if law.c == 0:
            return Compound(delta * sympy.KroneckerDelta(k, d0 - n), d0 - n)
        return law

    def as_subordinated(self) -> Subordinated:
        """For constant c: unit-rate death on the clock δc(digamma(c + s) − digamma(c))."""
        assert self.c is not None
        template = Subordinator("delta*c*(digamma(c + s) - digamma(c))")
        values = {parameter("delta"): self.delta, parameter("c"): self.c}
        return Subordinated(self.d0 - n, clock_at(template, values))


@dataclass(frozen=True)
class Mixing:
    """The law of one random parameter, `symbol`.

    It has `atoms` (value, probability), or else a `density` in `symbol` from `lower` to `upper`,
    over the integers if `discrete`. `transform` is E exp(−s·symbol), if known in closed form.
    `family` and `arguments` are those of sympy.stats, such as "Gamma" and (shape, scale).
    """

    symbol: Symbol
    family: str
    arguments: tuple[Basic, ...]
    density: Expr = S.Zero
    lower: Expr = S.Zero
    upper: Expr = S.Infinity
    discrete: bool = False
    atoms: tuple[tuple[Expr, Expr], ...] = ()
    transform: Expr | None = None
    conditions: Conditions = ()

    @property
    def parameters(self) -> frozenset[Symbol]:
        parts = self.density, self.lower, self.upper, sympy.Tuple(*self.atoms)
        return _parameters(*parts) - {self.symbol}

    def at(self, values: Values) -> Mixing:
        density = self.density.xreplace(values)
        is_empty = density == 0 or any(x.base == 0 for x in density.atoms(sympy.Pow))
        if not self.atoms and (is_empty or density.has(S.NaN, S.ComplexInfinity)):
            return self._limit(values)
        atoms = ((x.xreplace(values), p.xreplace(values)) for x, p in self.atoms)
        return replace(
            self,
            arguments=tuple(argument.xreplace(values) for argument in self.arguments),
            density=density,
            lower=self.lower.xreplace(values),
            upper=self.upper.xreplace(values),
            atoms=tuple((x, p) for x, p in atoms if p != 0),
            transform=_at(self.transform, values),
            conditions=merged(condition_at(condition, values) for condition in self.conditions),
        )

    def _limit(self, values: Values) -> Mixing:
        """A parameter of 0 can leave a single value, as it does for Gamma(1/a, a)."""
        transform = _at(self.transform, values)
        if transform is None or (value := sympy.cancel(-transform.diff(s) / transform)).has(s):
            value = S.NaN
        if not is_finite(value):
            raise ParameterError(
                f"The law of {self.symbol} is not defined at these values. Make them positive."
            )
        return Mixing(self.symbol, "Constant", (value,), atoms=((value, S.One),))


@dataclass(frozen=True)
class Mixed:
    """The simple process with `rate`, whose `mixing` parameters are drawn once, independently."""

    rate: Expr
    mixing: tuple[Mixing, ...]

    @property
    def drawn(self) -> tuple[Symbol, ...]:
        return tuple(law.symbol for law in self.mixing)

    @property
    def parameters(self) -> frozenset[Symbol]:
        own = _parameters(self.rate).union(*(law.parameters for law in self.mixing))
        return own - set(self.drawn)

    def at(self, values: Values) -> Mixed:
        return Mixed(substitute(self.rate, values), tuple(law.at(values) for law in self.mixing))


Law = Subordinated | Compound | BinomialBeta | Mixed


def depends_on_time(law: Law) -> bool:
    """Whether the law changes with t."""
    if isinstance(law, BinomialBeta):
        return False
    return bool((law.q if isinstance(law, Compound) else law.rate).has(t))


def in_time(law: Law, change: Callable[[Expr], Expr]) -> Law:
    """The law with a change made to the part of it that may hold t."""
    if isinstance(law, BinomialBeta):
        return law
    if isinstance(law, Compound):
        return replace(law, q=change(law.q))
    return replace(law, rate=change(law.rate))


def at_an_instant(rate: Expr) -> Expr:
    """A window starts at t, so as h → 0 a rate acts at its limit from the right."""
    return from_right(rate, t)[0] if rate.has(t) else rate
