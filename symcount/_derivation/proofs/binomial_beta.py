"""The binomial beta process: the beta-binomial law of one step, to first order in h."""

from dataclasses import dataclass

import sympy
from sympy import Expr, S, binomial, exp, ff, gamma, rf

from ..._definitions.models.laws import BinomialBeta
from ..._definitions.quantities import JUMP_DISPERSION, RATE
from ..._definitions.symbols import h, k, n, s
from ..result import Derivation
from .argument import Cite
from .common import General, Subject, from_factorial
from .notation import INCREMENT, Written, above, at_least, equal, setting


@dataclass(frozen=True)
class Beta:
    subject: Subject
    law: BinomialBeta

    @property
    def alive(self) -> Expr:
        return self.law.d0 - n

    @property
    def c(self) -> Expr:
        return self.subject.proof.letter("c") if self.law.c is None else self.law.c

    def one_step(self) -> Cite:
        proof, c, a = self.subject.proof, self.c, self.subject.proof.letter("a")
        if self.law.omega is not None:
            concentration = equal(c, (self.alive - 1) / self.law.omega - 1)
            proof.say("Suppose first that {} is positive.", concentration)
        return proof.show(
            Written("one_step", k),
            binomial(self.alive, k) * rf(a, k) * rf(c - a, self.alive - k) / rf(c, self.alive),
            "Write {}, so that {}. In one step of length {h}, the {} who remain die independently, "
            "with one probability that has a beta law with parameters {a} and {}. Euler's beta "
            "integral gives the mean of this binomial law.",
            equal(a, c * (1 - exp(-self.law.delta * h))),
            equal(a, c * self.law.delta * h + Written("big", h**2)),
            *(self.alive, c - a),
        )

    def jumps(self) -> Cite:
        proof, c, a, law = (
            self.subject.proof,
            self.c,
            self.subject.proof.letter("a"),
            self.one_step(),
        )
        ratio = gamma(k) * gamma(c + self.alive - k) / gamma(c + self.alive)
        return proof.show(
            self.subject.q,
            binomial(self.alive, k) * self.law.delta * c * ratio,
            "For {}, the factor {} in {} is {}, and the others are continuous at {}. Divide by "
            "{h}, and let {}.",
            *(at_least(k, 1), rf(a, k), law, a * gamma(k) + Written("big", a**2), setting(a, 0)),
            Written("to", h, 0),
        )

    def everyone(self) -> None:
        """The states in which a constant ω cannot hold."""
        if self.law.omega is not None:
            self.subject.proof.say(
                "Where {} is not positive, let {} in {}. The factor {} stays bounded for {}, so "
                "those rates vanish, while {} for {}. That leaves one jump, of all who remain, at "
                "the rate {}, whose moment of order {m} is {}.",
                (self.alive - 1) / self.law.omega - 1,
                *(Written("to", self.c, 0), self.jumps(), gamma(self.c + self.alive - k)),
                *(
                    sympy.Lt(k, self.alive, evaluate=False),
                    Written("to", self.c * gamma(self.c), 1),
                ),
                *(setting(k, self.alive), self.law.delta),
                self.law.delta * self.alive ** self.subject.proof.letter("m"),
            )

    def rate(self) -> Cite:
        proof, c, law = self.subject.proof, self.c, self.one_step()
        j, a = proof.letter("j"), proof.letter("a")
        return proof.show(
            self.subject.label(RATE),
            self.law.delta * c * sympy.Sum(1 / (c + j), (j, 0, self.alive - 1)),
            "By {}, no one dies with probability {}. Take this from one, keep the terms that are "
            "linear in {a}, and divide by {h}.",
            *(law, sympy.Product(1 - a / (c + j), (j, 0, self.alive - 1))),
        )

    def factorial(self, order: Expr) -> Expr:
        tuples = (
            sympy.Mul(*(self.alive - i for i in range(order)))
            if order.is_Integer
            else ff(self.alive, order)
        )
        return self.law.delta * tuples * sympy.factorial(order - 1) / rf(self.c + 1, order - 1)

    def moments(self) -> Cite:
        proof, law = self.subject.proof, self.one_step()
        m, a = proof.letter("m"), proof.letter("a")
        self.subject.define_moments(self.alive)
        step = proof.show(
            Written("step_mean", ff(INCREMENT, m)),
            ff(self.alive, m) * rf(a, m) / rf(self.c, m),
            "The factorial moment of order {m} of a binomial law is {} times the {m}-th power of "
            "its probability. So for {} it comes from the moment of the beta law.",
            *(ff(self.alive, m), law),
        )
        return proof.show(
            self.subject.jump_sum(ff(k, m), self.alive),
            self.factorial(m),
            "The sum over {k} is finite, so the limit passes through it. Divide {} by {h}, and let "
            "{}, with {}.",
            *(
                step,
                Written("to", h, 0),
                equal(rf(a, m), a * sympy.factorial(m - 1) + Written("big", a**2)),
            ),
        )

    def as_clock(self, psi: Expr) -> None:
        """That with a constant c it is a death process on a clock."""
        proof, c, y = self.subject.proof, self.c, self.subject.proof.letter("y")
        jumps = self.jumps()
        weight = self.law.delta * c * exp(-c * y) / (1 - exp(-y))
        law = binomial(self.alive, k) * (1 - exp(-y)) ** k * exp(-y * (self.alive - k))
        proof.show(
            self.subject.q,
            sympy.Integral(law * weight, (y, 0, S.Infinity)),
            "Write the gamma functions in {} as Euler's beta integral, in the variable {}.",
            *(jumps, exp(-y)),
        )
        proof.show(
            psi,
            self.law.delta * c * (sympy.digamma(c + s) - sympy.digamma(c)),
            "By Phillips' theorem these are the rates of deaths at unit rate, on a clock {L} whose "
            "jumps have the density {}. The rates determine the process, as it has finitely many "
            "states. Gauss's integral for the digamma function gives the exponent of that clock.",
            weight,
        )


def argue_beta(subject: Subject, law: BinomialBeta, result: Derivation) -> None:
    """An infinitesimal quantity."""
    proof, beta, quantity = subject.proof, Beta(subject, law), result.quantity
    if quantity.is_probability:
        general = beta.jumps()
    elif quantity.is_rate:
        general = beta.rate()
    else:
        source = beta.moments()
        value = quantity.from_moments(General(lambda m: beta.factorial(S(m)), infinitesimal=True))
        general = proof.show(result.label, value, "{}", from_factorial(proof, quantity, source))
    beta.everyone()
    if quantity == JUMP_DISPERSION:
        proof.say(
            "As {}, {} shows that {}.{}",
            *(above(beta.c + 1, 0), general, subject.classes(beta.alive)),
            proof.words(" That holds at {} too.", setting(beta.c, 0)) * (law.omega is not None),
        )
    if quantity.is_rate:
        proof.conclude(result, "The sum in {} is a difference of digamma functions.", general)
    elif law.omega is None or quantity.is_probability or quantity.highest == 1:
        proof.is_result(result, general)
    else:
        proof.put_in("the value of the concentration", result, general)
