"""Reading and checking the arguments of `simulate`."""

import math
import numbers
import os
import reprlib
import secrets
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast, get_args

import numpy as np

from .._definitions.reading.arrays import read_array
from .._definitions.reading.values import read_value
from .._runtime.errors import ParameterError, shorten, suggestion
from .._runtime.memory import refuse_beyond_memory
from .kernels.layout import LARGEST_COUNT

Method = Literal["exact", "euler", "diffusion"]
METHODS: tuple[Method, ...] = get_args(Method)
MAX_EVENTS = 10**9
MOST_TIMES = 10**7
MOST_THREADS = 4096
_SEED_BITS = 1024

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
        advice = suggestion(shorten(method) if isinstance(method, str) else "", METHODS)
        raise ParameterError(f"There is no method {_shown(method)}. {advice}")
    if not isinstance(events, (bool, np.bool_)):
        raise ParameterError(f"events must be True or False, not {_shown(events)}.")
    if events and method != "exact":
        raise ParameterError(f'The method "{method}" has no single jumps to return. Use "exact".')
    method, grid = cast(Method, method), _read_times(times)
    limit = MAX_EVENTS if max_events is None else read_whole(max_events, "max_events", 1)
    limit = min(limit, LARGEST_COUNT // 2)
    options = Options(
        grid,
        read_whole(paths, "paths", 1),
        _read_seed(seed),
        method,
        _read_step(step, method, grid[-1], limit),
        bool(events),
        limit,
    )
    return options, _read_execution(threads, executor, progress)


def _shown(value: object) -> str:
    try:
        return shorten(reprlib.repr(value))
    except ValueError:  # Python refuses to print so many digits.
        return "a number of thousands of digits"


def _read_seed(seed: object) -> int:
    """A whole number in any case, so that the result can hold what repeats it."""
    if isinstance(seed, (np.random.Generator, np.random.BitGenerator, np.random.SeedSequence)):
        return int(np.random.default_rng(seed).integers(LARGEST_COUNT))
    number = secrets.randbits(63) if seed is None else read_whole(seed, "seed", 0)
    if number.bit_length() > _SEED_BITS:
        raise ParameterError(f"seed must be under 2^{_SEED_BITS}. Give a smaller one.")
    return number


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
            f"{name} must be a whole number, {least} or more, not {_shown(value)}."
        )
    return number


def _refuse_many_times(times: object) -> None:
    count = (
        len(times) if isinstance(times, (list, tuple)) else math.prod(getattr(times, "shape", ()))
    )
    if isinstance(times, range):  # Its `len` may overflow.
        count = -((times.start - times.stop) // times.step)
    refuse_beyond_memory(8 * count, "The times", "Give fewer.")
    if count > MOST_TIMES:
        raise ParameterError(f"times has more than {MOST_TIMES:,} entries. Give fewer.")


def _read_times(times: object) -> np.ndarray:
    example = "such as range(50) or [0, 0.5, 1]"
    if times is None or isinstance(times, (bytes, Mapping)):
        raise ParameterError(f"times must be a list of numbers, {example}.")
    _refuse_many_times(times)
    is_listed = isinstance(times, (list, tuple)) and len(times) > 0
    is_nested = is_listed and isinstance(times[0], (list, tuple, range))  # type: ignore[index]
    array = np.atleast_1d(read_array([] if is_nested else times, "times"))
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
    if float(end) / length > limit:
        raise ParameterError(
            f"A step of {length:g} up to time {end:g} passes the limit of {limit:,} steps a path. "
            "Use a longer step, or raise max_events."
        )
    return length


def cores() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _read_execution(threads: object, executor: object, progress: object) -> Execution:
    """By default every core here, and one thread for each task of an executor."""
    if threads is None:
        threads = min(cores(), MOST_THREADS) if executor is None else 1
    if (count := read_whole(threads, "threads", 1)) > MOST_THREADS:
        raise ParameterError(f"threads must be at most {MOST_THREADS:,}. Leave it out to use all.")
    if hasattr(executor, "get_executor"):  # A Dask client is not an executor, but has one.
        executor = executor.get_executor()
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise ParameterError(
            f"executor must be a concurrent.futures.Executor, not {_shown(executor)}."
        )
    if progress is not None and not callable(progress):
        raise ParameterError(
            f"progress must be a function of the fraction done, not {_shown(progress)}."
        )
    return Execution(count, cast(Executor | None, executor), progress)
