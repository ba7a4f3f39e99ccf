"""The directing process over a fixed time x: its law, its moments, and how fast they grow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, Lambda, S, binomial, exp, factorial, ff, rf

from ..._definitions.models.rates import RateShape
from ..._definitions.symbols import k, n, s
from ..._facts.special import DividedDifference
from ..algebra.tidy import scaled
from ..quantities.differences import population
from .argument import Argument, Cite
from .notation import at_least, equal, setting

_LONG_SLOPE = 1  # operations


@dataclass(frozen=True)
class Directing:
    """The simple process with the rate `shape`, which the reader knows as `rate`, from `start`."""

    proof: Argument
    shape: RateShape
    rate: Callable[[Expr], Expr]
    start: Expr = n
    may_be_empty: bool = False
    is_factor: bool = False

    @property
    def kind(self) -> str:
        return self.shape.kind

    @property
    def is_affine(self) -> bool:
        return self.kind in ("falling", "rising")

    @property
    def sign(self) -> int:
        return -1 if self.kind == "falling" else 1

    @property
    def room(self) -> Expr:
        """The most events that can still occur."""
        return S.Infinity if self.shape.stop is None else self.shape.stop - self.start

    @cached_property
    def size(self) -> Expr:
        """The individuals that an affine rate counts. A fraction of them gets a name."""
        size = population(self.shape).xreplace({n: self.start})
        if sympy.denom(sympy.together(size)).is_number or self.kind == "falling":
            return sympy.Max(size, 0) if self.may_be_empty else size
        self.proof.say("Write {}.", equal(name := self.proof.letter("rho"), size))
        return name

    @cached_property
    def each(self) -> Expr:
        """The rate for one individual, or the whole of a constant rate. A long one gets a name."""
        value = self.sign * self.shape.slope if self.is_affine else self.shape.expr
        if sympy.count_ops(value) <= _LONG_SLOPE:
            return value
        self.proof.say("Write {}.", equal(b := self.proof.letter("b"), value))
        return b

    @property
    def now(self) -> Expr:
        """The rate at the start."""
        if self.kind == "general":
            return self.rate(self.start)
        return scaled(self.each, self.size) if self.is_affine else self.each

    def chance(self, time: Expr, size: Expr = k) -> Expr:
        return self.proof.function("p")(size, time)

    def mapped(
        self, f: Callable[[Expr], Expr], *, negated: bool = False, scale: Expr = S.One
    ) -> Expr:
        """What the law makes of a function f of the rates, if exp(−xs) gives the law itself."""
        j, flip = self.proof.letter("j"), int(negated)
        if self.kind == "constant":
            at = self.each * scale
            derivative = sympy.Subs(sympy.Derivative(f(s), (s, k)), s, at)
            return (-1) ** (k + flip) * at**k / factorial(k) * derivative
        if self.kind == "general":
            node = self.rate(self.start + j)
            difference = DividedDifference(Lambda(s, f(scale * s)), Lambda(j, node), k)
            return (-1) ** (k + flip) * sympy.Product(node, (j, 0, k - 1)) * difference
        power = (k - j if self.kind == "falling" else j) + flip
        value = f(scaled(self.each * scale, self.size + self.sign * j))
        return self._ways * sympy.Sum(binomial(k, j) * (-1) ** power * value, (j, 0, k))

    @property
    def _ways(self) -> Expr:
        return binomial(self.size + (0 if self.kind == "falling" else k - 1), k)

    def law(self) -> Cite:
        """The chance of k events in a time x."""
        proof, x = self.proof, self.proof.letter("x")
        # Any new letters are introduced first.
        each, now = (self.each if self.kind != "general" else S.One), self.now
        proof.say(
            "Let {} be the probability that {}, without noise, makes {k} events in a time {x}.",
            self.chance(x),
            ["the process with rate ", self.rate(n)] if self.is_factor else "the process",
        )
        if self.kind == "constant":
            law = (each * x) ** k * exp(-each * x) / factorial(k)
            return proof.show(self.chance(x), law, "At a constant rate their number is Poisson.")
        if self.kind == "falling":
            return proof.show(
                self.chance(x),
                self._ways * (1 - exp(-each * x)) ** k * exp(-each * x * (self.size - k)),
                "The rate is that of {} individuals who leave independently, each at rate {}, so "
                "the number of events is binomial.",
                self.size,
                each,
            )
        if self.kind == "rising":
            return proof.show(
                self.chance(x),
                self._ways * (1 - exp(-each * x)) ** k * exp(-each * x * self.size),
                "The rate is {} at first, and rises by {} with each event. For such a linear birth "
                "process, the number of events is negative binomial.",
                now,
                each,
            )
        here, before = self.rate(self.start + k), self.rate(self.start + k - 1)
        proof.show(
            sympy.Derivative(self.chance(x), x),
            before * self.chance(x, k - 1) - here * self.chance(x),
            "It solves the forward equations, in which the first term is absent for {}.",
            setting(k, 0),
        )
        return proof.show(
            self.chance(x),
            self.mapped(lambda rate: exp(-x * rate)),
            "So does the next expression, by Leibniz's rule for the divided difference of the "
            "product {}. At {} the two agree, since a divided difference of a constant is zero for "
            "{}. The equations are triangular, so their solution is unique.",
            s * exp(-x * s),
            setting(x, 0),
            at_least(k, 1),
        )

    def linear_law(self) -> Cite:
        """The same, as a linear map of exp(−xs)."""
        proof, x, law = self.proof, self.proof.letter("x"), self.law()
        if self.kind == "general":
            return law
        if self.kind == "constant":
            words = proof.words(
                "In {}, each factor {x} comes from a derivative of {}.", law, exp(-x * s)
            )
        else:
            words = proof.words("Expand the {k}-th power in {} by the binomial theorem.", law)
        return proof.show(self.chance(x), self.mapped(lambda rate: exp(-x * rate)), "{}", words)

    def tuples(self, order: Expr, scale: Expr = S.One) -> Expr:
        """The factor of a factorial moment that does not depend on the time."""
        if self.kind == "constant":
            return (self.each * scale) ** order
        if order.is_Integer:
            return sympy.Mul(*(self.size + self.sign * i for i in range(order)))
        return (ff if self.kind == "falling" else rf)(self.size, order, evaluate=False)

    def share(self, time: Expr) -> Expr:
        """Its m-th power is the other factor."""
        if self.kind == "constant":
            return time
        growth = exp(self.sign * self.each * time)
        return 1 - growth if self.kind == "falling" else growth - 1

    def expanded(self, f: Callable[[Expr], Expr], order: Expr, *, negated: bool = False) -> Expr:
        """That power multiplied out, with f(s) for exp(−xs). A `negated` f is 0 at 0."""
        j, first = self.proof.letter("j"), int(negated)
        power = (j if self.kind == "falling" else order - j) + first
        term = binomial(order, j) * (-1) ** power * f(-self.sign * j * self.each)
        if not order.is_Integer:
            return sympy.Sum(term, (j, first, order))
        terms = (term.xreplace({j: S(i)}) for i in range(1, order + 1))
        return sympy.Add(0 if negated else (-self.sign) ** order, *terms)

    def factorial_moments(self) -> Cite:
        m, x, law = self.proof.letter("m"), self.proof.letter("x"), self.law()
        return self.proof.show(
            sympy.Sum(ff(k, m) * self.chance(x), (k, 1, self.room)),
            self.tuples(m) * self.share(x) ** m,
            "The factorial moments of the law in {} come from differentiating its generating "
            "function.",
            law,
        )
