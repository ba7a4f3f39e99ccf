"""What the arguments for every kind of process share."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy
from sympy import Expr, S, ff
from sympy.core.function import AppliedUndef
from sympy.functions.combinatorial.numbers import stirling

from ..._definitions.models.laws import Law
from ..._definitions.models.rates import rate_shape
from ..._definitions.quantities import JUMP_DISPERSION, JUMP_MEAN, JUMP_VARIANCE, JUMPS, Quantity
from ..._definitions.symbols import h, k, n
from ..._facts.special import Label
from ..quantities.moments import FactorialMoments, SummedMoments
from ..result import Derivation
from .argument import Argument, Cite, Word
from .directing import Directing
from .notation import INCREMENT, Written, above, at_least, equal, mean, setting

PAPER = "Bretó and Ionides (2011)"


@dataclass(frozen=True)
class Subject:
    """What is argued about: a process from the count n, or one flow from the start of a jump."""

    proof: Argument
    start: Expr = n
    label: Callable[[Quantity], Label] = lambda quantity: quantity.label

    @property
    def is_flow(self) -> bool:
        return self.start != n

    @property
    def q(self) -> Label:
        return self.label(JUMPS)

    def jump_sum(self, weight: Expr, room: Expr) -> Expr:
        return sympy.Sum(weight * self.q, (k, 1, room))

    def directing(self, rate: Expr, law: Law) -> Directing:
        """The process with this rate, under the name that the reader knows, or under a new one."""
        proof, shape, j = self.proof, rate_shape(rate), self.proof.letter("j")
        is_own = rate == law.intensity and not self.is_flow and not rate.has(*law.drawn)
        name = proof.function("r" if is_own or self.is_flow else "g")
        if isinstance(rate, AppliedUndef) and rate.args == (n,):
            name = rate.func
        elif self.is_flow and shape.kind == "general":
            words = "Let {} be its rate after {j} events of one jump."
            proof.say(words, equal(name(j), rate.xreplace({n: j})))
        elif not is_own and shape.kind == "general":
            proof.say("Write {}.", equal(name(n), rate))
        may_be_empty = shape.stop is not None and shape.stop.has(*law.drawn)
        return Directing(proof, shape, name, self.start, may_be_empty)

    def define_moments(self, room: Expr) -> None:
        words = "The infinitesimal moment of order {m} is that of the jumps, {}."
        self.proof.say(words, self.jump_sum(k ** self.proof.letter("m"), room))
        if self.is_flow:
            self.proof.say(
                f"By Theorem 12 of {PAPER}, for rates that do not change with time and under its "
                "conditions on integrability, the first two are also the limits over short windows "
                "in the whole system."
            )

    def finite_sums(self) -> None:
        if self.is_flow:
            return
        self.proof.say(
            "Only finitely many {k} can occur. So the limit passes through the sum, and each "
            "infinitesimal moment is also the limit of {} as {}.",
            *self.limit,
        )

    @property
    def limit(self) -> tuple[Expr, Expr]:

        return mean(INCREMENT ** self.proof.letter("m")) / h, Written("to", h, 0)

    def excess(self, room: Expr) -> Cite:
        """The sum whose sign decides the class."""
        return self.proof.show(
            self.label(JUMP_VARIANCE) - self.label(JUMP_MEAN),
            self.jump_sum(k * (k - 1), room),
            "The class is decided by the variance less the mean, where the mean is finite. Jumps "
            "of one event add nothing to it, and all others add a positive amount.",
        )

    def classes(self, room: Expr) -> list[Word]:
        """The verdict, where a jump can hold any number of events up to `room`."""
        dispersion = self.label(JUMP_DISPERSION)
        if room is S.Infinity or (room.is_number and room >= 2):
            return self.proof.words("{} wherever events occur", above(dispersion, 1))
        if room == 1:
            return [setting(dispersion, 1)]
        words = "{} for {}, and {} for {}"
        cases = above(dispersion, 1), at_least(room, 2), setting(dispersion, 1), setting(room, 1)
        return self.proof.words(words, *cases)

    def summed(self, result: Derivation, law: Cite, room: Expr) -> Cite:
        """A moment quantity, as sums over the cited law."""
        quantity, reason = result.quantity, result.quantity.declared.reason
        term = Derivation(law.equation.lhs)
        value = quantity.from_moments(SummedMoments(term, room, not quantity.is_integrated))
        words = "Add {} over {k}, with the weight " + ("{k}." if quantity.highest == 1 else "{}.")
        adding = self.proof.words(words, law, k**quantity.highest)
        if quantity.is_dispersion:
            return self.proof.show(result.label, value, reason)
        return self.proof.show(result.label, value, "{}" + f" {reason}" * bool(reason), adding)


@dataclass(frozen=True)
class General(FactorialMoments):
    """Moments from a formula for the factorial ones."""

    of_order: Callable[[int], Expr]
    infinitesimal: bool

    def factorial(self, order: int) -> Expr:
        return self.of_order(order)

    def dispersion(self) -> Expr:
        return super().dispersion() if self.infinitesimal else 1 + self.excess() / self.raw(1)


def from_factorial(proof: Argument, quantity: Quantity, source: Cite) -> list[Word]:
    """How a quantity comes from the factorial moments that are cited."""
    m, highest = proof.letter("m"), quantity.highest
    if highest == 1:
        return proof.words("Take {} in {}.", setting(m, 1), source)
    falling = (
        stirling(highest, i) * (ff(k, i) if i < 3 else ff(k, i, evaluate=False))
        for i in range(1, highest + 1)
    )
    return proof.words(
        "Take {} in {}, and use {}." + " {}" * bool(quantity.declared.reason),
        *(proof.orders(highest), source, equal(k**highest, sympy.Add(*falling))),
        quantity.declared.reason,
    )
