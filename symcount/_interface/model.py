"""What processes, systems and flows have in common."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sympy import Expr

from .._definitions.models.laws import Law
from .._definitions.models.network import Network
from .formula import Notation, Values
from .summary import Summary

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .._simulation.paths import Paths


class Model:
    """A process or a system.

    `parameters` and `initial` hold the values that a model file gave, by name. `simulate` and the
    command use them as defaults; formulas stay symbolic.
    """

    def __init__(self, definition: Law | Network) -> None:
        self._definition = definition
        self.parameters: dict[str, Expr] = {}
        self.initial: dict[str, Expr] = {}

    def summary(self) -> Summary:
        """."""
        return Summary(self._definition)

    def simulate(
        self,
        times: Iterable[float],
        initial: object = None,
        parameters: Values | None = None,
        paths: int = 1,
        seed: int | None = None,
        method: str = "exact",
        *,
        step: float | None = None,
        events: bool = False,
        threads: int | None = None,
        executor: Executor | None = None,
        max_events: int | None = None,
        progress: Callable[[float], object] | None = None,
    ) -> Paths:
        """Sample paths at `times`, from `initial` at time 0.

        For a process `initial` is a count, by default 0, and `paths.counts` holds N(t). For a
        system it maps compartments to counts; `paths["I"]` is a compartment, and `paths["S", "I"]`
        a flow's running count. `method` is "exact", or "euler" or "diffusion" with a `step`.
        """
        from .simulating import simulator

        return simulator(self._definition, initial, parameters, self.initial, self.parameters)(
            times=times,
            paths=paths,
            seed=seed,
            method=method,
            step=step,
            events=events,
            threads=threads,
            executor=executor,
            max_events=max_events,
            progress=progress,
        )

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        proof: bool = False,
        fragment: bool = False,
        notation: Notation | None = None,
        log: str = "log",
        quantities: Sequence[str] | None = None,
    ) -> Path:
        """Write the definition and a proposition as .tex, .pdf or .md, by the suffix of `path`.

        `proof` adds the steps, and `fragment` leaves out the preamble, for \\input. `notation`
        maps names to LaTeX, `log` may be "ln", and `quantities` names the methods to include.
        """
        from .exporting import render, write

        rendered = partial(
            render,
            self._definition,
            title=title,
            proof=proof,
            fragment=fragment,
            notation=notation,
            log=log,
            quantities=quantities,
        )
        return write(path, rendered, fragment)
