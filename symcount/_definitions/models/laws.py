"""The four ways to define a counting process. Laws are immutable, hashable and picklable."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._facts.conditions import Conditions, condition_at, merged
from ..._facts.intervals.pieces import from_right
from ..._facts.limits import is_finite, substitute
from ..._facts.placing import placed
from ..._runtime.errors import ParameterError
from ..clocks.subordinator import Subordinator, clock_at
from ..symbols import h, k, n, parameter, s, t
from .rates import rate_shape
from .shares import Share, emptied, unmarked

Values = Mapping[Basic, Expr]


def _at(expression: Expr | None, values: Values) -> Expr | None:
    return None if expression is None else substitute(expression, values)


def _shares_at(shares: Expr, values: Values) -> tuple[Expr, Expr | None]:
    """A flow's intensity and its shares at these values. An empty group is not a limit."""
    members = {x for share in shares.atoms(Share) for x in sympy.Tuple(*share.args[1:]).atoms()}
    if zeros := {x: value for x, value in values.items() if value == 0 and x in members}:
        shares = emptied(shares, zeros)
    if any(x.is_integer for x in zeros):
        values = {x: value for x, value in values.items() if x not in zeros}
    return with_own_shares(substitute(shares, values))


def with_own_shares(marked: Expr) -> tuple[Expr, Expr | None]:
    """The intensity and the `shares` of a law."""
    return unmarked(marked), marked if marked.has(Share) else None


def _parameters(*expressions: Basic | None) -> frozenset[Symbol]:
    symbols = (x for e in expressions if e is not None for x in e.free_symbols)
    return frozenset(symbols) - {n, k, h, s, t}


class Law(ABC):
    """What every kind of process tells the layers above. More is asked by `singledispatch`."""

    clock: Subordinator | None = None
    """The clock, if the process is its `intensity` run on one."""
    mixing: tuple[Mixing, ...] = ()
    has_directing_rate = True
    shares: Expr | None = None
    """For a flow that divides by a total, the `intensity` with its shares marked."""

    @property
    @abstractmethod
    def parameters(self) -> frozenset[Symbol]: ...

    @property
    @abstractmethod
    def intensity(self) -> Expr:
        """The directing rate, or else q: the one part of a law that may hold t."""

    @abstractmethod
    def at(self, values: Values) -> Law: ...

    def with_intensity(self, intensity: Expr) -> Law:
        raise NotImplementedError(f"{type(self).__name__} cannot change with t")

    def as_subordinated(self) -> Subordinated | None:
        """The same process as a rate on a clock, if it is one."""
        return None

    @property
    def stop(self) -> Expr | None:
        """The count at which the process stops, if one is known."""
        return rate_shape(self.intensity).stop

    @property
    def drawn(self) -> tuple[Symbol, ...]:
        return tuple(law.symbol for law in self.mixing)


@dataclass(frozen=True)
class Subordinated(Law):
    """The simple process with `rate` (in n, and perhaps t) run on `clock`."""

    rate: Expr
    clock: Subordinator
    shares: Expr | None = None

    @property
    def parameters(self) -> frozenset[Symbol]:
        return _parameters(self.rate, self.clock.laplace_exponent, self.shares)

    def at(self, values: Values) -> Subordinated:
        rate, shares = _shares_at(self.shares or self.rate, values)
        return Subordinated(rate, clock_at(self.clock, values), shares)

    @property
    def intensity(self) -> Expr:
        return self.rate

    def with_intensity(self, intensity: Expr) -> Subordinated:
        return replace(self, rate=intensity)

    def as_subordinated(self) -> Subordinated:
        return self


@dataclass(frozen=True)
class Compound(Law):
    """Jumps of size k at rate `q` (in n and k, and perhaps t), for 1 ≤ k ≤ `largest` (in n)."""

    q: Expr
    largest: Expr | None = None
    shares: Expr | None = None
    has_directing_rate = False

    @property
    def parameters(self) -> frozenset[Symbol]:
        return _parameters(self.q, self.largest, self.shares)

    def at(self, values: Values) -> Compound:
        q, shares = _shares_at(self.shares or self.q, values)
        return Compound(q, _at(self.largest, values), shares)

    @property
    def intensity(self) -> Expr:
        return self.q

    def with_intensity(self, intensity: Expr) -> Compound:
        return replace(self, q=intensity)

    @property
    def stop(self) -> Expr | None:
        return None if self.largest is None or (self.largest + n).has(n) else self.largest + n


@dataclass(frozen=True)
class BinomialBeta(Law):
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

    @property
    def intensity(self) -> Expr:
        return self.delta * (self.d0 - n)

    @property
    def stop(self) -> Expr:
        return self.d0

    def as_subordinated(self) -> Subordinated | None:
        """For constant c: unit-rate death on the clock δc(digamma(c + s) − digamma(c))."""
        if self.c is None:
            return None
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
        density = placed(self.density, values)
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
class Mixed(Law):
    """The simple process with `rate`, whose `mixing` parameters are drawn once, independently."""

    rate: Expr
    mixing: tuple[Mixing, ...]

    @property
    def intensity(self) -> Expr:
        return self.rate

    def with_intensity(self, intensity: Expr) -> Mixed:
        return replace(self, rate=intensity)

    @property
    def parameters(self) -> frozenset[Symbol]:
        own = _parameters(self.rate).union(*(law.parameters for law in self.mixing))
        return own - set(self.drawn)

    def at(self, values: Values) -> Mixed:
        return Mixed(substitute(self.rate, values), tuple(law.at(values) for law in self.mixing))


def at_an_instant(rate: Expr) -> Expr:
    """A window starts at t, so as h → 0 a rate acts at its limit from the right."""
    return from_right(rate, t)[0] if rate.has(t) else rate
