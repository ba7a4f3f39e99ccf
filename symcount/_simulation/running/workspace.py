"""One thread's copy of a job's tables, and the call into the kernels."""

import ctypes
import threading
import time
from collections.abc import Callable

import numpy as np

from ..._runtime.memory import refuse_beyond_memory
from ..._runtime.time_limit import raise_in
from .. import compiler
from ..kernels import diffusion, euler, exact, general_noise, layout, noise
from ..options import Method
from ..planning.job import Job
from .failures import failure
from .slow_routes import SlowRoutes

_ROUTINE = ctypes.CFUNCTYPE(
    ctypes.c_double, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_double
)
_METHODS: dict[Method, layout.Kernel] = {
    "exact": exact.jump_by_jump,
    "euler": euler.step_by_step,
    "diffusion": diffusion.diffuse,
}
_LOG_SIZE = 2**15
_MEMO_ROWS, _MEMO_ROWS_OF_A_DIFFUSION = 2**15 - 19, 2**18 - 5
# Two threads that wrote to one cache line would take turns, not run side by side.
_PADDING = 128
# Paths are alike, so this many tell, within a factor of 2, how many events all will bring.
_TELLING_PATHS = 100


def refuse_many_events(held: int, coming: int = 0) -> None:
    """In bytes. The events are held in pieces, then joined, then sorted."""
    cure = "Ask for fewer paths, an earlier last time, or events=False."
    refuse_beyond_memory(coming + 3 * (held + coming) // 2, "The events", cure)


def _private(table: np.ndarray) -> np.ndarray:
    memory = np.zeros(table.nbytes + 2 * _PADDING, np.uint8)
    copy = memory[_PADDING : _PADDING + table.nbytes].view(table.dtype)
    copy[:] = table
    return copy


class Workspace:
    """Fills rows of `output` (columns × paths × times), whose first is path number `first`."""

    def __init__(
        self, job: Job, first: int, output: np.ndarray, drawn: np.ndarray, events: list[np.ndarray]
    ) -> None:
        self._job, self._events = job, events
        self._error: BaseException | None = None
        self._finished, self._batch = 0, range(0)
        self._logged = 0
        # The time in machine code less that in Python: its total so far, its sign now, since when.
        self._clock = 0.0, 0, 0.0
        self.is_draft = False
        self._answering: int | None = None
        self._interrupting = threading.Lock()
        options, flows = job.options, job.flows
        leaves = 1 << (len(flows) - 1).bit_length()
        slow = flows[np.isin(flows["kind"], (layout.GIVEN_Q, layout.DERIVED_Q))]
        memo_rows = _MEMO_ROWS
        if options.method == "diffusion":
            slow, memo_rows = flows[flows["kind"] != layout.PLAIN], _MEMO_ROWS_OF_A_DIFFUSION
        memo_width = 3 + int(max(slow["last_read"] - slow["first_read"], default=0))
        changing = {
            "values": job.values,
            "counts": np.zeros(len(job.values), np.int64),
            "saved": job.values,
            "flows": flows,
            "pieces": job.pieces,
            "nodes": job.nodes,
            "runners": np.zeros(len(flows), layout.RUNNER_ROW),
            "tree": np.zeros(2 * leaves),
        }
        self._tables = {name: _private(table) for name, table in changing.items()} | {
            "initial": job.initial,
            "drawn": drawn,
            "cells": job.cells,
            "changes": job.plan.changes,
            "formulas": job.plan.formulas,
            "indices": np.array(job.plan.indices, np.int64),
            "memo": np.zeros(memo_rows * memo_width if len(slow) else 0),
            "times": options.times,
            "output": output,
            "log": np.empty(_LOG_SIZE * options.events, layout.EVENT_ROW),
        }
        self._memory = _private(np.zeros(1, layout.WORK))
        self._work = work = self._memory[0]
        for name, table in self._tables.items():
            work[name] = table.ctypes.data
        key = np.random.SeedSequence(options.seed).generate_state(3, np.uint64)
        work["key_a"], work["key_b"], work["key_c"] = key
        work["first_path"], work["output_paths"] = first, output.shape[1]
        work["compartment_count"], work["drawn_count"] = len(job.initial), drawn.shape[1]
        work["flow_count"], work["leaves"] = len(flows), leaves
        work["time_count"] = len(options.times)
        is_plain = all(flows["kind"] == layout.PLAIN)
        work["sprints"] = is_plain and len(job.plan.changes) > 0 and not options.events
        work["timed"] = any(flows["bound"] != layout.NONE)
        work["memo_rows"], work["memo_width"] = memo_rows, memo_width
        work["log_size"] = len(self._tables["log"])
        work["max_events"], work["step"] = options.max_events, options.step

    @property
    def paths_done(self) -> float:
        """With a fraction for the path in hand."""
        path, batch, end = int(self._work["path"]), self._batch, self._job.options.times[-1]
        if path not in batch or end == 0:
            return self._finished
        return self._finished + path - batch.start + self._tables["values"][layout.TIME] / end

    @property
    def draft_seconds(self) -> float:
        """How much longer a draft of the kernels has run than the Python that it has called."""
        total, sign, since = self._clock
        return total + sign * (time.monotonic() - since)

    def _set_clock(self, sign: int) -> None:
        if self.is_draft:
            self._clock = self.draft_seconds, sign, time.monotonic()

    def stop(self) -> None:
        """End the run soon. Any thread may call this."""
        self._work["status"] = layout.STOPPED

    def interrupt(self) -> None:
        """Pass a Ctrl-C on to a slow route, which could otherwise work on for minutes."""
        with self._interrupting:
            thread, self._answering = self._answering, None
            if thread is not None:
                raise_in(thread, KeyboardInterrupt)

    def _routines(self) -> dict[str, compiler.Routine]:
        """The method, and only those others that this model calls, by their fields in `work`."""
        job = self._job
        method = exact.by_increments if job.draws_increments else _METHODS[job.options.method]
        routines: dict[str, compiler.Routine] = {"method": method}
        noisy = job.flows[job.flows["kind"] != layout.PLAIN]
        has_noise = job.plan.has_noise or len(noisy) > 0
        is_diffusion = job.options.method == "diffusion"
        if job.draws_increments or (has_noise and not is_diffusion):
            routines["noise"] = noise.answer
        if has_noise if is_diffusion else job.plan.has_general_noise or not all(noisy["is_gamma"]):
            routines["general"] = general_noise.answer
        if source := job.plan.source:
            routines["generated"] = source
        return routines

    def run(self, next_batch: Callable[[], range | None], may_draft: bool) -> None:
        """Simulate batches of paths until there are none left, or raise what went wrong."""
        job, work = self._job, self._work
        for field, routine in self._routines().items():
            if work["status"] != layout.RUNNING:
                return
            work[field], is_optimised = compiler.address(routine, may_draft)
            self.is_draft |= not is_optimised
        kernel = _ROUTINE(int(work["method"]))
        routes = SlowRoutes(job, self._tables["values"], work)
        callback = _ROUTINE(lambda _, request, index, x: self._answer(routes, request, index, x))
        # `ctypes.cast` would tie the callback into a cycle, and the output with it.
        work["python"] = ctypes.c_void_p.from_address(ctypes.addressof(callback)).value
        self._set_clock(1)
        while work["status"] == layout.RUNNING and (batch := next_batch()):
            self._batch = batch
            kernel(self._memory.ctypes.data, batch.start, batch.stop, 0.0)
            self._batch, self._finished = range(0), self._finished + len(batch)
        self._set_clock(0)
        if self._error is not None:
            self._events.clear()  # A traceback can live long, and holds this workspace.
            raise self._error
        if work["status"] not in (layout.RUNNING, layout.STOPPED):
            raise failure(job, work, self._tables["values"], self._tables["counts"])
        self._flush_events()

    def _answer(self, routes: SlowRoutes, request: int, index: int, x: float) -> float:
        try:
            if request == layout.FLUSH_EVENTS:
                self._flush_events()
            elif self._work["status"] == layout.RUNNING:
                try:
                    self._set_clock(-1)
                    self._answering = threading.get_ident()
                    return routes.answer(request, index, x)
                finally:
                    with self._interrupting:
                        self._answering = None
                    self._set_clock(1)
        except BaseException as error:  # It cannot pass through machine code, so it waits here.
            self._error = self._error or error
            self.stop()
        return 0.0

    def _flush_events(self) -> None:
        log, logged = self._tables["log"], int(self._work["logged"])
        self._work["logged"] = 0
        if logged:
            self._logged += logged
            held, done = len(self._events) * log.nbytes, self.paths_done
            share = len(self._tables["drawn"]) / done if done >= _TELLING_PATHS else 0
            least = int(self._logged * log.itemsize * share) // 2
            refuse_many_events(held, max(least - held, 0))
            self._events.append(log[:logged].copy())
