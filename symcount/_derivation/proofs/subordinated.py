"""A process on a clock with jumps: argued in a general ψ, with the clock put in last."""

from dataclasses import dataclass, replace

import sympy
from sympy import Expr, S, exp

from ..._definitions.models.laws import Subordinated, at_an_instant
from ..._definitions.models.rates import rate_shape, split_time
from ..._definitions.quantities import PROBABILITY, RATE
from ..._definitions.symbols import h, k, n, s, t
from ..._facts.special import DividedDifference
from ..quantities.series import in_powers_of_h
from ..result import Derivation
from .argument import Argument, Cite, Word, listed
from .clock import Clock
from .common import Subject
from .directing import Directing
from .notation import Written, above, at_least, equal, setting


@dataclass(frozen=True)
class OnClock:
    """The directing `chain` on the `clock`. One that `is_frozen` is taken at the time t alone."""

    subject: Subject
    chain: Directing
    clock: Clock
    is_frozen: bool

    @staticmethod
    def of(subject: Subject, law: Subordinated) -> "OnClock":
        proof, rate = subject.proof, law.rate
        factors = split_time(rate) if rate.has(t) and not subject.is_flow else None
        if factors is not None:
            c, g = proof.function("c")(t), proof.function("g")(n)
            proof.say(
                "The rate is {}, with {} and {}. At a switch, {c} has its limit from the right.",
                *(c * g, equal(c, factors[0]), equal(g, factors[1])),
            )
            chain = Directing(proof, rate_shape(factors[1]), g.func, is_factor=True)
            return OnClock(subject, chain, Clock(proof, law.clock, is_timed=True), False)
        if rate.has(t) and subject.is_flow:
            proof.say("A jump takes no time, so it sees the rate frozen just after {t}.")
        elif rate.has(t):
            proof.show(
                Written("chance", k),
                h * subject.q + Written("little", h),
                "At each time, jumps occur as they would if the rate were frozen at that time. The "
                "rates of these jumps are continuous in the directing rates, and so continuous "
                "from the right at {t}. Let {} belong to the rate frozen just after {t}, which "
                "is the directing rate from here on. For {}, the forward equations give the "
                "probabilities to first order in {h}.",
                subject.q,
                at_least(k, 1),
            )
        chain = subject.directing(at_an_instant(rate), law)
        return OnClock(subject, chain, Clock(proof, law.clock), rate.has(t) or subject.is_flow)

    @property
    def proof(self) -> Argument:
        return self.subject.proof

    @property
    def now(self) -> Expr:
        """The directing rate at the start of the window."""
        return self.chain.now * self.clock.speed()

    def probability(self) -> Cite:
        transform, law = self.clock.transform(), self.chain.linear_law()
        why = "The sum is finite, so take the mean of each term"
        if self.chain.kind == "constant":
            why = "The derivatives are bounded in {X}, so the mean passes through them. Take it"
        elif self.chain.kind == "general":
            why = "The divided difference combines finitely many values and derivatives, all "
            why += "bounded in {X}. So take the mean of each"
        return self.proof.show(
            PROBABILITY.label,
            self.chain.mapped(self.clock.at),
            "Given {X}, the increment has the law in {} at {}. " + why + " by {}.",
            law,
            setting(self.proof.letter("x"), self.proof.letter("X")),
            transform,
        )

    def phillips(self) -> Cite:
        """q as a mixture over the jumps of the clock."""
        proof, clock = self.proof, self.clock
        self.chain.law()
        clock.levy_khintchine()
        drift = proof.letter("d") * self.now * sympy.KroneckerDelta(k, 1)
        return proof.show(
            self.subject.q,
            drift + clock.against_jumps(self.chain.chance(clock.speed() * proof.letter("y"))),
            "By Phillips' theorem on subordinated generators, the drift makes single events, and "
            "a jump {y} of the clock runs the process for the time {}. This holds for each {}.",
            clock.speed() * proof.letter("y"),
            at_least(k, 1),
        )

    def jumps(self) -> Cite:
        proof, chain = self.proof, self.chain
        rates = chain.mapped(self.clock.psi, negated=True, scale=self.clock.speed())
        j = proof.letter("j")
        if chain.is_affine:
            ones = sympy.Sum(sympy.binomial(k, j) * (-1) ** j, (j, 0, k))
            why = proof.words("{} by the binomial theorem", equal(ones, 0))
        else:
            kind = "derivative" if chain.kind == "constant" else "divided difference"
            why = [f"a {kind} of a constant is zero"]
        if self.is_frozen:
            mixture, law = self.phillips(), chain.linear_law()
            return proof.show(
                self.subject.q,
                rates,
                "For {}, {} is unchanged if one is taken from the exponential, as {}. Put it into "
                "{}, and integrate each term by {}; the terms in {d} make up the drift's part.",
                *(at_least(k, 1), law, why, mixture, self.clock.levy_khintchine()),
            )
        law, expansion = self.probability(), self.clock.first_order()
        smooth = " The expansion may be differentiated in {s}, as {} is analytic for {}."
        return proof.show(
            self.subject.q,
            rates,
            "Put {} into {}.{} For {} the constant term drops out, as {}. Divide by {h}, and "
            "let {}.",
            *(expansion, law),
            proof.words(smooth * (not chain.is_affine), self.clock.psi(s), above(s, 0)),
            *(at_least(k, 1), why, Written("to", h, 0)),
        )

    def rate(self) -> Cite:
        proof, label, value = self.proof, self.subject.label(RATE), self.clock.psi(self.now)
        if self.is_frozen:
            return proof.show(
                label,
                value,
                "A jump {y} of the clock holds some event with probability {}. Integrate this "
                "against {nu} as in {}, add the rate of the drift's events, and use {}.",
                *(1 - exp(-self.now * proof.letter("y")), self.phillips()),
                self.clock.levy_khintchine(),
            )
        transform = self.clock.transform()
        none = proof.show(
            Written("chance", 0),
            self.clock.at(self.chain.now),
            "Given {X}, no event occurs with probability {}. Take its mean by {}.",
            *(exp(-self.chain.now * proof.letter("X")), transform),
        )
        words = "The rate is the limit of {} as {}. Put {} into {}."
        limit = (1 - Written("chance", 0)) / h, Written("to", h, 0)
        return proof.show(label, value, words, *limit, self.clock.first_order(), none)

    def finish(self, result: Derivation, general: Cite, how: list[Word] | None = None) -> None:
        """Put the clock in, unless the formula is the general one already."""
        is_named = (
            result.expr.has(DividedDifference, sympy.Derivative) and result.quantity.is_probability
        )
        is_plain = not (self.clock.is_timed or self.is_frozen)
        is_whole = result.quantity.series is None and not result.expr.is_Add
        if (
            general.equation == result.equation
            or (self.clock.is_general and not self.clock.is_timed)
            or (is_named and is_plain and is_whole)
        ):
            self.proof.is_result(result, general)
        else:
            self.proof.put_in("the clock's exponent", result, general, how or ())

    def series(self, result: Derivation, whole: Cite) -> None:
        """Expand a general formula over the window."""
        proof, clock, quantity = self.proof, self.clock, result.quantity
        assert quantity.series is not None
        order = quantity.series + quantity.is_dispersion
        if quantity.is_moment and self.chain.kind == "constant":
            how = proof.words("Expand {} in {h}", whole)
            how += [", each integral by Taylor's theorem from the right"] * clock.is_timed
        else:
            how = proof.words("Put {} into {}", clock.expansion(order), whole)
            how += [", expand the exponential"] * clock.is_timed
        if quantity.is_moment and self.chain.kind == "general":
            term_by_term(proof, self.chain.room)
        elif quantity.is_probability and not self.chain.is_affine:
            proof.say("The expansion may be differentiated in {s}, as the exponent is analytic.")
        how += [", divide the series of the two moments"] * quantity.is_dispersion
        if clock.is_timed or (quantity.is_moment and self.chain.kind == "general"):
            then = ", and collect" if clock.is_general else ", put in the clock, and collect"
            proof.conclude(result, "{}{} the powers of {h}.", how, then)
            return
        if quantity.is_probability:
            series = self.chain.mapped(lambda x: clock.polynomial(x, order))
        else:
            series = in_powers_of_h(Derivation(whole.equation.rhs), quantity).expr
        right = replace(result, expr=series).equation.rhs
        general = proof.show(result.label, right, "{}, and collect the powers of {h}.", how)
        self.finish(result, general, self.own_cumulants(result))

    def own_cumulants(self, result: Derivation) -> list[Word]:
        if self.chain.kind != "constant" or not result.quantity.is_moment:
            return []
        values = self.clock.own_cumulants(result.quantity.highest)
        return self.proof.words("The derivatives of the exponent at zero give {}.", listed(values))


def term_by_term(proof: Argument, room: Expr) -> None:
    if room is not S.Infinity:
        proof.say("The sums over {k} are finite, so they are expanded term by term.")
        return
    proof.say(
        "The sums over {k} are expanded term by term. Dynkin's formula, applied once for each "
        "power of {h}, allows this if the iterates of the generator on these powers of {k} are "
        "uniformly integrable over a short window. That is assumed here, and not proved."
    )


def closed_form(chain: Directing, result: Derivation) -> list[Word]:
    """What turns the map of an exponent into the closed form of the result."""
    proof, expr, z = chain.proof, result.expr, chain.proof.letter("x")
    j, found = proof.letter("j"), list[Word]()
    if chain.kind == "constant" and not expr.has(sympy.Derivative):
        tools = [words for kind, words in _DERIVATIVES.items() if expr.has(kind)]
        found = proof.words(
            "For {}, the derivative of order {k} follows by induction on {k}{}.",
            result.label,
            ", with " + " and ".join(tools) if tools else "",
        )
    elif chain.is_affine and expr.has(sympy.gamma):
        poles = sympy.Sum(sympy.binomial(k, j) * (-1) ** j / (z + j), (j, 0, k))
        beta = sympy.factorial(k) * sympy.gamma(z) / sympy.gamma(z + k + 1)
        found = proof.words(
            "The sum over {j} closes by the partial fractions {}.", equal(poles, beta)
        )
    elif chain.is_affine and not expr.has(sympy.Sum):
        found = proof.words("The sum over {j} closes by the binomial theorem.")
    if result.otherwise is not None and result.quantity.series is None:
        found += [" "] * bool(found) + proof.words(
            "For {} the last rate is zero, and there the exponent has the value zero of its limit.",
            setting(k, chain.room),
        )
    return found


_DERIVATIVES = {
    sympy.besselk: "the recurrence of the Bessel functions of half-integer order",
    sympy.bell: "the recurrence of the Touchard polynomials",
    sympy.assoc_laguerre: "the recurrence of the Laguerre polynomials",
    sympy.zeta: "the series of the polygamma functions",
    sympy.Sum: "Leibniz's rule for a product",
}
