"""Mixed processes: a simple process, averaged over parameters that are drawn once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import sympy
from sympy import Expr, S

from ..._definitions.clocks.catalogue import identity
from ..._definitions.models.laws import Law, Mixed, Subordinated, at_an_instant
from ..._definitions.models.rates import RateShape, rate_shape
from ..._definitions.quantities import JUMPS, MEAN, PROBABILITY, Quantity, raw_moment
from ..._definitions.symbols import h, k, n, s, t
from ..._facts.conditions import Conditions, describe, merged, positive, shown
from ..._facts.intervals.switches import gaps_of, switches_in
from ..._runtime.errors import DerivationError, ModelError
from ..algebra.expansion import coefficient, polynomial, quotient_coefficients, truncated
from ..algebra.indicators import with_kinks_as_steps
from ..algebra.tidy import tidy
from ..quantities.growth import Existence
from ..quantities.moments import DerivedMoments, SummedMoments, moment_quantity
from ..quantities.probabilities import increment_probability
from ..quantities.windows import Window
from ..result import Derivation
from .draws import for_every_draw
from .expectation import expectation
from .mixed_growth import finite_mean, mixed_existence
from .protocol import derive_series, derive_whole, is_simple, without_draws
from .subordinated import derive_subordinated, time_factor

_NOT_MARKOV = (
    "A mixed process is not Markov: the mixing law is taken to be the one at the window's start."
)
_THEOREM = (
    "The infinitesimal moments are sums over the jumps. They are the limits of the increment's "
    "moments if the rate stays square integrable over some window."
)


def conditional_law(law: Law) -> Subordinated:
    """The simple process that runs once the parameters are drawn."""
    # With its factors in sight, the conditions show where it stands still for all draws.
    forms = law.intensity, sympy.factor_terms(law.intensity)
    rate = max(forms, key=lambda x: len(x.as_independent(*law.drawn, as_Add=False)[0].free_symbols))
    return Subordinated(rate, identity())


@is_simple.register
def _is_simple(law: Mixed) -> bool:
    return True


@derive_series.register
def _series(law: Mixed, quantity: Quantity, whole: Callable[[], Derivation]) -> Derivation:
    """The average of the series given the draw, unless no window has a finite value."""
    return whole() if whole().expr in (S.Infinity, S.NaN) else _derive(law, quantity)


@derive_whole.register
def _derive(law: Mixed, quantity: Quantity) -> Derivation:
    """Any quantity, or its series."""
    is_moment, mean = quantity.is_moment, replace(MEAN, series=quantity.series)
    given = _given(law, mean if is_moment and quantity.is_integrated else quantity)
    conditional = _conditions(law, given, rate_shape(time_factor(law.rate, quantity)[1]))
    expandable = _expandable(law, quantity)
    if is_moment:
        moments = _MixedMoments(law, not quantity.is_integrated, quantity.series)
        result = moment_quantity(moments, quantity)
    else:
        result = _through_transform(law, quantity) or _averaged(law, quantity)
    expandable = tuple(c for c in expandable if c not in result.existence)
    if sympy.false in expandable:
        raise DerivationError(
            "The rate has too heavy a tail under the mixing law, so a coefficient of this order in "
            "h does not exist. Ask for a lower order, or for the quantity over a window."
        )
    return replace(
        result,
        requires=merged(*(x.conditions for x in law.mixing), conditional.requires, expandable),
        moving=conditional.moving,
        support=conditional.support,
        generic=merged(conditional.generic, result.generic),
        notes=(_NOT_MARKOV, *[_THEOREM] * (is_moment and not quantity.is_integrated)),
    )


def _conditions(law: Mixed, given: Derivation, shape: RateShape) -> Derivation:
    typed = (x.density for x in law.mixing if x.family.endswith("Handmade"))
    densities = (positive(density, strict=False) for density in typed)
    requires, generic = merged(given.requires, shape.assumes, densities), shape.generic
    if shape.kind == "rising" and shape.slope.has(*law.drawn):
        # The formulas divide by the slope, but a draw that makes it 0 is met by a limit.
        signs = (positive(x, strict=False) for x in (shape.slope, shape.expr.xreplace({n: S.Zero})))
        requires = merged(signs, (c for c in requires if c not in shape.requires))
        generic = ()
    # Mixing has its own account of how a drawn rate grows.
    generic = merged(generic, (c for c in given.generic if not c.has(*law.drawn)))
    moving = given.moving
    if shape.kind == "rising" and shape.offset == 0:
        moving = merged(moving, [positive(n)])
    return without_draws(law, replace(given, requires=requires, moving=moving, generic=generic))


@without_draws.register
def _for_every_draw(law: Mixed, given: Derivation) -> Derivation:
    """What a formula needs of a drawn parameter, it needs of every draw."""

    def fixed(conditions: Conditions) -> Conditions:
        return tuple(c for c in conditions if c.free_symbols.isdisjoint(law.drawn))

    requires = []
    for condition in (*given.requires, *(c for c in given.generic if not fixed((c,)))):
        requires.append(for_every_draw(condition, *law.mixing))
        if requires[-1] is sympy.false and not fixed((condition,)):
            raise ModelError(
                f"The model needs {describe(condition)}, which the mixing law does not ensure. "
                "Choose a law whose values all meet it."
            )
    return replace(
        given,
        requires=merged(requires),
        moving=fixed(given.moving),
        support=fixed(given.support),
        generic=fixed(given.generic),
    )


def current_rate(law: Mixed, ahead: int = 0) -> Expr:
    """The rate some events later, which is 0 beyond a drawn population."""
    rate = at_an_instant(law.rate)
    if (stop := rate_shape(rate).stop) is not None and stop.has(*law.drawn):
        rate = sympy.Piecewise((rate, n < stop), (0, True))
    return rate.xreplace({n: n + ahead})


def _finite_rate(law: Mixed) -> Conditions:
    return merged([finite_mean(current_rate(law), law)])


def _expandable(law: Mixed, quantity: Quantity) -> Conditions:
    """That the means exist of which the coefficients in h are made."""
    if quantity.series is None:
        return _finite_rate(law) if quantity == JUMPS else ()
    order = quantity.series + quantity.is_dispersion
    speed, rate = time_factor(law.rate, quantity)
    sizes = []
    if speed.has(*law.drawn) and order > 1:
        gaps = [g for x in switches_in(with_kinks_as_steps(speed), t) for g in gaps_of(x)]
        if any(gap.has(*law.drawn) for gap in gaps):
            raise DerivationError(
                "The rate switches at a time that is drawn, so its series in h is not the average "
                "of the series given the draw. Ask for the quantity over a window."
            )
        slopes = (rate * speed.diff(t, j) for j in range(1, order))
        sizes = [abs(slope) ** (S(order) / j) for j, slope in enumerate(slopes, 2)]
    shape = rate_shape(rate)
    has_fixed_slope = shape.kind != "general" and not shape.slope.has(*law.drawn)
    if has_fixed_slope and not quantity.is_probability:
        order = min(order, quantity.highest)
    # No path of `order` events meets a later rate.
    sizes += [current_rate(law, j) ** order for j in range(order if rate.has(n) else 1)]
    return merged(finite_mean(size, law) for size in sizes)


@lru_cache(maxsize=256)
def _given(law: Mixed, quantity: Quantity) -> Derivation:
    """The quantity given the drawn parameters."""
    return derive_subordinated(conditional_law(law), quantity)


def _everywhere(law: Mixed, given: Derivation, quantity: Quantity) -> Expr:
    """The conditional formula, made right also where a drawn population leaves no room."""
    expression = given.expr
    if quantity.series is not None and not quantity.is_probability:
        expression = truncated(expression, quantity.series)
    stop = rate_shape(law.rate).stop
    if stop is None or not stop.has(*law.drawn):
        return expression
    still = sympy.KroneckerDelta(k, 0) if quantity.is_probability and quantity.is_integrated else 0
    return sympy.Piecewise((expression, sympy.And(n < stop, *given.support)), (still, True))


@lru_cache(maxsize=256)
def _average(law: Mixed, expression: Expr, series: int | None = None) -> Expr:
    average = reduce(expectation, law.mixing, expression)
    if series is None or not average.has(sympy.Sum, sympy.Integral):
        return average
    # Quadrature cannot tell that an integrand is 0, as all of a series is for a large k.
    return polynomial([_average(law, coefficient(expression, j)) for j in range(series + 1)])


def _averaged(law: Mixed, quantity: Quantity) -> Derivation:
    given = _given(law, quantity)
    existence = _finite_rate(law) if quantity.is_rate else ()
    value = S.Infinity
    if sympy.false not in existence:
        value = _average(law, _everywhere(law, given, quantity), quantity.series)
    return Derivation(value, existence=existence)


def unmixed_rate(law: Mixed) -> Expr | None:
    """g, if the rate is M·g(n) and M has a known transform."""
    mixing, *others = law.mixing
    unmixed = sympy.factor_terms(law.rate) / mixing.symbol
    return None if others or mixing.transform is None or unmixed.has(mixing.symbol, t) else unmixed


def _through_transform(law: Mixed, quantity: Quantity) -> Derivation | None:
    """A rate M·g(n) is the process with rate g, run for the time X = M·h."""
    if quantity != PROBABILITY or (unmixed := unmixed_rate(law)) is None:
        return None
    transform = law.mixing[0].transform
    assert transform is not None
    return increment_probability(rate_shape(unmixed), transform.xreplace({s: s * h}))


@dataclass(frozen=True)
class _MixedMoments(DerivedMoments):
    """Raw moments average; the variance and the dispersion are then made from them."""

    law: Mixed
    infinitesimal: bool
    series: int | None

    def request(self, order: int, series: int | None) -> Quantity:
        return replace(raw_moment(order, infinitesimal=self.infinitesimal), series=series)

    def given(self, order: int) -> Derivation:
        return _given(self.law, self.request(order, None))

    def raw(self, order: int, extra: int = 0) -> Expr:
        series = None if self.series is None else self.series + extra
        shape = rate_shape(self.law.rate)
        if shape.kind == "general" and not self.infinitesimal and series is None:
            law = _through_transform(self.law, PROBABILITY)
            if law is not None:
                largest = S.Infinity if shape.stop is None else shape.stop - n
                return SummedMoments(law, largest, infinitesimal=False).raw(order)
        if not self.infinitesimal and (total := self._over_sizes(order, series)) is not None:
            return total
        conditional = _everywhere(self.law, self.given(order), self.request(order, series))
        return _average(self.law, conditional, series)

    def _over_sizes(self, order: int, series: int | None) -> Expr | None:
        """A rate a(M)·g(n) is g run for X = a(M)·∫c. If g stops, X's transform is averaged."""
        speed, rate = time_factor(self.law.rate, self.request(order, None))
        counted, drawn = sympy.factor_terms(rate).as_independent(*self.law.drawn, as_Add=False)
        if drawn.has(n) or not drawn.is_nonnegative or speed.has(*self.law.drawn):
            return None
        shape = rate_shape(counted)
        if shape.kind != "general" or (shape.stop is None and series is not None):
            return None
        given = Window(identity(), speed).transform.xreplace({s: s * drawn})
        if shape.stop is None:
            law = increment_probability(shape, given)
            return _average(self.law, SummedMoments(law, S.Infinity, False).raw(order))
        if series is not None:
            given = truncated(given, series)
        transform = _average(self.law, given, series)
        law = increment_probability(shape, transform)
        return SummedMoments(law, shape.stop - n, infinitesimal=False).raw(order)

    def tidied(self, expression: Expr) -> Expr:
        """With those that remain, d0 − n, kept whole."""
        stop, conditions = rate_shape(self.law.rate).stop, self.existence(2).conditions
        conditions = tuple(c for c in shown(conditions) if c.is_Relational)
        if stop is None or not stop.is_Symbol or expression.has(sympy.Sum, sympy.Integral):
            return tidy(expression, conditions)
        remaining = sympy.Dummy(integer=True, positive=True)
        tidied = tidy(expression.xreplace({stop: n + remaining}), conditions)
        return tidied.xreplace({remaining: stop - n})

    def value(self, quantity: Quantity) -> Expr:
        found = super().value(quantity)
        if quantity.declared.value is None or quantity.is_dispersion:
            return found
        if self.series is None:
            return self.tidied(found)
        return polynomial([tidy(coefficient(found, m)) for m in range(self.series + 1)])

    def dispersion(self) -> Expr:
        if self.series is None:
            return self.tidied(self.tidied(self.variance()) / self.raw(1))
        mean = self.raw(1, extra=1)
        above, below = (
            [coefficient(moment, m) for m in range(1, self.series + 2)]
            for moment in (self.raw(2, extra=1) - mean**2, mean)
        )
        return polynomial([tidy(term) for term in quotient_coefficients(above, below)])

    def existence(self, order: int) -> Existence:
        if self.infinitesimal:
            return Existence(_finite_rate(self.law))
        return mixed_existence(self.law, order, briefly=self.series is not None)
