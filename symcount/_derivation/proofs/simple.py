"""A process without jumps in its clock, and the mixed process that averages such a one."""

import sympy
from sympy import Expr, S, exp, ff

from ..._definitions.clocks.terms import linear_parts
from ..._definitions.models.laws import Law, Mixed, at_an_instant
from ..._definitions.models.rates import rate_shape, split_time
from ..._definitions.quantities import PROBABILITY
from ..._definitions.symbols import h, k, n, s, t
from ..._facts.truth import Truth
from ..laws.mixed import current_rate, unmixed_rate
from ..quantities.growth import explodes
from ..result import Derivation
from .argument import Argument, Cite, Word, deciding_order, listed
from .clock import integral_series
from .common import PAPER, General, Subject, from_factorial
from .directing import Directing
from .growth import growth
from .notation import INCREMENT, Written, at_least, equal, mean, setting
from .subordinated import term_by_term


def argue_simple(subject: Subject, law: Law, result: Derivation) -> None:
    rate = law.intensity
    if law.clock is not None:
        rate *= (linear_parts(law.clock.laplace_exponent) or (0, S.Zero))[1]
    if law.mixing:
        subject.proof.say(
            "Given {}, the process is simple. Means are over "
            "the mixing law at the start of the window.",
            listed(list(law.drawn)),
        )
    if result.quantity.is_integrated:
        _over_window(subject, law, rate, result)
    else:
        _at_an_instant(subject, law, rate, result)


def _at_an_instant(subject: Subject, law: Law, rate: Expr, result: Derivation) -> None:
    proof, quantity = subject.proof, result.quantity
    if isinstance(law, Mixed):
        general = _averaged_instant(subject, law, result)
        if quantity.is_probability or quantity.is_rate:
            if quantity.is_rate:
                words = "By the same argument, that mean is the rate of any event."
                general = proof.show(result.label, mean(current_rate(law)), words)
            proof.put_in("the mixing law", result, general, _taking_means(proof, law, result))
            return
    else:
        now = at_an_instant(rate).xreplace({n: subject.start})
        proof.say(
            "Events come one at a time{}. So {} has probability {}, and {} has probability {}.",
            proof.words(", at the rate just after {t}") * rate.has(t),
            *(setting(INCREMENT, 1), h * now + Written("little", h)),
            *(at_least(INCREMENT, 2), Written("little", h)),
        )
    words = (
        "Only jumps of size one have a positive rate. The infinitesimal moments are the sums "
        "{}, so they all equal that rate. Where it is finite the variance thus equals the mean, "
        "which is equi-dispersion."
    )
    found = proof.words(words, subject.jump_sum(k ** proof.letter("m"), S.Infinity))
    proof.conclude(result, "{}", found)
    if quantity.is_moment and not subject.is_flow and result.expr not in (S.NaN, S.Infinity):
        _as_limit(subject, law, rate)


def _as_limit(subject: Subject, law: Law, rate: Expr) -> None:
    proof, shape = subject.proof, rate_shape(at_an_instant(rate))
    if law.mixing:
        proof.say(
            "By Theorem 5 of {}, the first two infinitesimal moments are also the limits of {} as "
            "{}, if the highest rate that is met in some window has a finite variance.",
            *(PAPER, *subject.limit),
        )
    elif shape.stop is not None:
        subject.finite_sums()
    elif explodes(shape) is Truth.TRUE:
        proof.say(
            "These sums are not the limits of {} as {}, as the process explodes.", *subject.limit
        )
    else:
        proof.say(
            "These sums are also the limits of {} as {}{}: the increment is then at most that of a "
            "linear birth process, whose moments owe only {} to two or more events.",
            *subject.limit,
            ", as the rate is at most linear in the count"
            if shape.kind != "general"
            else ", if the rate is at most linear in the count",
            Written("little", h),
        )


def _averaged_instant(subject: Subject, law: Mixed, result: Derivation) -> Cite:
    proof, now = subject.proof, current_rate(law)
    bound = proof.words("{h} times the rate")
    if law.rate.has(t):
        bound = proof.words(
            "{h} times the highest rate over the window, which is taken to have a finite mean if "
            "the rate at {t} has"
        )
    proof.say(
        "Given the draw, one event has probability {}, and several have probability {}. Any event "
        "at all has probability at most {}.",
        *(h * now + Written("little", h), Written("little", h), bound),
    )
    general = proof.show(
        subject.q,
        mean(now) * sympy.KroneckerDelta(k, 1),
        "So if the rate has a finite mean, dominated convergence takes the limit {} inside the "
        "mean.",
        Written("to", h, 0),
    )
    if result.existence:
        proof.say(
            "If {} is infinite, so is the rate of events, by Fatou's lemma. {}",
            *(mean(now), proof.whether(result.existence)),
        )
    return general


def _taking_means(proof: Argument, law: Mixed, result: Derivation) -> list[Word]:
    """How the means over the draws come to the formula."""
    draws, expr = listed(list(law.drawn)), result.expr
    bound = (x.variables[0] for x in expr.atoms(sympy.Integral, sympy.Sum))
    if not set(law.drawn).isdisjoint(bound):
        return proof.words("Write each mean out against the law of {}.", draws)
    if all(x.atoms for x in law.mixing):
        return proof.words("Each mean is a finite sum over the values of {}.", draws)
    transforms: list[Word] = [
        equal(mean(exp(-s * x.symbol)), x.transform) for x in law.mixing if x.transform is not None
    ]
    if len(transforms) < len(law.mixing):
        return proof.words("Take each mean against the law of {}.", draws)
    return proof.words(
        "The mean of a power of {} times an exponential follows from {} and its derivatives.",
        *(draws, listed(transforms)),
    )


def _run_for(subject: Subject, law: Law, rate: Expr) -> tuple[Directing, Expr]:
    """A process with no t in its rate, nor a factor that is drawn, and the time that it runs."""
    proof = subject.proof
    speed, rate = split_time(rate) or (S.One, rate) if rate.has(t) else (S.One, rate)
    counted, drawn = sympy.factor_terms(rate).as_independent(*law.drawn, as_Add=False)
    if drawn.has(n) or not drawn.is_nonnegative or not law.drawn:
        counted, drawn = rate, S.One
    if speed == 1 and drawn == 1:
        return subject.directing(rate, law), h
    u = proof.letter("u")
    time = drawn * (sympy.Integral(speed.xreplace({t: u}), (u, t, t + h)) if speed != 1 else h)
    elapsed, g = proof.letter("X"), proof.function("g")(n)
    proof.say(
        "The rate is {} times a factor without {n}, which only changes the time: over the window, "
        "the process with rate {} runs for the time {}.",
        *(equal(g, counted), g, equal(elapsed, time)),
    )
    shape = rate_shape(counted)
    return Directing(
        proof, shape, g.func, n, shape.stop is not None and shape.stop.has(*law.drawn), True
    ), elapsed


def _over_window(subject: Subject, law: Law, rate: Expr, result: Derivation) -> None:
    proof, quantity = subject.proof, result.quantity
    chain, time = _run_for(subject, law, rate)
    at = setting(proof.letter("x"), time)

    def averaged(x: Expr) -> Expr:
        return mean(x) if law.mixing else x

    def probability() -> Cite:
        words = "Put {} in {}" + ", and take the mean over the draw." * bool(law.mixing)
        right = averaged(chain.chance(time))
        return proof.show(PROBABILITY.label, right, words.rstrip(".") + ".", at, chain.law())

    if quantity.is_probability:
        if isinstance(law, Mixed) and quantity.series is None and unmixed_rate(law) is not None:
            general = proof.show(
                result.label,
                chain.mapped(lambda x: mean(exp(-x * time))),
                "Put {} in {}. It combines finitely many bounded terms, so take the mean of each.",
                *(at, chain.linear_law()),
            )
        else:
            general = probability()
    elif chain.kind == "general":
        source = probability()
        _summable(subject, law, chain, time, result)
        if proof.is_infinite(result):
            return
        general = subject.summed(result, source, S.Infinity if chain.may_be_empty else chain.room)
    else:
        source = chain.factorial_moments()

        def factorial(order: Expr) -> Expr:
            return averaged(chain.tuples(S(order)) * chain.share(time) ** order)

        m = proof.letter("m")
        words = "Put {} in {}" + ", and take the mean over the draw" * bool(law.mixing) + "."
        source = proof.show(mean(ff(INCREMENT, m)), factorial(m), words, at, source)
        if law.mixing:
            _finite_mean(proof, law, factorial(deciding_order(result)), result, is_sharp=True)
        if proof.is_infinite(result):
            return
        value = quantity.from_moments(General(factorial, infinitesimal=False))
        general = proof.show(result.label, value, "{}", from_factorial(proof, quantity, source))
    _finish(proof, law, chain, general, result)


def _finite_mean(proof: Argument, law: Law, size: Expr, result: Derivation, is_sharp: bool) -> None:
    for drawn in (x for x in law.mixing if not x.atoms and result.existence):
        proof.say(
            "The law of {} has the {} {} from {} to {}, so a mean can diverge only at one of those "
            "ends or at a pole, where the leading terms decide.",
            *(drawn.symbol, "weights" if drawn.discrete else "density", drawn.density),
            *(drawn.lower, drawn.upper),
        )
    proof.say(
        "The moment of order {} is finite if {} is{}. {}",
        *(deciding_order(result), size, ", and infinite otherwise" * is_sharp),
        proof.whether(result.existence),
    )


def _summable(subject: Subject, law: Law, chain: Directing, time: Expr, result: Derivation) -> None:
    proof, order = subject.proof, deciding_order(result)
    if chain.shape.expr.has(*law.drawn):
        if result.existence:
            proof.say(
                "A higher rate gives a stochastically larger increment. So the moment of order {} "
                "is finite if that of a simpler rate above this one is. {}",
                *(order, proof.whether(result.existence)),
            )
        return
    found = growth(chain, order, has_jumps=False)
    if found.kind == "infinite":
        proof.say("Hence the increment is infinite with positive probability.")
    elif law.mixing and found.size is not None:
        size = mean(found.size.xreplace({proof.letter("x"): time}))
        _finite_mean(proof, law, size, result, is_sharp=found.is_sharp)
    elif found.kind == "unknown" or (law.mixing and found.kind == "tame"):
        proof.say("No term of the sum is negative, so it is the moment, be that finite or not.")


def _finish(proof: Argument, law: Law, chain: Directing, general: Cite, result: Derivation) -> None:
    quantity, how = result.quantity, list[Word]()
    if quantity.series is not None:
        if law.intensity.has(t):
            order, u = quantity.series + quantity.is_dispersion, proof.letter("u")
            speed = (split_time(law.intensity) or (S.One,))[0]
            c = proof.function("c")
            proof.show(
                sympy.Integral(c(u), (u, t, t + h)),
                integral_series(c(t), order),
                "The factor {} is smooth just after {t}, so Taylor's theorem holds with "
                "derivatives from the right.",
                equal(c(t), speed),
            )
        if quantity.is_moment and chain.kind == "general":
            term_by_term(proof, chain.room)
        if law.mixing:
            proof.say(
                "Given the draw, the last derivative in {h} that is needed is bounded over a short "
                "window by a function whose mean is finite under the conditions of the formula. So "
                "by dominated convergence the remainder keeps its order under the mean."
            )
        how = proof.words("Expand {} in {h} by Taylor's theorem", general)
        how += [", and divide the series of the two moments"] * quantity.is_dispersion + ["."]
    elif not law.mixing:
        if (chain.kind == "general" and quantity.is_moment) or not law.intensity.has(t):
            proof.is_result(result, general)
        else:
            proof.put_in("the integral over the window", result, general)
        return
    elif isinstance(law, Mixed):
        proof.put_in("the mixing law", result, general, _taking_means(proof, law, result))
        return
    if isinstance(law, Mixed):
        how += [" "] * bool(how) + _taking_means(proof, law, result)
    proof.conclude(result, "{}", how)
