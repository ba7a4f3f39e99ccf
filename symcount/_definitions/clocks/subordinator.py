"""A random clock, known by its Laplace exponent."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._facts.conditions import (
    Conditions,
    condition_at,
    describe,
    failing,
    merged,
    positive,
    shown,
)
from ..._facts.infinity.convergence import Criterion
from ..._facts.limits import is_finite, proved_limit, substitute
from ..._runtime.errors import DerivationError, ModelError, ParameterError, shorten
from ..._runtime.time_limit import require
from ..reading.expressions import read_expression
from ..reading.misreadings import warn_of_text
from ..reading.values import show_point
from ..symbols import canonical_name, fresh, s
from . import any_clock, bernstein, clock_moments
from .examination import examine, fault_at_values
from .exponential_moments import criterion, steady_claim
from .terms import levy_density, linear_parts


class Subordinator:
    """An increasing Lévy process L with E exp(−s L(h)) = exp(−h ψ(s)).

    Clocks add (`a + b`), scale (`2*a` has exponent 2ψ) and compose.

    Parameters
    ----------
    laplace_exponent : expression
        ψ, in s and parameters. An undefined SymPy function in it stands for any clock.

    Raises
    ------
    ModelError
        If ψ(0) is not 0, or ψ is shown not to be a Bernstein function.

    Examples
    --------
    >>> clock = sc.Subordinator("s/sqrt(1 + tau*s)")
    >>> clock.mean, clock.variance
    (1, tau)
    """

    _exponent: Expr
    _conditions: Conditions
    _proof: bernstein.Proof | None

    def __init__(self, laplace_exponent: object) -> None:
        exponent = read_expression(laplace_exponent, "Laplace exponent", [s])
        # Like a symbol, a function is known by its name, whatever its assumptions.
        exponent = any_clock.with_each(exponent, lambda x: sympy.Function(x.name)(*x.args))
        self._exponent = exponent
        self._proof = require("examining the Laplace exponent", lambda: examine(exponent))
        own = self._proof.conditions if self._proof else ()
        self._conditions = (*any_clock.assumptions(exponent), *own)
        warn_of_text(laplace_exponent, exponent)

    @property
    def laplace_exponent(self) -> Expr:
        """ψ(s)."""
        return self._exponent

    @property
    def conditions(self) -> Conditions:
        """The relations that the parameters must meet."""
        return self._conditions

    @property
    def mean(self) -> Expr:
        """E L(1), which may be oo."""
        return cumulant(self, 1).expr

    @property
    def variance(self) -> Expr:
        """V L(1), which may be oo."""
        return cumulant(self, 2).expr

    @property
    def drift(self) -> Expr:
        """The speed of the clock between its jumps."""
        return clock_moments.drift(self._exponent, interior(self))

    @property
    def levy_measure(self) -> sympy.Lambda | None:
        """The density of the Lévy measure, with DiracDelta for an atom; None if not known."""
        x = fresh("xyz", self._exponent, positive=True)
        density = levy_density(self._exponent, x)
        return None if density is None else sympy.Lambda(x, density)

    def exponential_moment_conditions(self, theta: object = "theta") -> Conditions:
        """Where E exp(θ L(1)) is finite.

        Parameters
        ----------
        theta : number or expression
            A positive θ.

        Returns
        -------
        tuple
            SymPy relations: none if it always is, and (False,) if it never is.

        Examples
        --------
        >>> sc.subordinators.gamma().exponential_moment_conditions("theta")
        (tau*theta < 1,)
        """
        return shown(exponential_moment_conditions(self, read_expression(theta, "argument theta")))

    def compose(self, inner: Subordinator) -> Subordinator:
        """The clock with exponent ψ(φ(s)).

        Parameters
        ----------
        inner : Subordinator
            The clock with exponent φ.

        Returns
        -------
        Subordinator

        Raises
        ------
        ModelError
            If `inner` is not a Subordinator.

        Examples
        --------
        >>> sc.Subordinator("log(1 + s)").compose(sc.Subordinator("sqrt(s)"))
        Subordinator('log(sqrt(s) + 1)')
        """
        if not isinstance(inner, Subordinator):
            raise ModelError(f"compose needs a Subordinator, not {shorten(repr(inner))}.")
        return _built_from(self._exponent.xreplace({s: inner._exponent}), self, inner)

    def unbiased(self) -> Subordinator:
        """The multiple of this clock that has E L(t) = t.

        Returns
        -------
        Subordinator

        Raises
        ------
        ModelError
            If the mean is infinite. Where it may be, the multiple gains a condition.

        Examples
        --------
        >>> sc.Subordinator("log(1 + tau*s)").unbiased()
        Subordinator('log(s*tau + 1)/tau')
        """
        for f in any_clock.functions_in(self._exponent):
            raise ModelError(f"The mean of {f} is not known. Choose an unbiased clock for it.")
        mean = cumulant(self, 1)
        if mean.value is S.Infinity:
            raise ModelError(
                f"The noise {shorten(self._exponent)} has an infinite mean, so no multiple of it "
                "is unbiased. Use a tempered clock, such as tempered_stable."
            )
        return restricted(_built_from(self._exponent / mean.value, self), *mean.conditions)

    def __add__(self, other: Subordinator) -> Subordinator:
        if not isinstance(other, Subordinator):
            return NotImplemented
        return _built_from(self._exponent + other._exponent, self, other)

    def __radd__(self, other: object) -> Subordinator:
        return self if other == 0 else NotImplemented  # sum() starts from 0

    def __mul__(self, factor: object) -> Subordinator:
        multiple = read_expression(factor, "multiple of a clock")
        if positive(multiple) is sympy.false:
            raise ModelError(f"A multiple of a clock must be positive, not {multiple}.")
        # As for any parameter, 0 is a limit: w*a + (1 - w)*b is a at w = 1.
        sign = positive(multiple, strict=False)
        return restricted(_built_from(multiple * self._exponent, self), sign)

    __rmul__ = __mul__

    def __truediv__(self, divisor: object) -> Subordinator:
        return self * (1 / read_expression(divisor, "divisor of a clock"))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Subordinator) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Expr, frozenset[Basic]]:
        return self._exponent, frozenset(self._conditions)

    def __repr__(self) -> str:
        return f"Subordinator({str(self._exponent)!r})"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle \psi(s) = {sympy.latex(self._exponent)}$"


def _clock(exponent: Expr, conditions: Conditions, proof: bernstein.Proof | None) -> Subordinator:
    clock = object.__new__(Subordinator)
    clock._exponent, clock._proof = exponent, proof
    clock._conditions = tuple(
        c for c in conditions if not (isinstance(c, sympy.Le) and sympy.Lt(*c.args) in conditions)
    )
    return clock


def _built_from(exponent: Expr, *parts: Subordinator) -> Subordinator:
    """Sums, multiples and compositions of (complete) Bernstein functions are such functions."""
    conditions = merged(*(part.conditions for part in parts))
    by_rules = all(part._proof and part._proof.by_rules for part in parts)
    proof = bernstein.Proof(conditions, all(is_complete(part) for part in parts), by_rules)
    return _clock(exponent, conditions, proof if all(part._proof for part in parts) else None)


def restricted(clock: Subordinator, *conditions: Basic) -> Subordinator:
    """The same clock, on a smaller range of its parameters."""
    return _clock(clock.laplace_exponent, merged(clock.conditions, conditions), clock._proof)


def is_complete(clock: Subordinator) -> bool:
    """Whether ψ is proved to be a complete Bernstein function, and so has a Stieltjes form."""
    return clock._proof is not None and clock._proof.complete


def is_proved(clock: Subordinator) -> bool:
    """Whether `conditions` guarantee a Bernstein function. If not, call `check_clock_at`."""
    return clock._proof is not None


def has_jumps(clock: Subordinator) -> bool:
    """False for a clock that only runs at a fixed speed, or stands still."""
    return clock.laplace_exponent != 0 and linear_parts(clock.laplace_exponent) is None


def interior(clock: Subordinator) -> Conditions:
    """The conditions made strict. Moments are derived there: at a = 1, s^a is another clock."""
    strict = {sympy.Le: sympy.Lt, sympy.Ge: sympy.Gt}
    return merged(strict.get(type(c), type(c))(*c.args) for c in clock.conditions)


def cumulant(clock: Subordinator, order: int) -> clock_moments.Cumulant:
    """The cumulant of L(1) of this order."""
    return require(
        "finding the moments of the noise",
        lambda: clock_moments.cumulant(clock.laplace_exponent, order, interior(clock)),
    )


def exponential_criterion(clock: Subordinator, theta: Expr) -> Criterion:
    """Relations under which ψ(−θ) is finite, for θ > 0."""
    if not has_jumps(clock):
        return Criterion((), True)
    by_rules = clock._proof is not None and clock._proof.by_rules
    return require(
        "finding the exponential moments of the noise",
        lambda: criterion(clock.laplace_exponent, theta, interior(clock), by_rules),
    )


def exponential_moment_conditions(clock: Subordinator, theta: Expr) -> Conditions:
    """Just where ψ(−θ) is finite, for θ > 0; (False,) if it never is."""
    terms = sympy.Add.make_args(clock.laplace_exponent)
    if len(terms) > 1 and any_clock.functions_in(clock.laplace_exponent):
        parts = [_clock(x, clock.conditions, bernstein.prove(x)) for x in terms]
        starts = (proved_limit(any_clock.known_part(x), s, S.Zero, interior(clock)) for x in terms)
        if all(map(is_proved, parts)) and all(start == 0 for start in starts):
            return merged(*(exponential_moment_conditions(part, theta) for part in parts))
    found = steady_claim(clock.laplace_exponent, theta, exponential_criterion(clock, theta))
    return merged(condition_at(condition, {}) for condition in found)


def known_clock(exponent: Expr) -> Subordinator:
    """The clock of an exponent that has been examined already, and has no parameters."""
    return _clock(exponent, (), bernstein.prove(exponent))


def chosen(clock: Subordinator, choices: Mapping[str, Subordinator]) -> Subordinator:
    """The clock with these clocks, by name, for its undefined functions."""
    exponent, parts = clock.laplace_exponent, []
    for f in any_clock.functions_in(exponent):
        if (choice := choices.get(canonical_name(f.name))) is not None:
            if clock.laplace_exponent == f(s):
                return choice
            parts.append(choice)
    if not parts:
        return clock

    def value(call: Expr) -> Expr:
        choice = choices.get(canonical_name(call.name))
        return call if choice is None else choice.laplace_exponent.xreplace({s: call.args[0]})

    exponent = any_clock.with_each(exponent, value)
    own = tuple(c for c in clock.conditions if not isinstance(c, any_clock.IsExponent))
    outer = bernstein.prove(any_clock.known_part(clock.laplace_exponent))
    rest = any_clock.assumptions(exponent)
    return _built_from(exponent, _clock(s, (*rest, *own), clock._proof if rest else outer), *parts)


def clock_at(clock: Subordinator, values: Mapping[Symbol, Expr]) -> Subordinator:
    """The clock with values for some parameters. A zero is a limit: tau = 0 leaves no noise."""
    used = {x: value for x, value in values.items() if clock.laplace_exponent.has(x)}
    if not used:
        return clock
    for condition in failing(clock.conditions, used):
        if (proved := _proved_anew(clock, used)) is not None:
            return proved
        raise ParameterError(
            f"The noise needs {describe(condition)}, but "
            f"{show_point(used, condition.free_symbols)}."
        )
    exponent = substitute(clock.laplace_exponent, used)
    exponent = any_clock.from_zero(exponent, any_clock.functions_in(exponent))
    if not is_finite(exponent) or (exponent != 0 and not exponent.has(s)):
        raise ParameterError(f"The noise is not a Laplace exponent at {show_point(used)}.")
    if exponent.free_symbols == {s} and not is_proved(clock):
        check_clock_at(clock, used)
    conditions = merged(condition_at(condition, used) for condition in clock.conditions)
    return _clock(exponent, conditions, clock._proof)


def _proved_anew(clock: Subordinator, values: Mapping[Symbol, Expr]) -> Subordinator | None:
    """A proof's conditions need not be necessary: outside them, the numbers may have a proof."""
    own = clock._proof.conditions if clock._proof else ()
    if not failing(tuple(c for c in clock.conditions if c not in own), values):
        with suppress(ModelError, DerivationError):
            if is_proved(found := Subordinator(substitute(clock.laplace_exponent, values))):
                return found if found.laplace_exponent.free_symbols == {s} else None
    return None


def check_clock_at(clock: Subordinator, point: Mapping[Symbol, Expr]) -> None:
    """Refuse values at which an exponent without a proof is shown not to be Bernstein."""
    used = {x: point[x] for x in clock.laplace_exponent.free_symbols - {s} if x in point}
    if is_proved(clock) or len(used) < len(clock.laplace_exponent.free_symbols - {s}):
        return
    if fault := fault_at_values(substitute(clock.laplace_exponent, used)):
        raise ParameterError(
            f"At {show_point(used)} the noise is not a Bernstein function: {fault}. "
            "Choose other values."
        )
