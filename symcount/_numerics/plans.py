"""For one derivation: settle what the conditions settle, then try each route on what is left."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from .._definitions.clocks.subordinator import check_clock_at, is_proved
from .._definitions.reading.values import Point
from .._definitions.symbols import k, s
from .._derivation.cases import derived_again, law_point, resolve
from .._derivation.result import Derivation
from .._facts.balls.arithmetic import budget, paced
from .._facts.placing import placed
from .._runtime.errors import AccuracyError, SymcountError
from .._runtime.waiting import waiting
from .arrays import Batch
from .balls.exact import IN_BALLS, cannot_be_negative, outcome_at, outcome_by_formula
from .estimates import (
    SURE_BITS,
    Compiled,
    doubles,
    from_ball,
    is_accurate,
    logarithms,
    no_estimates,
    underflow,
)
from .exponents import domain_of
from .kernels.codes import SNAP_ULPS
from .kernels.compiling import NotCompiled
from .kernels.interpreter import run_over
from .programs import Snapped, Unsupported
from .routes.order import ROUTES
from .routes.problem import Problem, Route
from .structure import chain_of
from .verdicts import Verdict, Verdicts, proofs_for

_LONG_ROW = 256
_LARGEST_HAZARD = 3
_SETTLED = {Verdict.ZERO: 0.0, Verdict.ONE: 1.0, Verdict.INFINITE: math.inf}


@dataclass
class Request:
    """Whether logarithms are wanted; and the routes taken and warnings due, as they turn up."""

    logs: bool
    routes: list[str] = field(default_factory=list)
    warnings: dict[str, None] = field(default_factory=dict)


@lru_cache(maxsize=512)
def plan_for(derivation: Derivation, given: frozenset[Symbol]) -> Plan:
    """The plan for a derivation, when these symbols have values."""
    return Plan(derivation, given)


class Plan:
    def __init__(self, derivation: Derivation, given: frozenset[Symbol]) -> None:
        self._derivation, self._given = derivation, given
        self._verdicts = Verdicts(derivation, given)
        self._proofs = proofs_for(derivation, given)
        self._limits: dict[int, Plan] = {}
        chain = chain_of(derivation)
        self._chain = chain if chain is not None and chain.symbols <= given else None
        clock = derivation.law.clock if derivation.law else None
        self._unproved = None if clock is None or is_proved(clock) else clock
        self.lists_rates = self._chain is not None and self._chain.slope is None
        """Whether an entry's work grows with k, so that a row should not be cut into batches."""

    def estimates(self, batch: Batch, request: Request) -> np.ndarray:
        """Estimates for every entry, each good enough for the request."""
        if (clock := self._unproved) is not None:
            exponent = placed(clock.laplace_exponent, dict(self._derivation.bindings))
            for places in batch.groups(frozenset(exponent.free_symbols)):
                check_clock_at(clock, law_point(self._derivation, batch.point(places[0])))
        if self._proofs is None:
            return self._sorted(batch, request)
        results, holds = no_estimates(batch.size), self._proofs(batch)
        if len(own := np.flatnonzero(~holds)):
            results[:, own] = self._one_by_one(batch.take(own), request, resolved=False)
        if len(own := np.flatnonzero(holds)):
            results[:, own] = self._sorted(batch.take(own), request)
        return results

    def _sorted(self, batch: Batch, request: Request) -> np.ndarray:
        places, verdicts = self._verdicts.exceptions(batch)
        if not len(places):
            return self._by_routes(batch, request)
        results, everywhere = np.zeros((3, batch.size)), np.zeros(batch.size, dtype=np.int64)
        everywhere[places] = verdicts
        met = {0, *np.unique(verdicts).tolist()}
        for verdict in sorted(met, key=lambda v: v != Verdict.DOUBTFUL):
            if len(own := np.flatnonzero(everywhere == verdict)):
                results[:, own] = self._under(verdict, batch.take(own), request)
        return results

    def _under(self, verdict: int, batch: Batch, request: Request) -> np.ndarray:
        if verdict == Verdict.FORMULA:
            return self._by_routes(batch, request)
        if verdict == Verdict.DOUBTFUL:
            return self._one_by_one(batch, request, resolved=False)
        if verdict in (Verdict.STILL, Verdict.DIVERGENT):
            return self._one_by_one(batch.take(np.arange(1)), request, resolved=False)
        if verdict in _SETTLED:
            request.routes.append("conditions")
            return np.array([[_SETTLED[Verdict(verdict)]], [0.0], [0.0]])
        if verdict != Verdict.SPECIAL:
            return self._limit(verdict).estimates(batch, request)
        results = no_estimates(batch.size)
        for places in batch.groups(self._verdicts.special):
            point = batch.point(places[0])
            case = resolve(self._derivation, {x: point[x] for x in self._verdicts.special})
            own = batch.take(places)
            if isinstance(case, Derivation) and case != self._derivation:
                results[:, places] = plan_for(case, self._given).estimates(own, request)
            else:
                results[:, places] = self._one_by_one(own, request, resolved=False)
        return results

    def _limit(self, verdict: int) -> Plan:
        if verdict not in self._limits:
            if verdict == Verdict.NO_WINDOW:
                case = derived_again(self._derivation, {}, self._derivation.quantity.at_no_window)
            else:
                vanishing = self._verdicts.vanishing[verdict - Verdict.VANISHING]
                case = derived_again(self._derivation, dict.fromkeys(vanishing, S.Zero))
            self._limits[verdict] = plan_for(case, self._given)
        return self._limits[verdict]

    def _by_routes(self, batch: Batch, request: Request) -> np.ndarray:
        routes = self._routes
        if batch.size >= _LONG_ROW and batch.varying == (k,) and self._shares_paths(batch):
            routes = sorted(routes, key=lambda route: route[0] != "contour")
        return self._unless_small(
            lambda: self._remaining(iter(routes), batch, request), batch, request
        )

    def _unless_small(
        self, fast: Callable[[], np.ndarray], batch: Batch, request: Request
    ) -> np.ndarray:
        """What `fast` gives; or what balls give, if that is quicker than compiling for it."""
        while True:
            try:
                return fast()
            except NotCompiled as error:
                kernel, started = error.kernel, time.thread_time()
            if (allowance := kernel.allowance()) > 0:
                tables = (route for route in self._routes if route[0] == "ball row")
                try:
                    with suppress(AccuracyError), budget(allowance):
                        return self._remaining(tables, batch, request)
                finally:
                    kernel.spent += time.thread_time() - started
            kernel.compiled()
            # The interpreter is part of that kernel, and serves every call that does.
            run_over.compiled()
            Compiled(S.Zero)(Batch({}))

    def _shares_paths(self, row: Batch) -> bool:
        """Whether a contour will serve many entries, and so be quicker than a closed form."""
        if [name for name, _ in self._routes[:2]] != ["formula", "contour"]:
            return False
        return bool(doubles(self._hazard(row.take(np.arange(1))))[0] < _LARGEST_HAZARD)

    @cached_property
    def _hazard(self) -> Compiled:
        """−log of the chance to survive the window. Where few do, each entry needs its own path."""
        chain = self._chain
        if chain is None or chain.profile is not None or not domain_of(chain.exponent).complete:
            return Compiled(S.NaN)
        if chain.window is None or chain.room is None or chain.slope is None:
            return Compiled(S.Zero)
        return Compiled(chain.window * chain.exponent.xreplace({s: -chain.slope}))

    def _remaining(self, routes: Iterator[Route], batch: Batch, request: Request) -> np.ndarray:
        if (first := next(routes, None)) is None:
            return self._one_by_one(batch, request, resolved=True)
        results = first[1](batch, request.logs)
        good = is_accurate(results, request.logs)
        if cannot_be_negative(self._derivation):
            good &= results[0] >= 0
        failed = np.flatnonzero(~good)
        if len(failed) < batch.size:
            request.routes.append(first[0])
        if len(failed):
            results[:, failed] = self._remaining(routes, batch.take(failed), request)
        return results

    @waiting(IN_BALLS)
    def _one_by_one(self, batch: Batch, request: Request, *, resolved: bool) -> np.ndarray:
        results = np.zeros((3, batch.size))
        outcome, floor = outcome_by_formula if resolved else outcome_at, underflow(request.logs)
        groups = list(batch.groups(self._given))
        for _, places in zip(paced(len(groups)), groups, strict=True):
            point = self.rounded_point(batch.point(places[0]))
            value, route, warning = outcome(self._derivation, point, SURE_BITS, floor)
            request.routes.append(route)
            if warning:
                request.warnings[warning] = None
            results[:, places] = from_ball(value)[:, None]
        return results

    def in_balls(self, batch: Batch) -> np.ndarray:
        return self._one_by_one(batch, Request(logs=False), resolved=True)

    def rounded_point(self, point: Point) -> Point:
        def nearest(x: Expr) -> Expr:
            near = sympy.floor(x + S.Half) if x.is_finite else x
            return near if x.is_finite and abs(x - near) * 2**52 <= SNAP_ULPS * abs(near) else x

        rounding = self._verdicts.rounding
        moved = {x: v.xreplace(point).replace(Snapped, nearest) for x, v in rounding.items()}
        return point | {x: value for x, value in moved.items() if value.is_finite}

    @cached_property
    def _routes(self) -> list[Route]:
        if not self._derivation.expr.free_symbols <= self._given:
            return []
        problem = Problem(self._derivation, self._given, self._chain, self._verdicts.rounded, self)
        routes: list[Route] = []
        for offers in ROUTES:
            with suppress(Unsupported):
                routes.extend(offers(problem))
        return routes

    def rows_of(self, derivation: Derivation) -> Callable[[Batch], np.ndarray]:
        plan = plan_for(derivation, self._given | {k})
        return lambda row: plan._unless_small(lambda: plan._quick_row(row), row, Request(logs=True))

    def _quick_row(self, batch: Batch) -> np.ndarray:
        """Estimates from the routes for whole rows, helped out at a few entries at most."""
        results = no_estimates(batch.size)
        for _, route in self._routes:
            if len(failed := np.flatnonzero(~(results[1] >= 0))):
                results[:, failed] = route(batch.take(failed), True)
        if 0 < len(failed := np.flatnonzero(~(results[1] >= 0))) <= 20:
            with suppress(SymcountError):
                results[:, failed] = self.estimates(batch.take(failed), Request(logs=True))
        return results


def finished(estimates: np.ndarray, request: Request) -> np.ndarray:
    """The values, or their logarithms."""
    if not request.logs:
        return doubles(estimates)
    if (estimates[0] < 0).any():
        request.warnings["The value is negative, so its logarithm is nan."] = None
    return logarithms(estimates)
