"""A kernel's reason for stopping, as an error that names the flow, the time and the state."""

import math

import numpy as np

from ..._runtime.errors import ModelError, ParameterError, SymcountError, shorten
from ..kernels import layout
from ..planning.job import Job

_MOST_SHOWN = 12


def failure(job: Job, work: np.void, values: np.ndarray, counts: np.ndarray) -> SymcountError:
    index, value, status = int(work["failed_flow"]), float(work["failed_value"]), work["status"]
    flow, channel = job.model.flow_name(index), job.model.network.channels[index]
    place = f"t = {values[layout.TIME]:.9g} on path {work['path']}"
    where = f"at {place}, with {_state(job, index, values, counts)}"
    if status == layout.BAD_RATE and value == math.inf:
        return ModelError(
            f"The rate of {flow} is infinite {where}: it divides by zero, or the process "
            "explodes. Bound the rate, or stop earlier."
        )
    if status in (layout.BAD_RATE, layout.BAD_Q):
        what = "rate" if status == layout.BAD_RATE else f"q at k = {work['size']}"
        fault, cure = f"negative ({value:.6g})", "Write Max(0, ...) if it should stop there."
        if not value < 0:
            fault = "NaN" if math.isnan(value) else "infinite"
            cure = "Define it there, with Max or Piecewise."
        return ModelError(f"The {what} of {flow} is {fault} {where}. {cure}")
    if status == layout.UNBOUNDED_RATE:
        return ModelError(
            f'The rate of {flow} has no finite bound {where}. Bound it, or use method="euler".'
        )
    if status == layout.BELOW_ZERO:
        source = shorten(channel.source)
        return ModelError(
            f"A jump of {flow} would take {source} below zero {where}. Make its rate zero when "
            f"{source} is empty, or list {source} in the system's sources."
        )
    if status == layout.OVERFLOW:
        largest = "double" if job.options.method == "diffusion" else "int64 (2^63 - 1)"
        return ModelError(
            f"A count of {flow} would overflow the largest {largest} {where}. Stop earlier, or "
            "use a slower rate or a noise with a lighter tail."
        )
    if status == layout.EXPLOSION:
        return ModelError(
            f"An explosion of {flow} {where}: its events come faster than time can be told "
            "apart. Stop earlier, or use a rate that grows more slowly."
        )
    if status == layout.NO_MOMENTS:
        return ModelError(
            f"The infinitesimal mean or variance of {flow} is infinite {where}, so no diffusion "
            'has its moments. Use method="exact" or "euler".'
        )
    return ParameterError(
        f"The run passed the limit of {job.options.max_events:,} events a path in {flow} {where}. "
        'Unless the process explodes, raise max_events, or use method="euler".'
    )


def _state(job: Job, index: int, values: np.ndarray, counts: np.ndarray) -> str:
    """The compartments; of a large system, those that the flow touches."""
    network = job.model.network
    channel, shown = network.channels[index], network.compartments
    if job.model.process is not None:
        shown = shown[:1]
    elif len(shown) > _MOST_SHOWN:
        used = channel.law.parameters | dict(channel.changes).keys()
        shown = tuple(x for x in shown if x in used)[:_MOST_SHOWN]
    parts = []
    for symbol in shown:
        slot = job.plan.slots[symbol]
        # Within a jump or a diffusion, only the doubles are up to date.
        count = int(counts[slot]) if float(counts[slot]) == values[slot] else f"{values[slot]:.15g}"
        parts.append(f"{'n' if job.model.process else symbol} = {count}")
    return ", ".join(parts)
