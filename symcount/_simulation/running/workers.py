"""Sharing a job's paths among threads, or among the workers of an executor.

Compiling and simulating happen off the calling thread, which only waits. That leaves it free to
report progress, and to take a Ctrl-C at once.
"""

import atexit
import secrets
import tempfile
import threading
import time
from concurrent.futures import FIRST_EXCEPTION, Executor, wait
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np

from ..kernels import layout
from ..kernels.layout import INTERPRETED
from ..options import Execution, Progress, refuse_beyond_memory
from ..planning.job import Job
from ..planning.mixing import draw_parameters
from .workspace import Workspace

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.1
_BATCHES_A_THREAD = 32
_MOST_TASKS = 256
_LARGEST_TASK_BYTES = 2**27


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


def run(job: Job, execution: Execution) -> Outcome:
    options, (threads, executor, progress) = job.options, execution
    columns = len(job.initial) + len(job.flows)
    refuse_beyond_memory(8 * columns * options.paths * len(options.times), "fewer paths or times")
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
    paths = range(first, first + len(drawn))
    # Threads that each wait for Python at every event only get in each other's way.
    is_interpreted = (job.plan.formulas["shape"] == INTERPRETED).any()
    threads = min(1 if is_interpreted else threads, len(paths))
    size = max(1, len(paths) // (threads * _BATCHES_A_THREAD)) if threads > 1 else len(paths)
    batches = iter([paths[start : start + size] for start in range(0, len(paths), size)])
    output, taking = _empty_output(job, len(paths)), threading.Lock()
    events: list[np.ndarray] = []
    workspaces = [Workspace(job, first, output, drawn, events) for _ in range(threads)]
    endings: SimpleQueue[BaseException | None] = SimpleQueue()

    def next_batch() -> range | None:
        with taking:
            return next(batches, None)

    def work(workspace: Workspace) -> None:
        try:
            workspace.run(next_batch)
            endings.put(None)
        except BaseException as error:
            endings.put(error)

    workers = [threading.Thread(target=work, args=(x,), daemon=True) for x in workspaces]
    try:
        for worker in workers:
            worker.start()
        while threads and not (cancellation and cancellation.is_set()):
            try:
                if (error := endings.get(timeout=_POLL_SECONDS)) is not None:
                    raise error
                threads -= 1
            except Empty:
                if progress is not None:
                    progress(min(1.0, float(sum(x.paths_done for x in workspaces)) / len(paths)))
    except KeyboardInterrupt:
        for workspace in workspaces:
            workspace.stop()
            workspace.interrupt()
        raise
    finally:
        for workspace in workspaces:
            workspace.stop()
        deadline = time.monotonic() + _GRACE_SECONDS
        for worker in filter(threading.Thread.is_alive, workers):
            worker.join(max(0.0, deadline - time.monotonic()))
    return Outcome(output, _joined(events))


def _distribute(
    job: Job, drawn: np.ndarray, threads: int, executor: Executor, progress: Progress | None
) -> Outcome:
    output = _empty_output(job, len(drawn))
    # About √paths tasks: enough to keep many workers busy, and few enough to cost little.
    tasks = max(min(2 * int(len(drawn) ** 0.5), _MOST_TASKS), output.nbytes // _LARGEST_TASK_BYTES)
    size = -(-len(drawn) // tasks)
    starts = range(0, len(drawn), size)
    pending, events, cancellation = {}, {}, Cancellation()
    try:
        for start in starts:
            share = drawn[start : start + size]
            task = executor.submit(run_paths, job, start, share, threads, None, cancellation)
            pending[task] = start
        while pending:
            for future in wait(pending, _POLL_SECONDS, FIRST_EXCEPTION).done:
                start = pending.pop(future)
                output[:, start : start + size], events[start] = future.result()
            if progress is not None:
                progress(len(events) / len(starts))
    except BaseException:
        cancellation.set()
        for future in pending:
            future.cancel()
        raise
    return Outcome(output, _joined([events[start] for start in starts]))
