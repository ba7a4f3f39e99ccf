"""From a model and its exact values to paths."""

import numpy as np
from sympy import Expr, S

from .._definitions.models.laws import Law
from .._definitions.models.network import Network
from .._definitions.reading.values import Point
from .._runtime.errors import ParameterError
from .._runtime.waiting import waiting
from .kernels.layout import LARGEST_COUNT
from .options import read_options
from .paths import Paths, process_paths
from .planning.job import Derived, Job
from .planning.model import Model, process_model, system_model
from .planning.validity import refuse_bad_q, refuse_dips
from .running.workers import refuse_large_result, run

_PREPARING = "preparing the model: its rates are checked, and some noises need a table"


def simulate_law(law: Law, start: Expr, point: Point, derived: Derived, **given: object) -> Paths:
    model = process_model(law, start, point)
    initial = {"n": start}
    if model.stop is not None:
        initial["The number of events left"] = max(model.stop.xreplace(point) - start, S.Zero)
    return _simulate(model, initial, point, derived, given)


def simulate_network(
    network: Network, start: Point, point: Point, derived: Derived, **given: object
) -> Paths:
    initial = {symbol.name: start[symbol] for symbol in network.compartments}
    return _simulate(system_model(network, point), initial, point, derived, given)


def _simulate(
    model: Model, initial: dict[str, Expr], point: Point, derived: Derived, given: dict[str, object]
) -> Paths:
    options, execution = read_options(**given)
    for name, count in initial.items():
        if abs(count) > LARGEST_COUNT:
            raise ParameterError(f"{name} is past the largest int64, 2^63 - 1. Start with fewer.")
    counts = np.array([int(count) for count in initial.values()], np.int64)
    refuse_large_result(model, options)
    try:
        with waiting(_PREPARING):
            job = Job(model, point, counts, options, derived)
            refuse_dips(job, execution.threads)
            refuse_bad_q(job, counts)
        output, log = run(job, execution)
        refuse_bad_q(job, output[:, :, -1])
    except MemoryError:
        raise ParameterError("The run has used up the memory. Ask for fewer paths.") from None
    times, seed, method = options.times, options.seed, options.method
    events = log if options.events else None
    if model.process is not None:
        return process_paths(times, output, seed=seed, method=method, events=events)
    return Paths(
        times,
        output,
        seed=seed,
        method=method,
        compartments=tuple(initial),
        flows=tuple(channel.key for channel in model.network.channels),
        events=events,
        is_process=False,
    )
