"""Long-lived processes that run cases, each under a limit of processor time.

At the limit the operating system ends the worker, so not even a hang in compiled code survives.
"""

import multiprocessing
import signal
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any

from campaign.cases import Case, Truth
from campaign.generate import candidates
from campaign.judge import VERDICTS, Ask, Finding, judge, raised
from campaign.oracle.base import NotPosed, Unsettled

ORACLE_SECONDS = 20


@dataclass(frozen=True)
class Task:
    """A generated case, or else the given one; by every route, or else the given one."""

    seed: int = 0
    id: int = 0
    case: Case | None = None
    route: str | None = None


@dataclass
class Outcome:
    task: Task
    case: Case | None = None
    is_valid: bool = True
    findings: list[Finding] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def worst(self) -> Finding:
        unasked = Finding("oracle", "unsettled", "the question has no one answer")
        return min(self.findings, key=lambda x: VERDICTS.index(x.verdict), default=unasked)


class Pool:
    def __init__(self, jobs: int, limit: float, ask: Ask | None = None) -> None:
        self._jobs, self._settings = jobs, (limit, ask)
        self._processes: dict[Connection, Any] = {}

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *exception: object) -> None:
        for pipe in list(self._processes):
            self._end(pipe)

    def run(self, batches: Iterable[list[Task]]) -> Iterator[Outcome]:
        """Outcomes as they come. The tasks of a batch go to one worker."""
        waiting = iter(batches)
        busy: dict[Connection, list[Task]] = {}
        latest: dict[Connection, tuple[Outcome, str | None]] = {}
        while True:
            while len(busy) < self._jobs and (batch := next(waiting, None)):
                busy[self._give(batch, busy)] = list(batch)
            if not busy:
                return
            for pipe in wait(list(busy)):
                try:
                    outcome, asking = latest[pipe] = pipe.recv()
                except EOFError:
                    outcome = self._last_words(pipe, *latest.pop(pipe, (None, None)))
                    if rest := busy.pop(pipe)[1:]:
                        busy[self._give(rest, busy)] = rest
                else:
                    if asking:
                        continue
                    del busy[pipe][0]
                    if not busy[pipe]:
                        del busy[pipe]
                yield outcome

    def _give(self, batch: list[Task], busy: Iterable[Connection]) -> Connection:
        pipe = next((idle for idle in self._processes if idle not in busy), None)
        if pipe is None:
            context = multiprocessing.get_context("spawn")
            pipe, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, *self._settings), daemon=True)
            process.start()
            theirs.close()
            self._processes[pipe] = process
        pipe.send(batch)
        return pipe

    def _end(self, pipe: Connection) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()

    def _last_words(self, pipe: Connection, outcome: Outcome | None, asking: str | None) -> Outcome:
        self._processes[pipe].join()
        code, limit = self._processes[pipe].exitcode, self._settings[0]
        self._end(pipe)
        if outcome is None or asking is None:
            raise RuntimeError(f"A worker ended with code {code}, outside any call of symcount.")
        if code == -signal.SIGPROF:
            outcome.findings.append(Finding(asking, "hang", f"no answer in {limit:g} s"))
            outcome.seconds[asking] = limit - sum(outcome.seconds.values())
        else:
            outcome.findings.append(Finding(asking, "raised", f"the process ended with {code}"))
        return outcome


def _serve(pipe: Connection, limit: float, ask: Ask | None) -> None:
    for interruption in (signal.SIGINT, signal.SIGTERM):  # The parent ends its workers.
        signal.signal(interruption, signal.SIG_IGN)
    if ask is None:
        from campaign.ask import ask, warm_up

        warm_up()
    while True:
        try:
            batch = pipe.recv()
        except EOFError:
            return
        for task in batch:
            outcome = Outcome(task)
            with _timed(outcome, "oracle"):
                truth = _consult_oracle(outcome)
            if task.route == "steps":
                with _timed(outcome, "steps"):
                    _judge_steps(outcome, truth)
                pipe.send((outcome, None))
                continue
            signal.setitimer(signal.ITIMER_PROF, limit)
            for route, expected in truth.items():
                if outcome.case and task.route in (None, route):
                    pipe.send((outcome, route))
                    with _timed(outcome, route):
                        outcome.findings.append(judge(outcome.case, route, expected, ask))
            signal.setitimer(signal.ITIMER_PROF, 0)
            pipe.send((outcome, None))


class _TooSlow(BaseException):
    """It passes through every handler of a single step."""


def _judge_steps(outcome: Outcome, truth: Truth) -> None:
    from campaign.steps.verdicts import judge_case

    if outcome.case is None or not truth or not outcome.is_valid:
        return
    _limit_oracle(_TooSlow)
    try:
        outcome.findings += judge_case(outcome.case)
    except _TooSlow as reason:
        outcome.findings.append(Finding("steps", "unsettled", str(reason)))
    except Exception as error:
        outcome.findings.append(raised("steps", error))
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def _limit_oracle(kind: type[BaseException]) -> None:
    def give_up(*arguments: object) -> None:
        raise kind("the oracle takes too long")

    signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, ORACLE_SECONDS)


def _consult_oracle(outcome: Outcome) -> Truth:
    task = outcome.task
    _limit_oracle(Unsettled)
    try:
        for case in [task.case] if task.case else candidates(task.seed, task.id):
            outcome.case = case
            try:
                truth = case.truth()
            except NotPosed:
                continue
            outcome.is_valid = truth["evaluate"] is not None
            return truth
    except Unsettled as reason:
        outcome.findings.append(Finding("oracle", "unsettled", str(reason)))
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return {}


@contextmanager
def _timed(outcome: Outcome, step: str) -> Iterator[None]:
    start = time.process_time()
    yield
    outcome.seconds[step] = time.process_time() - start
