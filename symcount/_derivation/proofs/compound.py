"""A process given by its infinitesimal probabilities: sums over them, and the generator."""

from contextlib import suppress

import sympy
from sympy import Expr, S, binomial, exp

from ..._definitions.models.laws import Compound, Law
from ..._definitions.quantities import (
    JUMP_DISPERSION,
    PROBABILITY,
    Quantity,
    raw_moment,
)
from ..._definitions.symbols import h, k, n, t
from ..._facts.infinity.asymptotics import leading
from ..._facts.special import GeneratorExponential, Label
from ..._facts.truth import Undecided
from ..derive import derive
from ..laws.protocol import is_simple, largest_jump, room_for_a_jump
from ..quantities.closed_moments import moments_from_cumulants
from ..quantities.moments import DerivedMoments, SummedMoments
from ..result import Derivation
from .argument import Argument, Cite, Word, deciding_order, listed
from .common import Subject
from .notation import INCREMENT, Written, above, at_least, mean, setting
from .subordinated import term_by_term

_MOST_SIZES = 1000
_SERIES = {
    sympy.zeta: "the zeta function",
    sympy.polylog: "the polylogarithm",
    sympy.hyper: "the hypergeometric function",
}


def argue_compound(subject: Subject, law: Compound, result: Derivation) -> None:
    proof, quantity = subject.proof, result.quantity
    room = largest_jump(law).xreplace({n: subject.start})
    if quantity.is_integrated:
        over_window(subject, law, result)
    elif quantity.is_probability:
        after = ", at its limit from the right at {t}" * law.q.has(t)
        proof.conclude(
            result, "The process is defined by its rate of jumps of size {k}" + after + "."
        )
    elif quantity.is_rate:
        words = "Jumps of different sizes compete, so the rate of the first is the sum of theirs."
        general = proof.show(result.label, subject.jump_sum(S.One, room), words)
        _put_in_rates(proof, result, general)
    else:
        subject.define_moments(room)
        _jump_existence(subject, law, result)
        if quantity == JUMP_DISPERSION and result.expr is not S.NaN:
            _class(subject, law, room)
        if proof.is_infinite(result):
            return
        _as_limit(subject, law, quantity.highest)
        value = quantity.from_moments(SummedMoments(Derivation(subject.q), room, True))
        words = quantity.declared.reason or "Take {}."
        general = proof.show(
            result.label, value, words, setting(proof.letter("m"), quantity.highest)
        )
        _put_in_rates(proof, result, general)


def _put_in_rates(proof: Argument, result: Derivation, general: Cite) -> None:
    how = [words for kind, words in _SERIES.items() if result.expr.has(kind)]
    if result.expr.has(sympy.Sum):
        proof.put_in("the given rates", result, general)
    else:
        tools = proof.words("The sums close by the series of {}.", listed(how)) * bool(how)
        proof.put_in("the given rates", result, general, tools)


def _jump_existence(subject: Subject, law: Compound, result: Derivation) -> None:
    proof, order = subject.proof, deciding_order(result)
    if law.largest is not None:
        return
    size: list[Word] = []
    with suppress(Undecided):
        monomial, _, sign = leading(k**order * law.q, k)
        if sign != 0:
            bound = monomial.at(k) if sign else Written("big", monomial.at(k))
            size = proof.words(
                ", and for large {k} they are {}{}", "of the order of " * bool(sign), bound
            )
    proof.say(
        "The terms {} are not negative{}. The infinitesimal moment of order {} is finite if their "
        "series converges, and infinite otherwise. {}",
        *(k**order * subject.q, size, order, proof.whether(result.existence)),
    )


def _grows_linearly(law: Compound, highest: int) -> bool:
    """Whether the jump moments are seen to be polynomials in n of at most their order."""
    orders = range(1, highest + 1)
    moments = (derive(law, raw_moment(i, infinitesimal=True)) for i in orders)
    return not law.q.has(t) and all(
        x.expr.is_polynomial(n) is True
        and sympy.expand_mul(x.expr.diff(n, i + 1)) == 0
        and not any(condition.has(n) for condition in x.existence)
        for i, x in zip(orders, moments, strict=True)
    )


def _as_limit(subject: Subject, law: Compound, highest: int) -> None:
    if law.stop is not None or subject.is_flow:
        subject.finite_sums()
    elif not sympy.Tuple(law.q, largest_jump(law)).has(n, t):
        subject.proof.say(
            "The increment is compound Poisson, and its cumulants are {h} times these moments. So "
            "each, where it is finite, is also the limit of {} as {}.",
            *subject.limit,
        )
    else:
        subject.proof.say(
            "By Dynkin's formula, the moment of order {m} is also the limit of {} as {}{} in all "
            "later states and over some window, the infinitesimal moment of each order {j} up to "
            "{m} is at most a multiple of {}. Grönwall's inequality then supplies the dominating "
            "function.",
            *subject.limit,
            ", since" if _grows_linearly(law, highest) else ", provided that",
            (1 + n) ** subject.proof.letter("j"),
        )


def _class(subject: Subject, law: Compound, room: Expr) -> None:
    proof, excess, dispersion = subject.proof, subject.excess(room), subject.label(JUMP_DISPERSION)
    if is_simple(law):
        proof.say("Here every jump is one event, so by {}, {}.", excess, setting(dispersion, 1))
        return
    largest = room_for_a_jump(law).xreplace({n: subject.start})
    rates = ((S(size), law.q.xreplace({k: S(size)})) for size in range(2, _MOST_SIZES))
    size, rate = next(
        (x for x in rates if x[1] != 0 and not x[1].has(sympy.KroneckerDelta)), (None, None)
    )
    proof.say(
        "So by {}, {} if some {} has {}, and {} otherwise.{}{}",
        *(excess, above(dispersion, 1), at_least(k, 2), above(subject.q, 0)),
        setting(dispersion, 1),
        proof.words(" Such a jump needs {}.", at_least(largest, 2)) * bool(largest.free_symbols),
        []
        if size is None
        else proof.words(" For {} the given rate is {}.", setting(k, size), rate),
    )


def over_window(subject: Subject, law: Law, result: Derivation) -> None:
    """A quantity over a window, from the generator."""
    proof, quantity = subject.proof, result.quantity
    if quantity.is_probability:
        general = _generator(subject)
    else:
        if result.existence:
            proof.say(
                "A jump from any state that can be reached falls in the window with positive "
                "probability, and the increment is at least that jump. So the moment of order {} "
                "is infinite unless that of the jumps is finite in those states. {}",
                *(deciding_order(result), proof.whether(result.existence)),
            )
        if proof.is_infinite(result):
            return
        general = _window_moments(subject, law, result)
    if quantity.series is None:
        if quantity.is_probability or not quantity.declared.reason:
            proof.is_result(result, general)
        else:
            proof.put_in("these moments", result, general)
        return
    whole = derive(law, Quantity(quantity.name, quantity.order))
    if whole.expr.has(GeneratorExponential):
        proof.say("On that finite block the exponential is its power series in {h}.")
        if quantity.is_moment:
            term_by_term(proof, S.Infinity if law.stop is None else law.stop - n)
    divide = ", and divide the series of the two moments" * quantity.is_dispersion
    proof.conclude(result, "Expand {} in {h} by Taylor's theorem{}.", general, divide)


def _generator(subject: Subject) -> Cite:
    proof, generator = subject.proof, Label("Q", r"\mathbf{Q}")
    return proof.show(
        PROBABILITY.label,
        Written("entry", exp(h * generator), n, n + k),
        "The generator {} has the rates {} above its diagonal, and minus their total on it. The "
        "count never falls, so the forward equations for the states from {n} to {} involve no "
        "others. They are a finite linear system, which the exponential of that block solves.",
        *(generator, subject.q, n + k),
    )


class _Means(DerivedMoments):
    infinitesimal = False

    def raw(self, order: int) -> Expr:
        return mean(INCREMENT**order)


def _window_moments(subject: Subject, law: Law, result: Derivation) -> Cite:
    proof, quantity = subject.proof, result.quantity
    orders, room = range(1, quantity.highest + 1), largest_jump(law)
    varies = not isinstance(law, Compound) or law.q.has(n) or room.has(n)
    closed = [
        i
        for i in orders
        if not derive(law, raw_moment(i, infinitesimal=False)).expr.has(GeneratorExponential)
    ]
    sums = {i: subject.jump_sum(k**i, room) for i in orders}
    jumps = {i: derive(law, raw_moment(i, infinitesimal=True)).expr for i in closed}
    for i in closed:
        proof.show(sums[i], jumps[i], "Add the rates of the jumps, with the weight {}.", k**i)
    if not varies:
        cumulants = [h * sums[i] for i in orders]
        value = quantity.from_moments(_FromCumulants(cumulants))
        return proof.show(
            result.label,
            value,
            "The rates do not depend on the state, so the increment is compound Poisson, and its "
            "cumulants are {h} times these sums. {}",
            quantity.declared.reason or "A moment is the usual polynomial in the cumulants.",
        )
    for p in closed:
        later = {i: jumps[i].xreplace({n: n + INCREMENT}) for i in range(1, p + 1)}
        change = sympy.Add(*(binomial(p, i) * INCREMENT ** (p - i) * x for i, x in later.items()))
        proof.show(
            Written("slope", h, mean(INCREMENT**p)),
            mean(change),
            "A jump of size {k} adds {} to {}, so Dynkin's formula gives the derivative of its "
            "mean.",
            *((INCREMENT + k) ** p - INCREMENT**p, INCREMENT**p),
        )
    if closed:
        proof.say(
            "The right side is a polynomial in {} of no higher degree than the left. So Grönwall's "
            "inequality bounds the moments of the process stopped at any level, and monotone "
            "convergence removes the stopping. The equations are linear and triangular, and start "
            "from zero: solve them in turn.",
            INCREMENT,
        )
    if len(closed) < len(orders):
        m, entry = proof.letter("m"), _generator(subject)
        total = sympy.Sum(
            k**m * PROBABILITY.label, (k, 1, S.Infinity if law.stop is None else room)
        )
        words = "Multiply {} by {}, and add. No term is negative, so this holds even if infinite."
        proof.show(mean(INCREMENT**m), total, words, entry, k**m)
    words = quantity.declared.reason or "Take the moment of order {}."
    return proof.show(result.label, quantity.from_moments(_Means()), words, S(quantity.highest))


class _FromCumulants(DerivedMoments):
    infinitesimal = False

    def __init__(self, cumulants: list[Expr]) -> None:
        self.cumulants = cumulants

    def raw(self, order: int) -> Expr:
        return moments_from_cumulants(self.cumulants[:order])[-1]
