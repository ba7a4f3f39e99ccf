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
from .formulas.choosing import open_clocks, refuse_open
from .summary import Summary

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .._simulation.paths import Paths


class Model:
    """A process or a system, with the values that a model file gave it."""

    def __init__(self, definition: Law | Network) -> None:
        self._definition, self._clocks = definition, open_clocks(definition)
        self.parameters: dict[str, Expr] = {}
        self.initial: dict[str, Expr] = {}

    def summary(self) -> Summary:
        """The model at a glance: its main formulas, and where it is equi- or over-dispersed.

        Returns
        -------
        Summary
            For a system, a table of the flows with their mean, dispersion and class.

        Examples
        --------
        >>> "over-dispersed" in sc.processes.poisson_gamma().summary()
        True
        """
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
        """Sample paths, from time 0.

        Parameters
        ----------
        times : iterable of float
            When to record the state, in increasing order.
        initial : int or mapping, optional
            A process's count, or a system's counts by name. A model file gives the defaults;
            without one, a process and a source start at 0.
        parameters : mapping, optional
            Values by name. A model file gives the defaults.
        paths : int
            How many paths.
        seed : int, optional
            One seed gives the same paths with any number of threads or workers.
        method : {"exact", "euler", "diffusion"}
            Jump by jump, pomp's Euler scheme, or Euler–Maruyama.
        step : float, optional
            The longest step, which "euler" and "diffusion" need.
        events : bool
            With "exact", also keep every jump.
        threads : int, optional
            By default every core, or one for each task of an executor.
        executor : concurrent.futures.Executor or Dask client, optional
            Where to run. Its workers need the same release of symcount.
        max_events : int, optional
            The most events or steps in one path; 10⁹ by default.
        progress : callable, optional
            Called about ten times a second with the fraction done.

        Returns
        -------
        Paths
            Arrays of paths × times.

        Raises
        ------
        ParameterError
            If an argument is missing or out of range, or a path passes `max_events`.
        ModelError
            If a rate turns negative, a compartment would go below zero, or a path explodes.

        Examples
        --------
        >>> sc.processes.death(delta=1, d0=5).simulate([0, 100], paths=2, seed=1).counts.tolist()
        [[0, 5], [0, 5]]
        """
        from .simulating import simulator

        refuse_open(self._clocks, "there are no paths", of_model=True)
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
        line_width: str | float | None = None,
        label_prefix: str | None = None,
    ) -> Path:
        """Write the definition and a proposition, for a paper.

        Parameters
        ----------
        path : str or path
            Its suffix gives the format: .tex, .md, or .pdf, which needs pdflatex.
        title : str, optional
            The name of the proposition, as plain text.
        proof : bool
            Add a proof, from the formulas' steps.
        fragment : bool
            Leave out the preamble, for a file that another will input.
        notation, log
            As for `Formula.latex`.
        quantities : sequence of str, optional
            The methods to state, such as "increment_moment(3)", or "all". By default, the paper's.
        line_width : str or float, optional
            Where displays break: "page" (the default), "column" for a two-column class, or a
            length such as "25em" or "8.5cm". A number is in ems.
        label_prefix : str, optional
            The start of each LaTeX label, as in "death:proposition". By default it is made from
            the model, so that different exports can share a document.

        Returns
        -------
        pathlib.Path
            The file. An export that fails leaves an existing one as it was.

        Raises
        ------
        ParameterError
            If the suffix or an option is wrong.
        DerivationError
            If one of the `quantities` has no formula.

        Examples
        --------
        >>> sc.processes.poisson().export("poisson.tex", proof=True).name
        'poisson.tex'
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
            line_width=line_width,
            label_prefix=label_prefix,
        )
        return write(path, rendered, fragment)
