"""The argument for any quantity of a process."""

from functools import singledispatch

import sympy
from sympy import S
from sympy.core.function import AppliedUndef

from ..._definitions.clocks.subordinator import has_jumps
from ..._definitions.models.laws import BinomialBeta, Compound, Law, Mixed, Subordinated
from ..._definitions.models.network import Network
from ..._definitions.symbols import h, s, t
from ..result import Derivation, Step
from .argument import Argument
from .binomial_beta import Beta, argue_beta
from .clock import Clock
from .clock_moments import argue_moment
from .common import Subject
from .compound import argue_compound, over_window
from .notation import INCREMENT
from .simple import argue_simple
from .subordinated import OnClock, closed_form


def names_of(definition: Law | Network) -> frozenset[str]:
    """The names that the model has taken: its symbols and its undefined functions."""
    if isinstance(definition, Network):
        return frozenset(x.name for x in definition.compartments).union(
            *(names_of(channel.law) for channel in definition.channels)
        )
    exponent = definition.clock.laplace_exponent if definition.clock else S.Zero
    calls = sympy.Tuple(definition.intensity, exponent).atoms(AppliedUndef)
    return frozenset(x.name for x in (*definition.parameters, *definition.drawn, *calls))


def process_steps(result: Derivation) -> tuple[Step, ...]:
    assert result.law is not None
    subject = Subject(Argument(names_of(result.law)))
    subject.proof.say(
        "Let {} count the events from {t} to {}. Probabilities and means are conditional on the "
        "count {n} at the time {t}.",
        *(INCREMENT, t + h),
    )
    argue_from(subject, result.law, result)
    return subject.proof.steps()


def argue_from(subject: Subject, law: Law, result: Derivation) -> None:
    if sympy.false in result.moving:
        subject.proof.conclude(result, "The rate is zero, so no event occurs.")
    else:
        argue(law, subject, result)


@singledispatch
def argue(law: Law, subject: Subject, result: Derivation) -> None:
    """Write the argument that ends in the result."""
    raise NotImplementedError(f"{type(law).__name__} has no proofs")


@argue.register
def _subordinated(law: Subordinated, subject: Subject, result: Derivation) -> None:
    if not has_jumps(law.clock):
        argue_simple(subject, law, result)
        return
    process, quantity = OnClock.of(subject, law), result.quantity
    if quantity.is_moment:
        argue_moment(process, result)
    elif quantity.is_rate:
        process.finish(result, process.rate())
    elif quantity.is_integrated and quantity.series is not None:
        process.series(result, process.probability())
    else:
        general = process.probability() if quantity.is_integrated else process.jumps()
        process.finish(result, general, closed_form(process.chain, result))


@argue.register
def _mixed(law: Mixed, subject: Subject, result: Derivation) -> None:
    argue_simple(subject, law, result)


@argue.register
def _compound(law: Compound, subject: Subject, result: Derivation) -> None:
    argue_compound(subject, law, result)


@argue.register
def _binomial_beta(law: BinomialBeta, subject: Subject, result: Derivation) -> None:
    beta = Beta(subject, law)
    if not result.quantity.is_integrated:
        argue_beta(subject, law, result)
    elif (on_clock := law.as_subordinated()) is not None:
        beta.as_clock(Clock(subject.proof, on_clock.clock).psi(s))
        argue(on_clock, subject, result)
    else:
        beta.jumps()
        beta.everyone()
        over_window(subject, law, result)
