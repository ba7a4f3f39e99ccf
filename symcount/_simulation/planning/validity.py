"""What the kernels could pass over unseen: a narrow dip in a rate, and q far out in k."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from ..._definitions.models.laws import Compound
from ..._definitions.models.shares import special_groups
from ..._definitions.reading.values import Point, show_point
from ..._definitions.symbols import k, n, t
from ..._derivation.laws.jump_conditions import compound_conditions
from ..._derivation.systems.dips import dips, is_negative, signed_part
from ..._derivation.systems.state_space import throughout
from ..._facts.conditions import Conditions, condition_at, describe, failing
from ..._facts.placing import placed
from ..._facts.truth import Truth
from ..._runtime.errors import ModelError, ParameterError, shorten
from ..options import Execution
from ..running.workers import run
from .job import Job

_STATES_FOR_Q = 4
_MOST_DIPS = 256


def _states(job: Job, records: np.ndarray, symbols: set[Symbol], most: int = 32) -> list[Point]:
    """Of those in the records (columns × ...), some from the least to the largest."""
    compartments = job.model.network.compartments
    places = [place for place, x in enumerate(compartments) if x in symbols]
    if not places:
        return [{}]
    rows = np.unique(np.rint(records[places].reshape(len(places), -1)), axis=1).T
    chosen = rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]
    return [
        {compartments[j]: S(int(x)) for j, x in zip(places, row, strict=True)} for row in chosen
    ]


def refuse_dips(job: Job, threads: int) -> None:
    """Raise if a rate is negative for a while, in the first state or in one that paths are in."""
    network, end = job.model.network, sympy.Rational(job.options.times[-1])
    for index, channel in enumerate(network.channels):
        if (part := signed_part(channel)) is S.One:
            continue
        trials = np.array([job.initial, job.initial + 1, 0 * job.initial]).T
        found = dips(channel, _states(job, trials, part.free_symbols), job.point, end)
        if not (found := found[:: 1 + len(found) // _MOST_DIPS]):
            continue
        # The first state lasts with some chance. If the flow is still there, look at later ones.
        for time in found:
            _refuse_if_negative(job, index, time, job.initial)
        probe = replace(job.options, times=np.array(found, float), events=False)
        output = run(replace(job, options=probe), Execution(threads)).output
        for time_index, time in enumerate(found):
            _refuse_if_negative(job, index, time, output[:, :, time_index])


def _refuse_if_negative(job: Job, index: int, time: Expr, records: np.ndarray) -> None:
    channel = job.model.network.channels[index]
    rate = channel.intensity.xreplace({k: S.One})
    room = S.One if channel.largest is None else channel.largest
    for state in _states(job, records, (rate * room).free_symbols):
        point = job.point | state | {t: time}
        # A random parameter has no value here. One that is only a factor leaves the sign alone.
        value = placed(rate, point)
        value = value.as_independent(*(x for x in value.free_symbols if x.is_nonnegative))[0]
        if not value.is_number or placed(room, point).is_positive is False:
            continue
        if Truth.proved(lambda value=value: is_negative(value)) is Truth.TRUE:  # type: ignore[misc]
            fault = f"negative ({float(value):.6g})" if value.is_extended_real else "NaN"
            shown = {n if job.model.process else x: count for x, count in state.items()}
            raise ModelError(
                f"The {'rate' if channel.q is None else 'q'} of {job.model.flow_name(index)} is "
                f"{fault} at t = {float(time):#.9g}{', with ' * bool(shown)}{show_point(shown)}. "
                "Write Max(0, ...) if it should stop there."
            )


def refuse_bad_q(job: Job, records: np.ndarray) -> None:
    """Raise unless each q meets its conditions for every k, in a few of the recorded states."""
    process, end = job.model.process, float(job.options.times[-1])
    for index, channel in enumerate(job.model.network.channels):
        if channel.q is None:
            continue
        law = process or channel.law
        if not (conditions := _conditions(law, channel.target if process else None)):
            continue
        used = frozenset().union(*(condition.free_symbols for condition in conditions))
        groups = special_groups(law.shares) if law.shares else ()
        for state in _states(job, records, set(used.union(*groups)), _STATES_FOR_Q):
            zeros = {x: v for x, v in (job.point | state).items() if v == 0}
            own = law.at(zeros) if any(group <= zeros.keys() for group in groups) else law
            conditions = _conditions(own, channel.target if process else None)
            values = frozenset((x, v) for x, v in (job.point | state).items() if x in used)
            if (unmet := _unmet(conditions, values, end)) is not None:
                shown = {n if process and x in state else x: v for x, v in values}
                raise ParameterError(
                    f"The q of {job.model.flow_name(index)} needs that "
                    f"{shorten(describe(unmet), 200)}, but {show_point(shown) or 'it is not so'}."
                )


@lru_cache(maxsize=256)
def _conditions(law: Compound, count: Symbol | None) -> Conditions:
    values = {} if count is None else {n: count}
    return tuple(condition_at(condition, values) for condition in compound_conditions(law))


@lru_cache(maxsize=4096)
def _unmet(
    conditions: Conditions, values: frozenset[tuple[Symbol, Expr]], end: float
) -> sympy.Basic | None:
    """What changes with t can seldom be proved for all k, so it need only not be refuted."""
    point = dict(values)
    for condition in (c for c in conditions if c.has(t)):
        if throughout(condition_at(condition, point), S.Zero, sympy.Rational(end)) is sympy.false:
            return condition
    return next(iter(failing(tuple(c for c in conditions if not c.has(t)), point)), None)
