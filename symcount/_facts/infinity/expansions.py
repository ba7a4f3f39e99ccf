"""Arithmetic on expansions at x → ∞: exact terms, and a bound on all that they leave out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import sympy
from flint import arb
from sympy import Expr, S

from ..balls.evaluation import rational
from ..placing import exponential
from ..placing import power as raised
from ..signs import Given, enclosure, is_zero, sign_of
from ..truth import Truth, Undecided
from .monomials import ONE, Monomial, of_scale, range_from


@dataclass
class Far:
    """The range x ≥ `start`, and how many `terms` of each series to keep.

    An expansion always holds for large enough x. It holds from `start` on if `is_settled` has
    stayed true and its errors are finite.
    """

    start: int
    terms: int
    given: Given = ()
    is_settled: bool = True

    def trend(self, monomial: Monomial) -> int | None:
        try:
            return monomial.trend(self.given)
        except Undecided:
            return None


class Leading(NamedTuple):
    """f/monomial tends to `coefficient`, or if that is None stays in a bounded range.

    `sign` is 0 only for f = 0, and None if the range holds 0: f is then only O(monomial).
    """

    monomial: Monomial
    coefficient: Expr | None
    sign: int | None


def _size(coefficient: Expr) -> arb:
    return arb.nan() if coefficient.free_symbols else enclosure(coefficient)


class Expansion:
    """Σ coefficient·monomial over `terms`, plus Σ (something in a ball)·monomial over `errors`.

    An error of NaN is bounded, by a constant that is not known.
    """

    def __init__(
        self,
        far: Far,
        terms: Iterable[tuple[Monomial, Expr]] = (),
        errors: Iterable[tuple[Monomial, arb]] = (),
    ) -> None:
        self.far = far
        self.errors: dict[Monomial, arb] = {}
        for monomial, size in errors:
            if not self._absorbs(monomial, lambda size=size: size, strict=False):  # type: ignore[misc]
                others, self.errors = self.errors, {monomial: size}
                for other, own in others.items():
                    if not self._absorbs(other, lambda own=own: own, strict=False):  # type: ignore[misc]
                        self.errors[other] = own
        parts: dict[Monomial, list[Expr]] = {}
        for monomial, coefficient in terms:
            parts.setdefault(monomial, []).append(coefficient)
        self.terms: dict[Monomial, Expr] = {}
        for monomial, coefficients in parts.items():
            total = sympy.Add(*coefficients)
            if total != 0 and not self._absorbs(monomial, lambda c=total: _size(c), strict=True):  # type: ignore[misc]
                self.terms[monomial] = total

    def _absorbs(self, monomial: Monomial, size: Callable[[], arb], *, strict: bool) -> bool:
        """Add a part to an error that outweighs it, if there is one."""
        for error in self.errors:
            if self.far.trend(ratio := monomial / error) in ((-1,) if strict else (-1, 0)):
                self.errors[error] += size() * range_from(ratio, self.far.start)
                return True
        return False

    def like(self, value: Expr | arb, monomial: Monomial = ONE) -> Expansion:
        """An exact multiple of a monomial, or one that is only known to lie in a ball."""
        if isinstance(value, arb):
            return Expansion(self.far, errors=[(monomial, value)])
        return Expansion(self.far, [(monomial, value)])

    def __add__(self, other: Expansion) -> Expansion:
        terms = (*self.terms.items(), *other.terms.items())
        return Expansion(self.far, terms, (*self.errors.items(), *other.errors.items()))

    def __mul__(self, other: Expansion) -> Expansion:
        terms = ((a * b, c * d) for a, c in self.terms.items() for b, d in other.terms.items())
        errors = [(a * b, c * d) for a, c in self.errors.items() for b, d in other.errors.items()]
        for x, y in ((self, other), (other, self)):
            errors += [
                (a * b, c * _size(d)) for a, c in x.errors.items() for b, d in y.terms.items()
            ]
        return Expansion(self.far, terms, errors)

    @property
    def is_bounded(self) -> bool:
        """Whether it is known to hold, with these errors, from the start of its range."""
        return self.far.is_settled and all(size.is_finite() for size in self.errors.values())

    def over(self, monomial: Monomial) -> arb:
        """A ball that holds f/monomial on the whole range, for a monomial that outweighs f."""
        total = arb(0)
        for part, size in (*((x, _size(c)) for x, c in self.terms.items()), *self.errors.items()):
            if self.far.trend(part / monomial) not in (-1, 0):
                return arb.nan()
            total += size * range_from(part / monomial, self.far.start)
        return total

    def leading(self) -> Leading:
        """The part that outweighs all others, or Undecided if they cannot be ranked."""
        far = self.far
        while parts := [*self.terms, *self.errors]:
            top = parts[0]
            for part in parts:
                top = part if far.trend(part / top) == 1 else top
            if any(far.trend(part / top) not in (-1, 0) for part in parts):
                raise Undecided
            equal = [part for part in self.terms if far.trend(part / top) == 0]
            exact = sympy.Add(*(self.terms.pop(part) for part in equal))
            if is_zero(exact, far.given) is Truth.TRUE:
                exact = S.Zero
            else:
                self.terms[top] = exact
            if errors := [x for part, x in self.errors.items() if far.trend(part / top) == 0]:
                size = sum(errors, _size(exact))
                return Leading(top, None, 1 if size > 0 else -1 if size < 0 else None)
            if exact != 0:
                try:
                    return Leading(top, exact, sign_of(exact, far.given))
                except Undecided:
                    return Leading(top, exact, None)
        return Leading(ONE, S.Zero, 0)

    def sign(self) -> int:
        """Its sign for all large x."""
        monomial, _, sign = self.leading()
        if sign is None:
            raise Undecided
        if sign and not sign * self.over(monomial) > 0:
            self.far.is_settled = False
        return sign

    def split(self) -> tuple[Expansion, Expansion, Expansion]:
        """The parts that grow, that are bounded, and that fall to 0."""
        far = self.far
        terms = [(x, c, x.trend(far.given)) for x, c in self.terms.items()]
        terms = [x for x in terms if x[2] < 0 or is_zero(x[1], far.given) is not Truth.TRUE]
        errors = [(x, size, x.trend(far.given)) for x, size in self.errors.items()]
        growing, bounded, falling = (
            Expansion(far, *([(x, c) for x, c, own in p if own == trend] for p in (terms, errors)))
            for trend in (1, 0, -1)
        )
        return growing, bounded, falling

    @property
    def is_empty(self) -> bool:
        return not (self.terms or self.errors)

    @property
    def constant(self) -> Expr:
        """The sum of the coefficients: the value of a bounded part without errors."""
        return sympy.Add(*self.terms.values())

    def inside(self, coefficient: Callable[[int], Expr], last: Callable[[arb], arb]) -> Expansion:
        """Taylor's theorem for g(f), where f falls to 0.

        `last` bounds the coefficient of order `far.terms`, at any place in a ball.
        """
        if self.is_empty:
            return self.like(coefficient(0))
        total = self.like(last(self.over(ONE).union(arb(0))))
        for order in reversed(range(self.far.terms)):
            total = self.like(coefficient(order)) + self * total
        return total

    def _relative(self, top: Leading) -> Expansion:
        """f/(its leading term) − 1."""
        others = ((x, c) for x, c in self.terms.items() if x != top.monomial)
        rest = Expansion(self.far, others, self.errors.items())
        return rest * self.like(S.One / top.coefficient, top.monomial**-1)

    def __pow__(self, power: Expr) -> Expansion:
        terms = self.far.terms
        if power.is_Integer and 0 < power <= terms + 2:
            return self if power == 1 else self * self ** (power - 1)
        top = self.leading()
        if top.sign == 0 and sign_of(power, self.far.given) > 0:
            return self
        if top.coefficient is None and top.sign is None and power.is_Integer and power > 0:
            return self.like(self.over(top.monomial) ** int(power), top.monomial**power)
        if top.sign != 1 and not (top.sign == -1 and power.is_integer):
            raise Undecided
        if top.coefficient is None:
            size = self.over(top.monomial)
            return self.like(size ** _size(power), top.monomial**power)
        series = self._relative(top).inside(
            lambda j: sympy.ff(power, j) / sympy.factorial(j),
            lambda z: _size(power).bin(terms) * (1 + z) ** (_size(power) - terms),
        )
        return self.like(raised(top.coefficient, power), top.monomial**power) * series

    def log(self) -> Expansion:
        top, terms = self.leading(), self.far.terms
        if top.sign != 1 or any(scale == (0, 0) for scale, _ in top.monomial):
            raise Undecided
        scales = Expansion(self.far, ((of_scale(scale), weight) for scale, weight in top.monomial))
        if top.coefficient is None:
            return scales + self.like(self.over(top.monomial).log())
        return scales + self._relative(top).inside(
            lambda j: -(S.NegativeOne**j) / j if j else sympy.log(top.coefficient),
            lambda z: -((-1 - z) ** -terms) / terms,
        )

    def exp(self) -> Expansion:
        growing, bounded, falling = self.split()
        scales = {monomial.as_scale(): c for monomial, c in growing.terms.items()}
        if growing.errors or None in scales:
            return self._vanishing_exp()
        series = falling.inside(
            lambda j: 1 / sympy.factorial(j), lambda z: z.exp() / arb.fac_ui(self.far.terms)
        )
        size = bounded.over(ONE).exp() if bounded.errors else exponential(bounded.constant)
        return self.like(size, Monomial.of(scales)) * series  # type: ignore[arg-type]

    def _vanishing_exp(self) -> Expansion:
        """A bound on exp(f), for an f that goes to −∞ in a way that no monomial follows."""
        top = self.leading()
        scale = top.monomial.as_scale() or (S(2), S.Zero)
        if top.sign != -1 or (ratio := of_scale(scale) / top.monomial).trend(self.far.given) > 0:
            raise Undecided
        least = (-self.over(top.monomial)).lower() / range_from(ratio, self.far.start).upper()
        if not least > 0:
            raise Undecided
        weight = rational(least.min(arb(1024)).lower())
        return self.like(arb(0.5, 0.5), Monomial.of({scale: -weight}))
