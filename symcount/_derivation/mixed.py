"""Mixed processes: a simple process, averaged over parameters that are drawn once."""

from dataclasses import dataclass, replace

import sympy
from sympy import Expr, S

from .._definitions.catalogue import identity
from .._definitions.laws import Mixed, Subordinated
from .._definitions.rates import rate_shape
from .._definitions.symbols import h, k, n, s, t
from .._facts.conditions import Conditions, merged
from .._runtime.errors import DerivationError, ModelError
from .expansion import coefficient, polynomial, quotient_coefficients
from .expectation import expectation, finite_where
from .growth import Existence, growth
from .moments import Moments, SummedMoments, moment_quantity
from .probabilities import increment_probability
from .result import Derivation, Quantity, Step, step
from .subordinated import derive_subordinated
from .tidy import tidy
from .windows import TRANSFORM

_NOT_MARKOV = (
    "A mixed process is not Markov: the mixing law is taken to be the one at the window's start."
)
_THEOREM = (
    "The infinitesimal moments are sums over q. They are the limits of the increment's moments "
    "if the rate stays square integrable over some window."
)


def conditional_law(law: Mixed) -> Subordinated:
    """The simple process that runs once the parameters are drawn."""
    return Subordinated(law.rate, identity())


def derive_mixed(law: Mixed, quantity: Quantity) -> Derivation:
    """Any quantity, or its series."""
    is_moment = not quantity.is_probability and quantity.name != "rate"
    given = _given(
        law, Quantity("increment_mean") if is_moment and quantity.is_integrated else quantity
    )
    if is_moment:
        result = moment_quantity(
            _MixedMoments(law, not quantity.is_integrated, quantity.series), quantity
        )
    else:
        result = _through_transform(law, quantity) or _averaged(law, quantity)
    drawn = [mixing.symbol for mixing in law.mixing]
    if unsure := [c for c in given.requires if c.has(*drawn)]:
        raise ModelError(
            f"The rate needs {unsure[0]}, which the mixing law does not ensure. "
            "Choose a law whose values all meet it."
        )

    def fixed(conditions: Conditions) -> Conditions:
        return tuple(condition for condition in conditions if not condition.has(*drawn))

    return replace(
        result,
        requires=merged(given.requires, *(mixing.conditions for mixing in law.mixing)),
        moving=fixed(given.moving),
        support=fixed(given.support),
        notes=(_NOT_MARKOV, *[_THEOREM] * (is_moment and not quantity.is_integrated)),
    )


def _given(law: Mixed, quantity: Quantity) -> Derivation:
    """The quantity given the drawn parameters."""
    return derive_subordinated(conditional_law(law), quantity)


def _everywhere(law: Mixed, given: Derivation, quantity: Quantity) -> Expr:
    """The conditional formula, made right also where a drawn population leaves no room."""
    drawn = [mixing.symbol for mixing in law.mixing]
    expression = given.expr
    if quantity.series is not None and not quantity.is_probability:
        expression = polynomial([coefficient(expression, m) for m in range(quantity.series + 1)])
    stop = rate_shape(law.rate).stop
    if stop is None or not stop.has(*drawn):
        return expression
    still = sympy.KroneckerDelta(k, 0) if quantity.name == "increment_probability" else S.Zero
    return sympy.Piecewise((expression, sympy.And(n < stop, *given.support)), (still, True))


def _average(law: Mixed, expression: Expr) -> Expr:
    for mixing in law.mixing:
        expression = expectation(expression, mixing)
    return expression


def _finite(law: Mixed, expression: Expr) -> Conditions:
    return merged(*(finite_where(expression, mixing) for mixing in law.mixing))


def _averaged(law: Mixed, quantity: Quantity) -> Derivation:
    given = _given(law, quantity)
    conditional = _everywhere(law, given, quantity)
    average = _average(law, conditional)
    existence: Conditions = ()
    if not quantity.is_integrated or quantity.series:
        existence = _finite(law, law.rate ** (quantity.series or 1))
    if quantity.series and sympy.false in existence:
        raise DerivationError(
            f"The mixing law has no moment of order {quantity.series}, so the series stops before "
            "it. Ask for a lower order."
        )
    value = S.Infinity if sympy.false in existence else average
    steps = (*given.steps, step("Average over the mixing law", quantity.label, value))
    return Derivation(value, steps, existence=existence)


def _through_transform(law: Mixed, quantity: Quantity) -> Derivation | None:
    """A rate M·g(n) is the process with rate g, run for the time X = M·h."""
    mixing, *others = law.mixing
    unmixed = sympy.factor_terms(law.rate) / mixing.symbol
    if quantity != Quantity("increment_probability") or others or mixing.transform is None:
        return None
    if unmixed.has(mixing.symbol, t):
        return None
    transform = mixing.transform.xreplace({s: s * h})
    reason = "The Laplace transform of X, the random factor of the rate times h"
    return increment_probability(rate_shape(unmixed), transform, step(reason, TRANSFORM, transform))


@dataclass(frozen=True)
class _MixedMoments(Moments):
    """Raw moments average; the variance and the dispersion are then made from them."""

    law: Mixed
    infinitesimal: bool
    series: int | None

    def request(self, order: int, series: int | None) -> Quantity:
        kind = "infinitesimal_moment" if self.infinitesimal else "increment_moment"
        return Quantity(kind, order, series)

    def given(self, order: int) -> Derivation:
        return _given(self.law, self.request(order, None))

    def raw(self, order: int, extra: int = 0) -> Expr:
        series = None if self.series is None else self.series + extra
        shape = rate_shape(self.law.rate)
        if shape.kind == "general" and not self.infinitesimal and series is None:
            law = _through_transform(self.law, Quantity("increment_probability"))
            if law is not None:
                largest = S.Infinity if shape.stop is None else shape.stop - n
                return SummedMoments(law, largest, infinitesimal=False).raw(order)
        conditional = _everywhere(self.law, self.given(order), self.request(order, series))
        return _average(self.law, conditional)

    def tidied(self, expression: Expr) -> Expr:
        """With those that remain, d0 − n, kept whole."""
        stop, conditions = rate_shape(self.law.rate).stop, self.existence(2).conditions
        if stop is None or not stop.is_Symbol or expression.has(sympy.Sum, sympy.Integral):
            return tidy(expression, conditions)
        remaining = sympy.Dummy(integer=True, positive=True)
        tidied = tidy(expression.xreplace({stop: n + remaining}), conditions)
        return tidied.xreplace({remaining: stop - n})

    def truncated(self, expression: Expr) -> Expr:
        if self.series is None:
            return self.tidied(expression)
        return polynomial([tidy(coefficient(expression, m)) for m in range(self.series + 1)])

    def variance(self) -> Expr:
        return self.truncated(super().variance())

    def excess(self) -> Expr:
        return self.truncated(super().excess())

    def dispersion(self) -> Expr:
        if self.series is None:
            return self.tidied(super().dispersion())
        mean = self.raw(1, extra=1)
        above, below = (
            [coefficient(moment, m) for m in range(1, self.series + 2)]
            for moment in (self.raw(2, extra=1) - mean**2, mean)
        )
        return polynomial([tidy(term) for term in quotient_coefficients(above, below)])

    def existence(self, order: int) -> Existence:
        given, shape = self.given(order), rate_shape(self.law.rate)
        if self.infinitesimal or self.series is not None:
            return Existence(_finite(self.law, self.law.rate ** max(self.series or 1, 1)))
        if sympy.false in given.existence:
            return Existence((sympy.false,))
        if shape.stop is not None:
            return Existence(_finite(self.law, shape.stop**order))
        if shape.kind == "constant":
            return Existence(_finite(self.law, shape.expr**order))
        leading = growth(shape.expr)
        if leading is None or leading.power == 1:
            size = shape.expr if leading is None else sympy.exp(order * h * leading.coefficient)
            return Existence(merged(_finite(self.law, size), _finite(self.law, shape.expr**order)))
        return Existence(_finite(self.law, leading.coefficient ** (order / (1 - leading.power))))

    def steps(self, order: int) -> tuple[Step, ...]:
        label = self.request(order, None).label
        average = step("Average the raw moment over the mixing law", label, self.raw(order))
        return (*self.given(order).steps, average)
