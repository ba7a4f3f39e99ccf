"""Reading and checking the arguments of `simulate`."""

import math
import numbers
import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast, get_args

import numpy as np

from .._definitions.reading.values import read_value
from .._runtime.errors import ParameterError, shorten, suggestion
from .kernels.layout import LARGEST_COUNT

Method = Literal["exact", "euler", "diffusion"]
METHODS: tuple[Method, ...] = get_args(Method)
MAX_EVENTS = 10**9
_ASSUMED_MEMORY = 2**36

Progress = Callable[[float], object]


@dataclass(frozen=True)
class Options:
    """What decides the paths, besides the model and its values."""

    times: np.ndarray
    paths: int
    seed: int
    method: Method
    step: float
    events: bool
    max_events: int


class Execution(NamedTuple):
    """Where the work is done, and who is told of it. The paths do not depend on this."""

    threads: int
    executor: Executor | None = None
    progress: Progress | None = None


def read_options(
    *,
    times: object,
    paths: object = 1,
    seed: object = None,
    method: object = "exact",
    step: object = None,
    events: object = False,
    threads: object = None,
    executor: object = None,
    max_events: object = None,
    progress: object = None,
) -> tuple[Options, Execution]:
    if not isinstance(method, str) or method not in METHODS:
        raise ParameterError(
            f"There is no method {shorten(repr(method))}. {suggestion(str(method), METHODS)}"
        )
    if not isinstance(events, (bool, np.bool_)):
        raise ParameterError(f"events must be True or False, not {shorten(repr(events))}.")
    if events and method != "exact":
        raise ParameterError(f'The method "{method}" has no single jumps to return. Use "exact".')
    method, grid = cast(Method, method), _read_times(times)
    limit = MAX_EVENTS if max_events is None else read_whole(max_events, "max_events", 1)
    options = Options(
        grid,
        read_whole(paths, "paths", 1),
        _read_seed(seed),
        method,
        _read_step(step, method, grid[-1], limit),
        bool(events),
        min(limit, LARGEST_COUNT // 2),
    )
    return options, _read_execution(threads, executor, progress)


def _read_seed(seed: object) -> int:
    """A whole number in any case, so that the result can hold what repeats it."""
    if isinstance(seed, (np.random.Generator, np.random.BitGenerator, np.random.SeedSequence)):
        return int(np.random.default_rng(seed).integers(LARGEST_COUNT))
    return secrets.randbits(63) if seed is None else read_whole(seed, "seed", 0)


def read_real(value: object, name: str) -> float:
    number = read_value(value, name)
    if not (number.is_number and number.is_real):
        raise ParameterError(f"{name} must be a finite number, not {shorten(number)}.")
    return float(number)


def read_whole(value: object, name: str, least: int) -> int:
    is_real = isinstance(value, (float, np.floating))
    is_whole = isinstance(value, numbers.Integral) or (is_real and float(value).is_integer())  # type: ignore[arg-type]
    if not is_whole or isinstance(value, bool) or (number := int(value)) < least:  # type: ignore[call-overload]
        raise ParameterError(
            f"{name} must be a whole number, {least} or more, not {shorten(repr(value))}."
        )
    return number


def _read_times(times: object) -> np.ndarray:
    example = "such as range(50) or [0, 0.5, 1]"
    if times is None or isinstance(times, (bytes, Mapping)):
        raise ParameterError(f"times must be a list of numbers, {example}.")
    if isinstance(times, range):
        refuse_beyond_memory(8 * max(0, (times.stop - times.start) // times.step), "fewer times")
        times = np.arange(times.start, times.stop, times.step)
    elif isinstance(times, Iterable) and not isinstance(times, str) and not hasattr(times, "shape"):
        times = list(times)
    try:
        array = np.atleast_1d(np.asarray(times))
    except ValueError:
        array = np.empty(0)
    if array.ndim != 1 or array.size == 0 or array.dtype.kind not in "iufOU":
        raise ParameterError(f"times must be a flat list of one or more numbers, {example}.")
    if array.dtype.kind in "OU":
        array = np.array([read_real(time, "a time") for time in array.tolist()])
    array = array.astype(np.float64)
    if not np.isfinite(array).all():
        raise ParameterError(f"times must be finite, but one is {array[~np.isfinite(array)][0]}.")
    if array.min() < 0:
        raise ParameterError(
            f"times must not be negative, as paths start at 0: {array.min():g} is."
        )
    if (falls := np.flatnonzero(np.diff(array) < 0)).size:
        earlier, later = array[falls[0] : falls[0] + 2]
        raise ParameterError(
            f"times must be sorted in increasing order, but {earlier} comes before {later}."
        )
    return array


def _read_step(step: object, method: Method, end: float, limit: int) -> float:
    if method == "exact":
        if step is not None:
            raise ParameterError('The method "exact" takes no step. Leave it out, or use "euler".')
        return math.inf
    if step is None:
        raise ParameterError(f'The method "{method}" needs a step, such as step=0.01.')
    length = read_real(step, "step")
    if not 0 < length < math.inf:
        raise ParameterError(f"step must be positive and finite, not {length:g}.")
    if float(end) / length > min(limit, 2**62):
        raise ParameterError(
            f"A step of {length:g} up to time {end:g} passes the limit of {limit:,} steps a path. "
            "Use a longer step, or raise max_events."
        )
    return length


def _read_execution(threads: object, executor: object, progress: object) -> Execution:
    """By default every core here, and one thread for each task of an executor."""
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        threads = cores if cores and executor is None else 1
    count = read_whole(threads, "threads", 1)
    if hasattr(executor, "get_executor"):  # A Dask client is not an executor, but has one.
        executor = executor.get_executor()
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise ParameterError(
            f"executor must be a concurrent.futures.Executor, not {shorten(repr(executor))}."
        )
    if progress is not None and not callable(progress):
        raise ParameterError(
            f"progress must be a function of the fraction done, not {shorten(repr(progress))}."
        )
    return Execution(count, cast(Executor | None, executor), progress)


def refuse_beyond_memory(size: int, cure: str) -> None:
    """Raise unless this many bytes fit in the machine."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = _ASSUMED_MEMORY
    if size > memory:
        raise ParameterError(
            f"The result would need {size // 2**30:,} GiB, and this machine has "
            f"{memory // 2**30:,}. Ask for {cure}."
        )
