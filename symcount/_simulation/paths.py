"""The result of a simulation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._definitions.models.network import flow_name
from .._definitions.symbols import canonical_name
from .._runtime.errors import ParameterError, shorten, suggestion
from .extras import extra
from .options import read_real

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

FlowKey = tuple[str | None, str | None]
_COUNT = "n"


class Dispersion(NamedTuple):
    """An estimate of variance over mean, and its standard error."""

    estimate: float
    standard_error: float


class Paths:
    """Simulated paths, as arrays of paths × times: int64, or doubles for a diffusion.

    A process has `counts`. A system has `paths["I"]` for a compartment, and `paths["S", "I"]`
    for a flow's running count.

    Attributes
    ----------
    times, method, seed
        As used. The seed repeats the run, also if none was given.
    compartments, flows : tuple
        The names, and the (source, target) pairs.
    events : structured array or None
        The `path`, `time`, `flow` (an index into `flows`) and `size` of every jump, if asked for.

    Examples
    --------
    >>> paths = sc.System([sc.Flow("A", "B", "A")]).simulate([0, 100], {"A": 5, "B": 0}, seed=1)
    >>> paths["A"].tolist(), paths["A", "B"].tolist()
    ([[5, 0]], [[0, 5]])
    """

    def __init__(
        self,
        times: np.ndarray,
        output: np.ndarray,
        *,
        seed: int,
        method: str,
        compartments: tuple[str, ...],
        flows: tuple[FlowKey, ...],
        events: np.ndarray | None,
        is_process: bool,
    ) -> None:
        self.times, self.seed, self.method, self.events = times, seed, method, events
        self.compartments, self.flows = compartments, flows
        self._output, self._is_process = output, is_process
        self._names = [*compartments, *(flow_name(*flow) for flow in flows)]
        # A flow goes by its two ends, or by its heading in a table.
        keys = (*enumerate(self._names), *enumerate(flows, len(compartments)))
        self._columns: dict[object, int] = {key: column for column, key in keys}

    @property
    def counts(self) -> np.ndarray:
        """N(t) of a process."""
        if not self._is_process:
            raise _NoCounts(
                f"A system has no single count. Name a compartment or a flow, as in "
                f"paths[{self.compartments[0]!r}] or paths[{', '.join(map(repr, self.flows[0]))}]."
            )
        return self._output[0]

    def __getitem__(self, key: object) -> np.ndarray:
        return self._output[self._column(key)]

    def __contains__(self, key: object) -> bool:
        return _spelled(key) in self._columns

    def __repr__(self) -> str:
        _, paths, times = self._output.shape
        return (
            f"<Paths of {shorten(', '.join(self.compartments))}: {paths} x {times} "
            f"(paths x times), method {self.method!r}, seed {self.seed}>"
        )

    __iter__ = None

    def _column(self, key: object) -> int:
        if (column := self._columns.get(spelled := _spelled(key))) is not None:
            return column
        if isinstance(spelled, tuple) and len(spelled) == 2:
            name, known = flow_name(*spelled), [flow_name(*flow) for flow in self.flows]
            raise _UnknownKey(f"There is no flow {shorten(name)}. {suggestion(name, known)}")
        advice = suggestion(str(spelled), self.compartments)
        raise _UnknownKey(f"There is no compartment {shorten(repr(spelled))}. {advice}")

    def dispersion(self, *flow: object, time: float | None = None) -> Dispersion:
        """Variance over mean across the paths, which estimates `integrated_dispersion()`.

        Parameters
        ----------
        *flow : str or None
            The two ends of a flow, if there are several. One name gives a compartment's ratio.
        time : float, optional
            One of `times`, by default the last. A flow's events count from time 0.

        Returns
        -------
        estimate, standard_error : float
            A named tuple. The error is the delta method's, which needs a finite fourth moment.

        Raises
        ------
        ParameterError
            If the flow or the time is unknown, or there is only one path.

        Examples
        --------
        >>> round(sc.simple(3).simulate([1], paths=10_000, seed=1).dispersion().estimate, 1)
        1.0
        """
        if not flow and len(self.flows) > 1:
            example = ", ".join(map(repr, self.flows[0]))
            raise ParameterError(f"Name the flow, as in paths.dispersion({example}).")
        key = (flow[0] if len(flow) == 1 else flow) if flow else self.flows[0]
        sample = self[key][:, self._moment(time)].astype(np.float64)
        if len(sample) < 2:
            raise ParameterError("A dispersion needs two paths or more. Raise paths.")
        mean = float(sample.mean())
        if mean == 0:
            warnings.warn("The mean count is 0, so the dispersion is 0/0.", RuntimeWarning, 2)
            return Dispersion(math.nan, math.nan)
        gaps, estimate = sample - mean, float(sample.var(ddof=1)) / mean
        influence = (gaps * gaps - estimate * gaps) / mean
        return Dispersion(estimate, float(influence.std(ddof=1)) / math.sqrt(len(sample)))

    def _moment(self, time: float | None) -> int:
        if time is None:
            return -1
        wanted = read_real(time, "time")
        nearest = int(np.abs(self.times - wanted).argmin())
        if not math.isclose(self.times[nearest], wanted):
            raise ParameterError(
                f"The paths were not recorded at time {time}. The nearest is {self.times[nearest]}."
            )
        return nearest

    def to_pandas(self) -> DataFrame:
        """The paths as a table. Needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each path and time, with the compartments and a system's flows.

        Examples
        --------
        >>> list(sc.simple(3).simulate([1, 2], paths=5).to_pandas().columns)
        ['path', 'time', 'n']
        """
        columns = columns_of(self)
        _, paths, times = self._output.shape
        path, time = index_names(columns)
        index = {path: np.repeat(np.arange(paths), times), time: np.tile(self.times, paths)}
        frame = extra("pandas").DataFrame(index | {x: y.ravel() for x, y in columns.items()})
        frame.attrs.update(seed=self.seed, method=self.method)
        return frame

    def plot(
        self, *keys: object, band: float = 0.9, shown: int = 20, ax: Axes | None = None
    ) -> Axes:
        """Draw some paths, their median and a central band. Needs Matplotlib.

        Parameters
        ----------
        *keys : str or tuple
            Compartments, or flows by their two ends. By default, every compartment.
        band : float
            The share of the paths that the band holds at each time.
        shown : int
            How many single paths to draw.
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        ParameterError
            If a key is unknown, or an option is out of range.

        Examples
        --------
        >>> sc.simple(3).simulate(range(10), paths=50).plot(band=0.5).get_title()
        'Median and 50% band of 50 paths'
        """
        from .figures import draw_paths

        listed = [x for key in keys for x in (key if isinstance(key, list) else [key])]
        columns = [self._column(key) for key in listed] or range(len(self.compartments))
        series = {self._names[column]: self._output[column] for column in columns}
        return draw_paths(self.times, series, band, shown, ax)


class _UnknownKey(ParameterError, KeyError):
    __str__ = Exception.__str__


class _NoCounts(ParameterError, AttributeError):
    pass


def _spelled(key: object) -> str | tuple | None:
    if isinstance(key, tuple):
        return tuple(map(_spelled, key))
    return None if key is None else canonical_name(str(getattr(key, "name", key)))


def process_paths(
    times: np.ndarray, output: np.ndarray, *, seed: int, method: str, events: np.ndarray | None
) -> Paths:
    """A process shows its count and its one flow, but not how many events it has left."""
    return Paths(
        times,
        output[:: len(output) - 1],
        seed=seed,
        method=method,
        events=events,
        compartments=(_COUNT,),
        flows=((None, _COUNT),),
        is_process=True,
    )


def columns_of(paths: Paths) -> dict[str, np.ndarray]:
    """The arrays by the names that they have in a table."""
    names = paths.compartments if paths._is_process else paths._names
    return dict(zip(names, paths._output, strict=False))


def index_names(columns: Iterable[str]) -> tuple[str, str]:
    """The headings `path` and `time`, in brackets if a compartment has taken the name."""
    taken = set(columns)
    return ("(path)" if "path" in taken else "path"), ("(time)" if "time" in taken else "time")
