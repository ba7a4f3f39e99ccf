"""`plot`: a process's jump sizes and dispersion, or simulated paths."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from .._definitions.reading.values import match_names, read_point
from .._definitions.symbols import h, k, n
from .._runtime.errors import AccuracyError, ParameterError, shorten, suggestion
from .._runtime.time_limit import attempt
from .formula import ArrayFunction
from .process import Process

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy import ndarray
    from numpy.typing import ArrayLike

    from .._simulation.paths import Paths

Numbers = dict[str, float]
_KINDS = ("jumps", "dispersion")
_MOST_SIZES = 1000
_MASS_SHOWN = 0.9999
_FARTHEST_SIZE = 10**7
_TAIL_LEFT = 0.005


def plot(subject: Process | Paths, values: object = None, **options: Any) -> Axes | ndarray:
    """Draw a process from its formulas, or simulated paths. Needs Matplotlib.

    A process gets two panels: the law of a jump's size, q(n, k)/λ(n), and the integrated
    dispersion against h beside the infinitesimal one.

    Parameters
    ----------
    subject : Process or Paths
        What to draw.
    values : mapping, optional
        The parameters and n. They default to a model file's, and n to 0. For paths, the keys.
    **options
        `kind` ("jumps" or "dispersion", for one panel), `sizes` and `windows` (the k and h to
        draw) and `ax`. For paths, those of `Paths.plot`.

    Returns
    -------
    matplotlib.axes.Axes or array of them

    Raises
    ------
    ParameterError
        If a value is missing, an option is unknown, or the process stands still at n.

    Examples
    --------
    >>> sc.plot(sc.simple("alpha"), {"alpha": 2}, kind="dispersion").get_xlabel()
    'window $h$'
    """
    from .._simulation.paths import Paths

    if isinstance(subject, Paths):
        if isinstance(values, Mapping):
            raise ParameterError("Paths are drawn as they were simulated. Leave out the values.")
        _check_options(options, ("band", "shown", "ax"))
        return subject.plot(*([] if values is None else [values]), **options)
    if not isinstance(subject, Process):
        raise ParameterError(
            f"plot draws a Process with its values, or Paths, not {shorten(repr(subject))}. "
            "For a system, plot what its simulate returns."
        )
    if misplaced := sorted(options.keys() & {symbol.name for symbol in subject._known}):
        raise ParameterError(
            f"Give the values as one mapping, as in plot(process, {{{misplaced[0]!r}: ...}})."
        )
    _check_options(options, ("kind", "sizes", "windows", "ax"))
    return _plot_process(subject, {} if values is None else values, **options)


def _check_options(options: Mapping[str, object], known: tuple[str, ...]) -> None:
    for name in options:
        if name not in known:
            raise ParameterError(f"plot has no option {shorten(name)!r}. {suggestion(name, known)}")


def _plot_process(
    process: Process,
    values: object,
    *,
    kind: str | None = None,
    sizes: ArrayLike | None = None,
    windows: ArrayLike | None = None,
    ax: Axes | ndarray | None = None,
) -> Axes | ndarray:
    import numpy as np

    from .._definitions.reading.arrays import read_array
    from .._simulation import figures

    if kind not in (None, *_KINDS):
        raise ParameterError(f"There is no plot {shorten(kind)!r}. {suggestion(str(kind), _KINDS)}")
    kinds = _KINDS if kind is None else (kind,)
    if ax is not None and np.size(ax) != len(kinds):
        raise ParameterError('Give ax a pair of axes, or one with kind="jumps" or "dispersion".')
    sizes = None if sizes is None else read_array(sizes, "sizes")
    windows = None if windows is None else read_array(windows, "windows")
    if any(points is not None and np.size(points) == 0 for points in (sizes, windows)):
        raise ParameterError("sizes and windows must each hold one number or more.")
    numbers = _numbers(process, values)
    rate = float(process.rate().lambdify()(**numbers))
    if rate == 0:
        raise ParameterError(
            f"The process stands still at n = {numbers['n']}, so there is nothing to draw. "
            "Give another n in the values."
        )
    panels: list[tuple[Callable[..., None], tuple]] = []
    if "jumps" in kinds:
        panels.append((figures.draw_jump_law, _jump_law(process, numbers, rate, sizes)))
    if "dispersion" in kinds:
        panels.append((figures.draw_dispersion, _dispersions(process, numbers, rate, windows)))
    axes = figures.new_axes(len(kinds)) if ax is None else ax
    for place, (draw, data) in zip(np.ravel(axes), panels, strict=True):
        draw(figures.checked_axes(place), numbers["n"], *data)
    return axes


def _numbers(process: Process, values: object) -> Numbers:
    given = {symbol.name: x for symbol, x in match_names(values, process._known).items()}
    merged = {"n": 0} | process.parameters | process.initial | given
    point = read_point(merged, process._known, process._law.parameters | {n})
    return {
        x.name: int(v) if v.is_Integer else float(v) for x, v in point.items() if x not in (h, k)
    }


def _jump_law(
    process: Process, numbers: Numbers, rate: float, sizes: ArrayLike | None
) -> tuple[ndarray, ndarray, float]:
    import numpy as np

    q = process.infinitesimal_probability().lambdify()
    if sizes is not None:
        chances = np.asarray(q(k=np.ravel(sizes), **numbers)) / rate
        return np.ravel(sizes), chances, 1 - chances.sum()
    chances = np.empty(0)
    while len(chances) < _MOST_SIZES and chances.sum() < _MASS_SHOWN:
        more = np.arange(len(chances), min(2 * len(chances) + 16, _MOST_SIZES)) + 1
        chances = np.append(chances, q(k=more, **numbers) / rate)
    shown = max(int(np.searchsorted(np.cumsum(chances), _MASS_SHOWN)) + 1, 5)
    sizes, chances = np.arange(1, len(chances) + 1)[:shown], chances[:shown]
    hidden = 1 - chances.sum()
    # A long tail goes on at a few sizes in each decade, as far as they are quick to find.
    while hidden > _TAIL_LEFT and _MOST_SIZES <= sizes[-1] < _FARTHEST_SIZE:
        more = np.geomspace(sizes[-1], 10 * sizes[-1], 51).round().astype(int)
        tail = None
        with suppress(AccuracyError):
            tail = attempt(partial(q, k=more, **numbers))
        if tail is None:
            break
        sizes, chances = np.append(sizes, more[1:]), np.append(chances, np.asarray(tail)[1:] / rate)
        hidden -= np.diff(np.log(more)) @ ((more * tail)[1:] + (more * tail)[:-1]) / (2 * rate)
    return sizes, chances, hidden


def _dispersions(
    process: Process, numbers: Numbers, rate: float, windows: ArrayLike | None
) -> tuple[ndarray, ndarray, float]:
    import numpy as np

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The picture itself says that there is no dispersion.
        limit = float(process.infinitesimal_dispersion().lambdify()(**numbers))
    if not math.isfinite(limit):
        return np.empty(0), np.empty(0), limit
    integrated = process.integrated_dispersion().lambdify()
    if windows is None:
        windows = _telling_window(integrated, numbers, rate, limit) * np.linspace(0, 1, 61)[1:]
    return np.ravel(windows), np.asarray(integrated(h=np.ravel(windows), **numbers)), limit


def _telling_window(
    integrated: ArrayFunction, numbers: Numbers, rate: float, limit: float
) -> float:
    """The h at which the dispersion has changed threefold, or else ten waits for a jump."""
    window = 1 / (16 * rate)
    for _ in range(40):
        if not 1 / 3 < float(integrated(h=window, **numbers)) / limit < 3:
            return window
        window *= 2
    return 10 / rate
