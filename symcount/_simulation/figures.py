"""Drawing paths, jump sizes and dispersions. No Matplotlib setting is changed."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING

import numpy as np

from .._runtime.errors import ParameterError, shorten
from .extras import extra
from .options import read_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_LEGEND = 12
_MOST_MARKERS = 100


def new_axes(count: int = 1) -> Axes | np.ndarray:
    """Axes side by side in a new figure, which a notebook or `pyplot.show()` displays."""
    size = (6.4, 4.0) if count == 1 else (4.8 * count, 3.8)
    return extra("matplotlib.pyplot").subplots(1, count, figsize=size, layout="constrained")[1]


def checked_axes(ax: object) -> Axes:
    if not isinstance(ax, extra("matplotlib.axes").Axes):
        raise ParameterError(f"ax must be Matplotlib axes, not {shorten(repr(ax))}.")
    return ax


def draw_paths(
    times: np.ndarray, series: dict[str, np.ndarray], band: float, shown: int, ax: Axes | None
) -> Axes:
    if not (isinstance(band, numbers.Real) and 0 <= float(band) <= 1):
        raise ParameterError(f"band must be from 0 to 1, such as 0.9, not {shorten(repr(band))}.")
    shown = read_whole(shown, "shown", 0)
    ax = checked_axes(new_axes() if ax is None else ax)
    medians, count = [], 0
    for name, paths in series.items():
        count = len(paths)
        low, middle, high = np.quantile(paths, [(1 - band) / 2, 0.5, (1 + band) / 2], axis=0)
        marker = "o" if len(times) == 1 else None
        medians += ax.plot(times, middle, linewidth=2, marker=marker, zorder=3, label=name)
        if count > 1:
            colour = medians[-1].get_color()
            if len(times) == 1:
                ax.vlines(times, low, high, color=colour, alpha=0.3, linewidth=8)
            ax.fill_between(times, low, high, color=colour, alpha=0.18, linewidth=0)
            ax.plot(times, paths[:shown].T, color=colour, alpha=0.3, linewidth=0.5)
    ax.set(xlabel="time", ylabel="count")
    ax.margins(x=0)
    if count > 1:
        ax.set_title(f"Median and {100 * band:g}% band of {count:,} paths", fontsize="medium")
    if len(series) <= _LONGEST_LEGEND:
        # Matplotlib leaves out a label that starts with an underscore, but not with a space.
        labels = [f" {name}" for name in series]
        legend = ax.legend(medians, labels, loc="upper left", frameon=False, bbox_to_anchor=(1, 1))
        for text in legend.get_texts():
            text.set_parse_math(False)
    return ax


def draw_jump_law(
    ax: Axes, count: int, sizes: np.ndarray, probabilities: np.ndarray, hidden: float
) -> None:
    possible = probabilities > 0
    is_long = len(sizes) > _MOST_MARKERS
    ax.plot(sizes[possible], probabilities[possible], "-" if is_long else "o", markersize=4)
    ax.set_yscale("log")
    ax.set_ylim(top=2 * np.max(probabilities, initial=1e-300))
    if is_long:
        ax.set_xscale("log")
    else:
        ax.set_xlim(min(sizes) - 0.7, max(sizes) + 0.7)
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="jump size $k$", ylabel=r"$q(n, k)\,/\,\lambda(n)$")
    note = f" ({100 * hidden:.2g}% not shown)" if hidden > 1e-3 else ""
    ax.set_title(f"Jump sizes at $n = {count}${note}", fontsize="medium")


def draw_dispersion(
    ax: Axes, count: int, windows: np.ndarray, integrated: np.ndarray, infinitesimal: float
) -> None:
    ax.set(xlabel="window $h$", ylabel="variance / mean")
    ax.set_title(f"Dispersion at $n = {count}$", fontsize="medium")
    if not np.isfinite(infinitesimal):
        moment = "mean" if np.isnan(infinitesimal) else "variance"
        ax.text(0.5, 0.5, f"The {moment} is infinite.", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    ax.plot(windows, integrated, label="integrated, $D_N(n, h)$")
    ax.axhline(infinitesimal, color="C1", linestyle="--", label="infinitesimal, $D_{dN}(n)$")
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.15 * np.max(integrated[np.isfinite(integrated)], initial=infinitesimal))
    ax.legend(frameon=False)
