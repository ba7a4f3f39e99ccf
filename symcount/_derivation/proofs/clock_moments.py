"""The moments of a process on a clock with jumps: their formulas, their existence, the class."""

import sympy
from sympy import Expr, S, exp, ff

from ..._definitions.clocks.any_clock import functions_in
from ..._definitions.quantities import JUMP_DISPERSION
from ..._definitions.symbols import h, k
from ..quantities.growth import may_stop_unseen
from ..result import Derivation
from .argument import Cite, Word, deciding_order
from .common import General, from_factorial
from .growth import Growth, growth
from .notation import INCREMENT, Written, above, equal, mean, setting
from .subordinated import OnClock

_SATO = "(Sato, Lévy Processes and Infinitely Divisible Distributions, Theorem 25.3)"


def argue_moment(process: OnClock, result: Derivation) -> None:
    quantity = result.quantity
    general = (_summed if process.chain.kind == "general" else _closed)(process, result)
    if general is None:
        return
    if quantity.is_integrated and quantity.series is not None:
        process.series(result, general)
    elif process.chain.kind == "general":
        process.proof.is_result(result, general)
    else:
        process.finish(result, general, process.own_cumulants(result))


def _closed(process: OnClock, result: Derivation) -> Cite | None:
    proof, chain, quantity = process.proof, process.chain, result.quantity
    if quantity.is_integrated:
        source = _over_window(process)
    else:
        process.subject.define_moments(chain.room)
        source = _by_coefficient(process) if _is_elementary(process) else _by_jumps(process)
    if chain.kind != "falling":
        _existence(process, result, source)
    is_class = quantity == JUMP_DISPERSION
    if proof.is_infinite(result):
        return None
    if not quantity.is_integrated and not _is_elementary(process):
        _limit(process, source)
    pair = _shared_noise(process) if is_class else None
    factorial = _window_moment if quantity.is_integrated else _jump_moment
    value = quantity.from_moments(
        General(lambda m: factorial(process, S(m)), not quantity.is_integrated)
    )
    if chain.kind == "constant" and quantity.is_integrated:
        value = sympy.expand(value, deep=True)
    general = proof.show(result.label, value, "{}", from_factorial(proof, quantity, source))
    if pair is not None:
        proof.say(
            "The integral in {} is positive unless {nu} is zero, that is, unless the exponent is "
            "linear. As the mean is positive, {} shows that a clock with jumps gives {}.",
            *(pair, general, process.subject.classes(chain.room)),
        )
        _without_jumps(process)
    return general


def _is_elementary(process: OnClock) -> bool:
    """Whether the infinitesimal moments are plainly the coefficients of h in finite sums."""
    return process.chain.kind == "falling" and not process.is_frozen


def _window_moment(process: OnClock, order: Expr) -> Expr:
    chain, clock = process.chain, process.clock
    if chain.is_affine:
        return chain.tuples(order) * chain.expanded(clock.at, order)
    power = (
        clock.moment(int(order)) if order.is_Integer else mean(process.proof.letter("X") ** order)
    )
    return chain.tuples(order) * power


def _jump_moment(process: OnClock, order: Expr) -> Expr:
    chain, clock = process.chain, process.clock
    if chain.kind == "constant":
        return chain.tuples(order, clock.speed()) * clock.kappa(order)
    powers = chain.expanded(lambda x: clock.psi(x * clock.speed()), order, negated=True)
    return chain.tuples(order) * powers


def _over_window(process: OnClock) -> Cite:
    proof, m = process.proof, process.proof.letter("m")
    transform, given = process.clock.transform(), process.chain.factorial_moments()
    at = setting(proof.letter("x"), proof.letter("X"))
    left, right = mean(ff(INCREMENT, m)), _window_moment(process, m)
    if process.chain.is_affine:
        words = "Put {} in {}, expand the power by the binomial theorem, and take means by {}"
        words += "." if process.chain.kind == "falling" else ", where they are finite."
        return proof.show(left, right, words, at, given, transform)
    process.clock.cumulants()
    found = proof.show(left, right, "Put {} in {}, and take the mean.", at, given)
    proof.say(
        "By {} the cumulant of order {m} of {X} is {}, and the moments of {X} are the usual "
        "polynomials in its cumulants.",
        *(transform, process.clock.cumulant(m)),
    )
    return found


def _by_coefficient(process: OnClock) -> Cite:
    proof, m = process.proof, process.proof.letter("m")
    window, expansion = _over_window(process), process.clock.first_order()
    process.subject.finite_sums()
    return proof.show(
        process.subject.jump_sum(ff(k, m), process.chain.room),
        _jump_moment(process, m),
        "Put {} into {}. The constant terms add up to zero, by the binomial theorem, and {}. "
        "Divide by {h}, and let {}.",
        *(expansion, window, equal(process.clock.psi(S.Zero), 0), Written("to", h, 0)),
    )


def _jump_integral(process: OnClock) -> Cite:
    proof, chain, clock = process.proof, process.chain, process.clock
    m, d, y = (proof.letter(name) for name in "mdy")
    mixture, given = process.phillips(), chain.factorial_moments()
    integral = clock.against_jumps(chain.share(clock.speed() * y) ** m)
    return proof.show(
        process.subject.jump_sum(ff(k, m), chain.room),
        d * process.now * sympy.KroneckerDelta(m, 1) + chain.tuples(m) * integral,
        "No term of {} is negative. So by Tonelli's theorem the sum over {k} passes through the "
        "integral, where {} gives it.",
        *(mixture, given),
    )


def _by_jumps(process: OnClock) -> Cite:
    proof, m, integral = process.proof, process.proof.letter("m"), _jump_integral(process)
    left, right = integral.equation.lhs, _jump_moment(process, m)
    if process.chain.kind == "constant":
        cumulants = process.clock.cumulants()
        return proof.show(left, right, "Compare {} with {}.", integral, cumulants)
    return proof.show(
        left,
        right,
        "Expand the power in {} by the binomial theorem. Its coefficients add up to zero, so one "
        "may be taken from each exponential. Where the integral is finite, {} then gives each "
        "term, and the terms in {d} make up the drift's part.",
        *(integral, process.clock.levy_khintchine()),
    )


def _existence(process: OnClock, result: Derivation, source: Cite) -> None:
    proof, chain, clock = process.proof, process.chain, process.clock
    order, is_window = deciding_order(result), result.quantity.is_integrated
    whether, chosen = proof.whether(result.existence), setting(proof.letter("m"), order)
    if chain.kind == "constant":
        proof.say(
            "For {}, {} is finite if {} is, and infinite otherwise{}. {}",
            *(chosen, source, clock.kappa(order), f" {_SATO}" * is_window, whether),
        )
        return
    at, elapsed, y = -order * chain.each, proof.letter("X"), proof.letter("y")
    if not clock.is_general:
        clock.singularity()
    if is_window:
        proof.say(
            "For large {X}, {} grows as {}. So the moment of order {} is finite if {} is, and "
            "infinite otherwise{}. {}",
            *(chain.share(elapsed) ** order, exp(-at * elapsed), order),
            clock.exponent(at) if clock.is_timed else clock.psi(at),
            "; an expansion needs only short windows" * (result.quantity.series is not None),
            whether,
        )
        return
    proof.say(
        "For {} the integrand in {} is {} near zero, and grows as {}. So the moment is finite if "
        "{} is, and infinite otherwise. {}",
        *(chosen, _jump_integral(process), Written("big", y), exp(-at * clock.speed() * y)),
        *(clock.psi(at * clock.speed()), whether),
    )


def _limit(process: OnClock, source: Cite) -> None:
    """That the sum over the jumps is also the limit of the moment over a window."""
    proof, subject = process.proof, process.subject
    if process.chain.kind == "falling":
        subject.finite_sums()
    elif not process.is_frozen:
        window = _over_window(process)
        how: list[Word] = proof.words(
            "a product of two or more cumulants is {}", Written("little", h)
        )
        if process.chain.is_affine:
            how = proof.words("{} holds in each term", process.clock.first_order())
        proof.say(
            "If {} is finite for some {h}, then it is {h} times {} up to {}, as {}. So each "
            "infinitesimal moment is then also the limit of {} as {}.",
            *(window, source, Written("little", h), how, *subject.limit),
        )


def _shared_noise(process: OnClock) -> Cite:
    """The factor of the excess variance, as an integral of a square."""
    proof, chain, clock = process.proof, process.chain, process.clock
    if chain.kind == "constant":
        return clock.cumulants()
    source, y = clock.levy_khintchine(), proof.letter("y")
    return proof.show(
        chain.expanded(lambda x: clock.psi(x * clock.speed()), S(2), negated=True),
        clock.against_jumps(chain.share(clock.speed() * y) ** 2),
        "The class depends on the sign of the second factorial moment. By {}, in which the drift "
        "cancels, its last factor is the integral of a square.",
        source,
    )


def _summed(process: OnClock, result: Derivation) -> Cite | None:
    """A rate that is not affine: the moments are sums, and only their existence takes work."""
    proof, chain, subject, quantity = process.proof, process.chain, process.subject, result.quantity
    law = process.probability() if quantity.is_integrated else process.jumps()
    if not quantity.is_integrated:
        subject.define_moments(chain.room)
        if chain.room is S.Infinity:
            process.phillips()
    found = growth(chain, deciding_order(result), has_jumps=True)
    _summable(process, result, found)
    if quantity == JUMP_DISPERSION and result.expr is not S.NaN:
        _summed_class(process)
    if proof.is_infinite(result):
        return None
    return subject.summed(result, law, chain.room)


def _summable(process: OnClock, result: Derivation, found: Growth) -> None:
    proof, clock, order = process.proof, process.clock, deciding_order(result)
    is_window, x = result.quantity.is_integrated, proof.letter("x")
    if found.kind == "bounded":
        if not is_window:
            process.subject.finite_sums()
        return
    if found.kind == "infinite":
        cause = "the increment is infinite with positive probability"
        if not is_window:
            cause = "jumps of the clock carry the count to infinity at a positive rate"
        proof.say("Hence {}, and that counts in every moment.", cause)
        return
    if found.kind == "heavy" and sympy.false in result.existence:
        proof.say(
            "This clock has not, as its exponent is singular on the negative axis or at zero."
        )
        return
    if found.size is None:
        proof.say(
            "No term of the sum is negative, so it is the moment of order {}, whether that is "
            "finite or not.",
            order,
        )
        return
    if is_window:
        size = mean(found.size.xreplace({x: proof.letter("X")}))
        how = proof.words(
            "Take means over {X}: the moment of order {} is finite if {} is", order, size
        )
    else:
        size = found.size.xreplace({x: clock.speed() * proof.letter("y")})
        how = proof.words(
            "For short times that moment is {}. So by {} and Tonelli's theorem, the infinitesimal "
            "moment of order {} is finite if {} is integrable under {nu} for large {y}",
            *(Written("big", x), process.phillips(), order, size),
        )
    otherwise = ", and infinite otherwise" * found.is_sharp
    if found.size.has(exp):
        rate = sympy.expand(found.size.args[0] / x)
        at = -rate * clock.speed(proof.letter("u")) if is_window else -rate * clock.speed()
        needs = "the integral of {} over the window" if is_window and clock.is_timed else "{}"
        needed = proof.words(needs, clock.psi(at))
    else:
        power = found.size.as_base_exp()[1]
        needed = proof.words("the clock's moment of order {}", power)
    proof.say(
        "{}{}. That is to say that {} is finite{}. {}",
        *(how, otherwise, needed, f" {_SATO}" * (not found.size.has(exp))),
        proof.whether(result.existence),
    )
    if not is_window and not process.is_frozen and result.expr not in (S.NaN, S.Infinity):
        proof.say(
            "Where this holds{}, the moment is also the limit of {} as {}. To "
            "see that, split off the jumps of the clock above a level. Windows with two or more of "
            "them add {}. Those with one give that part of the integral, by dominated convergence. "
            "What is left of the clock has all exponential moments, and there Dynkin's formula "
            "gives the rest.",
            " over a whole window" * clock.is_timed,
            *process.subject.limit,
            Written("little", h),
        )


def _summed_class(process: OnClock) -> None:
    proof, chain, subject = process.proof, process.chain, process.subject
    mixture, excess = process.phillips(), subject.excess(chain.room)
    following, dispersion = chain.rate(chain.start + 1), subject.label(JUMP_DISPERSION)
    if not may_stop_unseen(chain.shape):
        verdict = subject.classes(chain.room)
    else:
        verdict = proof.words(
            "{} there, and {} elsewhere", above(dispersion, 1), setting(dispersion, 1)
        )
    proof.say(
        "By {}, a clock with jumps gives two events at once a positive rate if {}, and otherwise "
        "no jump holds more than one. So {} shows that such a clock gives {}.",
        *(mixture, above(following, 0), excess, verdict),
    )
    _without_jumps(process)


def _without_jumps(process: OnClock) -> None:
    """The other class, where the clock is any clock."""
    if functions_in(process.clock.clock.laplace_exponent):
        dispersion = process.subject.label(JUMP_DISPERSION)
        process.proof.say("A clock without jumps gives {} in every state.", setting(dispersion, 1))
