"""The time X that the clock runs during a window, in a general Laplace exponent ψ."""

from dataclasses import dataclass

import sympy
from sympy import Expr, S, exp, factorial
from sympy.core.function import AppliedUndef

from ..._definitions.clocks.subordinator import Subordinator, cumulant
from ..._definitions.symbols import h, s, t
from ..quantities.closed_moments import moments_from_cumulants
from .argument import Argument, Cite
from .notation import Written, equal, mean


@dataclass(frozen=True)
class Clock:
    """The clock of a process whose rate has the factor c(t) if it `is_timed`."""

    proof: Argument
    clock: Subordinator
    is_timed: bool = False

    @property
    def is_general(self) -> bool:
        """Whether the model's own exponent is an undefined function, and so serves as ψ."""
        exponent = self.clock.laplace_exponent
        return isinstance(exponent, AppliedUndef) and exponent.args == (s,)

    def psi(self, x: Expr) -> Expr:
        own = self.clock.laplace_exponent.func if self.is_general else self.proof.function("psi")
        return own(x)

    def speed(self, time: Expr = t) -> Expr:
        return self.proof.function("c")(time) if self.is_timed else S.One

    def exponent(self, x: Expr) -> Expr:
        """−log E exp(−xX)."""
        return self.proof.function("Phi")(x) if self.is_timed else h * self.psi(x)

    def at(self, x: Expr) -> Expr:
        """E exp(−xX)."""
        return exp(-self.exponent(x))

    def over_window(self, function: Expr) -> Expr:
        u = self.proof.letter("u")
        return sympy.Integral(function.xreplace({t: u}), (u, t, t + h))

    def transform(self) -> Cite:
        proof, clock = self.proof, self.proof.function("L")
        elapsed, u = proof.letter("X"), proof.letter("u")
        if not self.is_timed:
            return proof.show(
                mean(exp(-s * elapsed)),
                self.at(s),
                "Let {} be the time that the clock runs during the window. It is independent of "
                "the directing process and of the past, and the clock's Laplace exponent {} gives "
                "its transform.",
                equal(elapsed, clock(t + h) - clock(t)),
                self.psi(s),
            )
        proof.show(
            self.exponent(s),
            self.over_window(self.psi(s * self.speed())),
            "During the window, the process with rate {g} runs for the time {}, which is "
            "independent of it and of the past. Integrate the clock's exponent {} over the window.",
            equal(elapsed, Written("driven", self.speed(u), proof.letter("L"), u)),
            self.psi(s),
        )
        return proof.show(
            mean(exp(-s * elapsed)),
            self.at(s),
            "The clock has independent increments, so their exponents add. That gives the "
            "transform of {X} if {c} is a step function, and by approximation in general.",
        )

    def first_order(self) -> Cite:
        why = "As {c} is continuous from the right, " if self.is_timed else "As {} tends to zero, "
        return self.proof.show(
            self.at(s),
            1 - h * self.psi(s * self.speed()) + Written("little", h),
            why + "the transform is linear in {h} to first order.",
            h,
        )

    def polynomial(self, x: Expr, order: int) -> Expr:
        """Of E exp(−xX) in h, if the rate has no t."""
        return sympy.Add(*((-h * self.psi(x)) ** i / factorial(i) for i in range(order + 1)))

    def expansion(self, order: int) -> Cite:
        if not self.is_timed:
            return self.proof.show(
                self.at(s),
                self.polynomial(s, order) + Written("big", h ** (order + 1)),
                "By Taylor's theorem, wherever {} is finite, the transform expands in {h}.",
                self.psi(s),
            )
        return self.proof.show(
            self.exponent(s),
            integral_series(self.psi(s * self.speed()), order),
            "The rate is smooth just after {t}. So by Taylor's theorem, with derivatives from the "
            "right, the exponent has an expansion in {h}.",
        )

    def against_jumps(self, function: Expr) -> Expr:
        """The integral of a function of y against the Lévy measure."""
        return Written("jumps", function, self.proof.letter("nu"), self.proof.letter("y"))

    def levy_khintchine(self) -> Cite:
        d, y = self.proof.letter("d"), self.proof.letter("y")
        return self.proof.show(
            self.psi(s),
            d * s + self.against_jumps(1 - exp(-s * y)),
            "By the formula of Lévy and Khintchine, the clock's exponent comes from a drift {d} "
            "and a measure {nu} of jumps, under which {} is integrable.",
            sympy.Min(1, y),
        )

    def kappa(self, order: Expr | int) -> Expr:
        return Written("sub", self.proof.letter("kappa"), order)

    def cumulants(self) -> Cite:
        proof = self.proof
        m, d, y = (proof.letter(name) for name in "mdy")
        source = self.levy_khintchine()
        return proof.show(
            self.kappa(m),
            d * sympy.KroneckerDelta(m, 1) + self.against_jumps(y**m),
            "The cumulant {} of the clock over unit time is the limit of {} as {s} falls to zero. "
            "Differentiate {} under the integral, and use monotone convergence.",
            self.kappa(m),
            (-1) ** (m + 1) * sympy.Derivative(self.psi(s), (s, m)),
            source,
        )

    def own_cumulants(self, highest: int) -> list[sympy.Eq]:
        """Those of this clock, where they are finite."""
        orders = range(1, highest + 1)
        return [equal(self.kappa(i), cumulant(self.clock, i).value) for i in orders]

    def cumulant(self, order: Expr | int) -> Expr:
        """Of X."""
        return self.kappa(order) * (self.over_window(self.speed() ** order) if self.is_timed else h)

    def moment(self, order: int) -> Expr:
        """E X^order."""
        return moments_from_cumulants([self.cumulant(i) for i in range(1, order + 1)])[-1]

    def singularity(self) -> None:
        """How to tell from its formula where ψ is finite."""
        self.proof.say(
            "A Laplace transform of a positive measure is singular at the edge of its range "
            "(the theorem of Pringsheim and Landau). So {} is finite on the negative axis up to "
            "the first singularity of its formula, and infinite beyond it.",
            self.psi(s),
        )


def integral_series(function: Expr, order: int) -> Expr:
    """The integral of a function of t over the window, through h**order, with its remainder."""
    slopes = (sympy.Derivative(function, (t, i)) if i else function for i in range(order))
    terms = (h**i * slope / factorial(i) for i, slope in enumerate(slopes, 1))
    return sympy.Add(*terms) + Written("little", h**order)
