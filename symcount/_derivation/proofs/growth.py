"""Which moments are finite, for a rate that is not affine: the count against the time it takes."""

from typing import NamedTuple

import sympy
from sympy import Expr, S, exp
from sympy.core.function import AppliedUndef

from ..._definitions.symbols import k, n
from ..._facts.infinity.asymptotics import leading
from ..._facts.infinity.monomials import POWER, Monomial, X
from ..._facts.signs import sign_of
from ..._facts.truth import Truth, Undecided
from ..quantities.growth import explodes, keeps_moving
from .argument import Cite
from .directing import Directing
from .notation import Written, above, at_least, equal, setting


class Growth(NamedTuple):
    """What is shown of a moment of the directing process, as a function of its time x.

    A "tame" one is at most a multiple of `size`, or if `is_sharp` is of just that order for large
    x. Without a `size`, the sentences have said what it needs of the clock.
    """

    kind: str
    size: Expr | None = None
    is_sharp: bool = False


def growth(chain: Directing, order: Expr, *, has_jumps: bool) -> Growth:
    """Argue how the moment grows. It is "bounded", "tame", "heavy", "infinite" or "unknown"."""
    proof, rate = chain.proof, chain.shape.expr
    j, x = proof.letter("j"), proof.letter("x")
    if chain.room is not S.Infinity:
        return Growth("bounded")
    if rate.atoms(AppliedUndef):
        return Growth("unknown")
    if explodes(chain.shape) is Truth.TRUE:
        proof.say(
            "The series {} converges. So the independent exponential waits between events have a "
            "finite sum, which is below any {} with positive probability: the directing process "
            "explodes.",
            sympy.Sum(1 / chain.rate(chain.start + j), (j, 0, S.Infinity)),
            above(x, 0),
        )
        return Growth("infinite")
    try:
        monomial, slope, sign = leading(rate, n)
        if sign in (0, -1):
            proof.say("The rate is not positive for large counts, so the process stops.")
            return Growth("bounded")
        return _endless(chain, monomial, slope, order, sign == 1, has_jumps)
    except Undecided:
        return Growth("unknown")


def _endless(
    chain: Directing,
    monomial: Monomial,
    slope: Expr | None,
    order: Expr,
    is_of_that_order: bool,
    has_jumps: bool,
) -> Growth:
    proof, rate, far = chain.proof, chain.shape.expr, chain.rate(chain.proof.letter("j"))
    j, x, theta = (proof.letter(name) for name in ("j", "x", "theta"))
    power, w = monomial.weight(POWER), proof.function("w")
    is_symbolic = monomial.as_scale() is not None and not power.is_number
    if is_symbolic:
        proof.say("Take {}, as the formula does.", sympy.Lt(power, 1, evaluate=False))
    trend = -1 if is_symbolic else (monomial / X).trend()
    if trend > 0 and explodes(chain.shape) is not Truth.FALSE:
        raise Undecided
    if not keeps_moving(rate):
        proof.say(
            "If the rate is zero at a count ahead, the increment is bounded and all its moments "
            "are finite. Suppose that it is not."
        )
    weights = _weights(chain)
    if trend == 0:
        rest = leading(rate - slope * n, n) if slope is not None and slope.is_positive else None
        if rest and (rest.sign == 0 or sign_of((rest.monomial / X).ranked()[0][0][1])):
            proof.say(
                "For large {j}, {} differs from {} by at most a lower power of {j}. So for {} the "
                "product {} lies between two multiples of {}, and by {} the moment of order {} "
                "lies between two multiples of {}, for {}.",
                *(far, slope * j, setting(theta, order * slope), w(k), (1 + k) ** order, weights),
                *(order, exp(order * slope * x), at_least(x, 1)),
            )
            return Growth("tame", exp(order * slope * x), True)
        proof.say(
            "Take any {theta} above the upper limit of {} for large {j}. Then {} is at least a "
            "multiple of {}, and by {} the moment of order {} is at most a multiple of {}.",
            *(order * far / j, w(k), k**order, weights, order, exp(theta * x)),
        )
        return Growth("tame", exp(theta * x))
    if trend > 0:
        return _fast(chain, weights, has_jumps)
    bound = exp(theta * x) / w(k)
    if monomial.as_scale() is not None and power == 1:
        proof.say(
            "As {} tends to zero, {} outgrows every power of {}, for each {}. So by {} every "
            "moment is at most a multiple of {}, however small {theta} is.",
            *(far / j, w(k), k, above(theta, 0), weights, exp(theta * x)),
        )
        return Growth("tame", exp(theta * x))
    is_power = monomial == X**power and is_of_that_order
    a = power if is_power else proof.letter("a")
    reach = x ** (1 / (1 - a))
    if is_power:
        opening = proof.words("For large {j}, {} lies between two multiples of {}.", far, j**a)
    else:
        opening = proof.words(
            "Take any {} for which {} for large {j}.",
            *(sympy.Lt(a, 1, evaluate=False), setting(far, Written("big", j**a))),
        )
    proof.say(
        "{} By {} and Markov's inequality, {} or more events have probability at most {}. With {} "
        "this shows that, for {}, the number of events divided by {} has bounded moments.",
        *(opening, weights, k, bound, setting(theta, 1 / x), at_least(x, 1), reach),
    )
    if is_power:
        proof.say(
            "Conversely, the mean time to the {}-th event is of order {}. So by Markov's "
            "inequality a fixed multiple of {} events occur with probability at least {}.",
            *(k, k ** (1 - a), reach, S.Half),
        )
    size, bounds = reach**order, "between two multiples" if is_power else "below a multiple"
    proof.say(
        "By these bounds, the moment of order {} of the number of events in a time {} lies {} "
        "of {}.",
        *(order, at_least(x, 1), bounds, size),
    )
    return Growth("tame", size, is_power)


def _weights(chain: Directing) -> Cite:
    proof, law = chain.proof, chain.law()
    j, x, theta = (proof.letter(name) for name in ("j", "x", "theta"))
    w, node = proof.function("w"), chain.rate(chain.start + j)
    return proof.show(
        sympy.Sum(w(k) * chain.chance(x), (k, 0, S.Infinity)),
        exp(theta * x),
        "For {} let {}. By {}, {} is the law of the process whose rates are all higher by {theta}. "
        "That process does not explode, as {} diverges, so its law sums to one.",
        above(theta, 0),
        equal(w(k), sympy.Product(1 + theta / node, (j, 0, k - 1))),
        law,
        exp(-theta * x) * w(k) * chain.chance(x),
        sympy.Sum(1 / (node + theta), (j, 0, S.Infinity)),
    )


def _fast(chain: Directing, weights: Cite, has_jumps: bool) -> Growth:
    """A rate such as n log n."""
    proof = chain.proof
    j, x, theta, w = *(proof.letter(name) for name in ("j", "x", "theta")), proof.function("w")
    if has_jumps:
        proof.say(
            "As {} tends to infinity, {} is at most a multiple of {}, for each {theta}. So by {} "
            "the moment outgrows {} for each {theta}, and its mean is infinite unless the clock "
            "has all its exponential moments.",
            *(chain.rate(j) / j, w(k), 1 + k, weights, exp(theta * x)),
        )
        return Growth("heavy")
    proof.say(
        "By {} and Markov's inequality, {} or more events have probability at most {}. With {} "
        "this falls faster than any power of {}, so every moment is finite.",
        *(weights, k, exp(theta * x) / w(k), setting(theta, sympy.log(k) ** 2), k),
    )
    return Growth("tame")
