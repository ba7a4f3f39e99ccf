"""Paths and events as CSV, a block of rows at a time."""

import csv
from typing import TextIO

import numpy as np

from .._definitions.models.network import flow_name
from .options import Progress
from .paths import Paths, columns_of, index_names

_CELLS_AT_ONCE = 200_000


def write_paths(paths: Paths, file: TextIO, progress: Progress) -> None:
    """The table of `Paths.to_pandas`, without pandas."""
    columns = columns_of(paths)
    csv.writer(file, lineterminator="\n").writerow([*index_names(columns), *columns])
    flat = [array.reshape(-1) for array in columns.values()]
    times = np.array([repr(time) for time in paths.times.tolist()], object)
    line, block = ",".join(["%s"] * (len(flat) + 2)) + "\n", _CELLS_AT_ONCE // len(flat) + 1
    for start in range(0, len(flat[0]), block):
        rows = np.arange(start, min(start + block, len(flat[0])))
        cells = [rows // len(times), times[rows % len(times)], *(array[rows] for array in flat)]
        file.write("".join([line % row for row in zip(*(x.tolist() for x in cells), strict=True)]))
        progress((rows[-1] + 1) / len(flat[0]))


def write_events(paths: Paths, file: TextIO, progress: Progress) -> None:
    assert paths.events is not None
    names, block = [flow_name(*flow) for flow in paths.flows], _CELLS_AT_ONCE // 4
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["path", "time", "flow", "size"])
    for start in range(0, len(paths.events), block):
        events = paths.events[start : start + block].tolist()
        writer.writerows((path, time, names[flow], size) for path, time, flow, size in events)
        progress((start + len(events)) / len(paths.events))
