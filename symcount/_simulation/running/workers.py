"""Sharing a job's paths among threads, or among the workers of an executor.

Compiling and simulating happen off the calling thread, which only waits. That leaves it free to
report progress, and to take a Ctrl-C at once.

Until optimised code is in the cache, a job starts on a draft. If it turns out long, it starts again
on optimised code, and so does every job of a process that has spent a while on drafts.
"""

import atexit
import secrets
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import suppress
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np

from ..._runtime.errors import ParameterError
from ..._runtime.memory import refuse_beyond_memory
from ..kernels import layout
from ..kernels.layout import INTERPRETED
from ..options import Execution, Options, Progress, cores
from ..planning.job import Job
from ..planning.mixing import draw_parameters
from ..planning.model import Model
from .workspace import Workspace, refuse_many_events

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.1
_BATCHES_A_THREAD = 32
_MOST_TASKS = 256
_LARGEST_TASK_BYTES = 2**27
_THREADS_A_CORE = 4
# Enough to judge a job's length by; and about what optimising takes.
_TRIAL_SECONDS, _OPTIMISING_SECONDS = 0.2, 1.5
_drafted_seconds = 0.0


class Outcome(NamedTuple):
    """`output` is columns × paths × times: the compartments, then the flows."""

    output: np.ndarray
    events: np.ndarray


class Cancellation:
    """Tells tasks that have already started to stop, which an executor has no way to do.

    It is a flag for the workers that share this memory, and an empty file for other processes.
    A worker on another machine sees neither, and finishes its task.
    """

    def __init__(self) -> None:
        self._is_set = False
        self._marker: Path | None = None
        with suppress(OSError):
            self._marker = Path(tempfile.gettempdir(), f"symcount-stop-{secrets.token_hex(16)}")

    def set(self) -> None:
        self._is_set = True
        if self._marker is not None:
            with suppress(OSError):
                self._marker.touch(exist_ok=False)
                atexit.register(self._marker.unlink, missing_ok=True)

    def is_set(self) -> bool:
        with suppress(OSError):
            return self._is_set or (self._marker is not None and self._marker.exists())
        return False


def refuse_large_result(model: Model, options: Options) -> None:
    columns = len(model.network.compartments) + len(model.network.channels)
    size = 8 * options.paths * (columns * len(options.times) + len(model.mixing))
    refuse_beyond_memory(size, "The paths", "Ask for fewer paths or times.")


def run(job: Job, execution: Execution) -> Outcome:
    options, (threads, executor, progress) = job.options, execution
    drawn = draw_parameters(job.model.mixing, job.point, options.paths, options.seed)
    if executor is None:
        outcome = run_paths(job, 0, drawn, threads, progress)
    else:
        outcome = _distribute(job, drawn, threads, executor, progress)
    if progress is not None:
        progress(1.0)
    return outcome


def _empty_output(job: Job, paths: int) -> np.ndarray:
    shape = len(job.initial) + len(job.flows), paths, len(job.options.times)
    return np.empty(shape, np.float64 if job.options.method == "diffusion" else np.int64)


def _joined(events: list[np.ndarray]) -> np.ndarray:
    joined = np.concatenate([np.empty(0, layout.EVENT_ROW), *events])
    events.clear()
    is_sorted = np.all(joined["path"][1:] >= joined["path"][:-1])
    return joined if is_sorted else joined[np.argsort(joined["path"], kind="stable")]


def run_paths(
    job: Job,
    first: int,
    drawn: np.ndarray,
    threads: int,
    progress: Progress | None = None,
    cancellation: Cancellation | None = None,
) -> Outcome:
    """The paths from number `first` on, one for each row of `drawn`, on this machine."""
    global _drafted_seconds
    # Threads that each wait for Python at every event only get in each other's way.
    is_interpreted = (job.plan.formulas["shape"] == INTERPRETED).any()
    threads = min(1 if is_interpreted else threads, len(drawn), _THREADS_A_CORE * cores())
    output, shown = _empty_output(job, len(drawn)), 0.0

    def is_worth_finishing() -> bool:
        nonlocal shown
        if cancellation and cancellation.is_set():
            raise CancelledError
        done = min(1.0, float(sum(x.paths_done for x in workspaces)) / len(drawn))
        if progress is not None:
            progress(shown := max(shown, done))
        spent = max(x.draft_seconds for x in workspaces)
        return spent < max(_TRIAL_SECONDS, _OPTIMISING_SECONDS * done)

    may_draft = _drafted_seconds < _TRIAL_SECONDS
    while not (cancellation and cancellation.is_set()):
        events: list[np.ndarray] = []
        workspaces = [Workspace(job, first, output, drawn, events) for _ in range(threads)]
        paths = range(first, first + len(drawn))
        is_finished = _share(workspaces, paths, may_draft, is_worth_finishing)
        _drafted_seconds += max(0.0, *(x.draft_seconds for x in workspaces))
        if is_finished:
            return Outcome(output, _joined(events))
        may_draft = False
    raise CancelledError


def _share(
    workspaces: list[Workspace], paths: range, may_draft: bool, goes_on: Callable[[], bool]
) -> bool:
    """Run each workspace on a thread. False if `goes_on`, asked now and then, has said no."""
    threads = len(workspaces)
    size = max(1, len(paths) // (threads * _BATCHES_A_THREAD)) if threads > 1 else len(paths)
    batches = iter([paths[start : start + size] for start in range(0, len(paths), size)])
    taking, workers = threading.Lock(), []
    endings: SimpleQueue[BaseException | None] = SimpleQueue()

    def next_batch() -> range | None:
        with taking:
            return next(batches, None)

    def work(workspace: Workspace) -> None:
        try:
            workspace.run(next_batch, may_draft)
            endings.put(None)
        except BaseException as error:
            endings.put(error)

    try:
        with suppress(RuntimeError):  # The system grants no more threads.
            for workspace in workspaces:
                (worker := threading.Thread(target=work, args=(workspace,), daemon=True)).start()
                workers.append(worker)
        if not (running := len(workers)):
            raise ParameterError("No thread can be started. Raise ulimit, or free some memory.")
        is_wanted = True
        while running:
            try:
                if (error := endings.get(timeout=_POLL_SECONDS)) is not None and is_wanted:
                    raise error
                running -= 1
            except Empty:
                if not goes_on():
                    is_wanted = False
                    for workspace in workspaces:
                        workspace.stop()
        return is_wanted
    except (KeyboardInterrupt, CancelledError):
        for workspace in workspaces:
            workspace.stop()
            workspace.interrupt()
        raise
    finally:
        for workspace in workspaces:
            workspace.stop()
        deadline = time.monotonic() + _GRACE_SECONDS
        for worker in workers:
            worker.join(max(0.0, deadline - time.monotonic()))


def _distribute(
    job: Job, drawn: np.ndarray, threads: int, executor: Executor, progress: Progress | None
) -> Outcome:
    output = _empty_output(job, len(drawn))
    # About √paths tasks: enough to keep many workers busy, and few enough to cost little.
    tasks = max(min(2 * int(len(drawn) ** 0.5), _MOST_TASKS), output.nbytes // _LARGEST_TASK_BYTES)
    size = -(-len(drawn) // tasks)
    starts = range(0, len(drawn), size)
    # Ctrl-C kills a pool's idle workers. Python 3.11 then fails on any cancelled task, before it
    # has ended the other workers. So a pool gets a few tasks at a time, and each stops by itself.
    is_pool = isinstance(executor, ProcessPoolExecutor)
    most_pending = 2 * cores() + 2 if is_pool else len(starts)
    pending: dict[Future[Outcome], int] = {}
    events: dict[int, np.ndarray] = {}
    waiting, cancellation, due = iter(starts), Cancellation(), 0.0
    try:
        while len(events) < len(starts):
            for start in islice(waiting, most_pending - len(pending)):
                share = drawn[start : start + size]
                task = executor.submit(run_paths, job, start, share, threads, None, cancellation)
                pending[task] = start
            for future in wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                start = pending.pop(future)
                output[:, start : start + size], events[start] = future.result()
            refuse_many_events(sum(x.nbytes for x in events.values()))
            if progress is not None and time.monotonic() >= due:
                due = time.monotonic() + _POLL_SECONDS
                progress(len(events) / len(starts))
    except BaseException:
        cancellation.set()
        for future in () if is_pool else pending:
            future.cancel()
        raise
    return Outcome(output, _joined([events.pop(start) for start in starts]))
