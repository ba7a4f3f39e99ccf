"""The memory that Python and the kernels share.

A kernel takes one record, `work`, which holds a thread's scalars and the addresses of its tables.
One pointer is cheap to pass and quick to compile, where a tuple of arrays is neither.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import DTypeLike

Record: TypeAlias = Any
"""A row of one of the tables below, or `work`. Its fields are attributes only once compiled."""
Kernel: TypeAlias = Callable[..., Record]
"""A function that only compiled code can call."""

LARGEST_COUNT = 2**63 - 1
NONE = -1
# Up to this size, a jump is drawn from a given q term by term.
NEAR_SIZES = 2**14

# The first slots of `values`. Compartments, random parameters and constants follow.
ONE, TIME, WINDOW_END, LOWER_BOUND, SIZE, OUTSIDE, FIRST_COMPARTMENT = range(7)

# A formula's shape, where it is not the number of a branch in the generated code.
PRODUCT, INTERPRETED = -1, -2

# What gives a flow its jumps.
PLAIN, CLOCKED, BINOMIAL_BETA, TABULATED, GIVEN_Q, DERIVED_Q = range(6)

# How a flow's rate changes during a jump. A proportional rate is a multiple of the source.
CONSTANT, PROPORTIONAL, AFFINE, GENERAL = range(4)

# The elementary clocks.
DRIFT, GAMMA, POWER, ATOM, DIGAMMA = range(5)

# What a kernel asks of the compiled routines for noise.
INTENSITY, JUMP, INCREMENT, RUN_THROUGH, MOMENTS = range(5)
SIZE_IS_SET = -1.0

# What a kernel asks of Python.
FLUSH_EVENTS, FORMULA, JUMP_RATE, MEAN, VARIANCE, JUMP_SIZE, FAR_TAIL = range(7)

# The status of a run: going on, stopped from outside, or the failure that has ended it.
RUNNING, STOPPED = range(2)
BAD_RATE, BAD_Q, UNBOUNDED_RATE, NO_MOMENTS = range(2, 6)
BELOW_ZERO, OVERFLOW, EXPLOSION, EVENT_LIMIT = range(6, 10)


def _record(integers: str, reals: str = "", words: str = "") -> np.dtype:
    groups = ((integers, np.int64), (reals, np.float64), (words, np.uint64))
    fields = [(name, kind) for names, kind in groups for name in names.split()]
    return np.dtype(fields, align=True)


# A product multiplies three slots; any other shape reads the slots listed from `operands` on.
FORMULA_ROW = _record("shape first second third operands")

# Formula j is the rate of flow j. `bound`, `slope`, `room`, `q` and `largest` are formulas too.
# `taken` and `given` are 0 at the outside, and the two `_moves` are 0 for a held end.
FLOW_ROW = _record(
    "kind response source target taken given source_moves target_moves floor target_has_floor "
    "count bound slope room q largest smooth first_piece last_piece first_dependent last_dependent "
    "first_read last_read shared next_exit first_exit drawn is_gamma first_cell first_node "
    "last_node needs_target",
    "rate hazard delta omega clock_drift clock_mean clock_variance mean variance",
)

# A clock is a forest of pieces, parents first: a piece is a function of the sum of its children.
PIECE_ROW = _record("kind parent is_leaf", "weight decay order scale argument value time")

# A tabulated Lévy density covers jumps from 1e-40 to 1e40. The envelope of the cells before this
# one has the first moment `shorter`, with the drift; that of the rest has the mass `longer`.
CELLS, CELL_WIDTH, CELL_TERMS, FIRST_CELL_EDGE = 736, 0.25, 12, -92.0
CELL_ROW = np.dtype(
    [(x, float) for x in ("edge", "power", "shorter", "longer", "top")]
    + [("series", float, CELL_TERMS)],
    align=True,
)

# A node of either of two rules for a clock's Stieltjes measure.
NODE_ROW = _record("", "place fine_weight coarse_weight product")

# In a sprint, the three factors of a flow's rate, and what one event of some flow adds to them.
RUNNER_ROW = _record("fired", "first second third running_sum")
CHANGE_ROW = _record("", "first second third")

EVENT_ROW = np.dtype(
    [("path", np.int64), ("time", np.float64), ("flow", np.int64), ("size", np.int64)], align=True
)


def kernel(function: Kernel) -> Kernel:
    """Marks a function as written in the part of Python that `translation` knows."""
    return function


def inlined(function: Kernel) -> Kernel:
    """A kernel that is written out at each call."""
    vars(function)["is_inlined"] = True
    return function


class Pointer(NamedTuple):
    """A kernel calls it with `work`, to get the table or the routine whose address is there."""

    field: str
    dtype: DTypeLike | None


# The fields of `work` that hold an address, as `_table` declares them.
_TABLES: list[str] = []


def _table(field: str, dtype: DTypeLike | None) -> Kernel:
    if field not in _TABLES:
        _TABLES.append(field)
    return cast(Kernel, Pointer(field, dtype))


values = _table("values", np.float64)
counts = _table("counts", np.int64)
initial = _table("initial", np.int64)
saved = _table("saved", np.float64)
drawn = _table("drawn", np.float64)
formulas = _table("formulas", FORMULA_ROW)
indices = _table("indices", np.int64)
flows = _table("flows", FLOW_ROW)
pieces = _table("pieces", PIECE_ROW)
cells = _table("cells", CELL_ROW)
nodes = _table("nodes", NODE_ROW)
runners = _table("runners", RUNNER_ROW)
changes = _table("changes", CHANGE_ROW)
tree = _table("tree", np.float64)
memo = _table("memo", np.float64)
times = _table("times", np.float64)
output = _table("output", np.int64)
log = _table("log", EVENT_ROW)
real_output = _table("output", np.float64)
_generated, _noise = _table("generated", None), _table("noise", None)
_general, _python = _table("general", None), _table("python", None)

WORK = _record(
    "status failed_flow size events max_events path first_path output_paths compartment_count "
    "flow_count drawn_count time_count leaves timed memo_rows memo_width logged log_size sprints",
    "failed_value step window",
    "a b c counter key_a key_b key_c method " + " ".join(_TABLES),
)


@inlined
def ask_noise(work: Record, request: int, index: int, x: float) -> float:
    return _noise(work)(work, request, index, x)


@inlined
def ask_general(work: Record, request: int, index: int, x: float) -> float:
    return _general(work)(work, request, index, x)


@inlined
def ask_python(work: Record, request: int, index: int, x: float) -> float:
    return _python(work)(work, request, index, x)


@inlined
def call_generated(work: Record, shape: int, operands: int) -> float:
    """The value of one branch of the model's generated code."""
    return _generated(work)(shape, values(work), indices(work)[operands:])
