"""Stand-ins for numbers, which emit LLVM instructions for one double or for LANES of them.

Numba will not reliably turn short loops of complex logarithms into vector instructions, and it
takes long to infer types in them. So straight-line arithmetic is run once on these instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value

from .compiling import LANES, Real

DOUBLE, _WORD = ir.DoubleType(), ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, LANES)
_SPLITTER = 2.0**27 + 1


def _instruction(name: str, *, swapped: bool = False) -> Callable[[Traced, Real], Traced]:
    def emit(self: Traced, other: Real) -> Traced:
        if not isinstance(other, (Traced, int, float)):
            return NotImplemented
        builder, values = _operands((other, self) if swapped else (self, other))
        if name in "<>":
            return Traced(builder, builder.fcmp_ordered(name, *values))
        return Traced(builder, getattr(builder, name)(*values))

    return emit


class Traced:
    """Stands for a number while a function is being written in line."""

    def __init__(self, builder: IRBuilder, value: Value) -> None:
        self.builder, self.value = builder, value

    __add__ = __radd__ = _instruction("fadd")
    __mul__ = __rmul__ = _instruction("fmul")
    __sub__, __rsub__ = _instruction("fsub"), _instruction("fsub", swapped=True)
    __truediv__, __rtruediv__ = _instruction("fdiv"), _instruction("fdiv", swapped=True)
    __lt__, __gt__ = _instruction("<"), _instruction(">")

    def __neg__(self) -> Traced:
        return Traced(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> Traced:
        return _intrinsic("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("An inlined function cannot branch. Use where().")


class Memory:
    """Stands for a contiguous array of doubles, from `start` on, as rows of LANES."""

    def __init__(self, builder: IRBuilder, start: Value) -> None:
        self.builder, self.start = builder, start

    def _row(self, row: int) -> Value:
        place = self.builder.gep(self.start, [_WORD(row * LANES)], source_etype=DOUBLE)
        return self.builder.bitcast(place, VECTOR.as_pointer())

    def __getitem__(self, row: int) -> Traced:
        return Traced(self.builder, self.builder.load(self._row(row), align=8, typ=VECTOR))

    def __setitem__(self, row: int, x: Real) -> None:
        self.builder.store(_widened(self.builder, x, VECTOR), self._row(row), align=8)


def _widened(builder: IRBuilder, x: Real, kind: ir.Type) -> Value:
    value = x.value if isinstance(x, Traced) else DOUBLE(float(x))
    if value.type == kind:
        return value
    single = builder.insert_element(VECTOR(ir.Undefined), value, _WORD(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))


def _operands(numbers: Sequence[Real], *deciding: Traced) -> tuple[IRBuilder, list[Value]]:
    traced = [x for x in (*numbers, *deciding) if isinstance(x, Traced)]
    kind = VECTOR if any(isinstance(x.value.type, ir.VectorType) for x in traced) else DOUBLE
    return traced[0].builder, [_widened(traced[0].builder, x, kind) for x in numbers]


def _intrinsic(name: str, *numbers: Real) -> Traced:
    builder, values = _operands(numbers)
    kind = values[0].type
    full_name = f"llvm.{name}.{'f64' if kind == DOUBLE else f'v{LANES}f64'}"
    form = ir.FunctionType(kind, [kind] * len(values))
    function = builder.module.globals.get(full_name) or ir.Function(builder.module, form, full_name)
    return Traced(builder, builder.call(function, values))


def fma(a: Real, b: Real, c: Real) -> Real:
    """a·b + c, rounded once. Of plain doubles, it is an exact sum of Dekker's product and c."""
    if Traced in (type(a), type(b), type(c)):
        return _intrinsic("fma", a, b, c)
    a, b = float(a), float(b)
    product, a_high, b_high = a * b, a * _SPLITTER, b * _SPLITTER
    a_high, b_high = a_high - (a_high - a), b_high - (b_high - b)
    a_low, b_low = a - a_high, b - b_high
    rest = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    is_finite = abs(product) + abs(rest) + abs(c) < math.inf
    return np.float64(math.fsum((product, rest, c)) if is_finite else product + c)


def nearest(x: Real) -> Traced:
    """The nearest whole number."""
    return _intrinsic("rint", x)


def where(condition: Traced, a: Real, b: Real) -> Traced:
    builder, values = _operands((a, b), condition)
    return Traced(builder, builder.select(condition.value, *values))


def _words(x: Traced) -> tuple[Value, Callable[[int], Value]]:
    wide = x.value.type != DOUBLE
    kind = ir.VectorType(_WORD, LANES) if wide else _WORD
    return x.builder.bitcast(x.value, kind), lambda n: kind([_WORD(n)] * LANES if wide else n)


def binary_exponent(x: Traced) -> Traced:
    """floor(log2 x), for a positive, normal x."""
    bits, constant = _words(x)
    field = x.builder.or_(x.builder.lshr(bits, constant(52)), constant(0x433 << 52))
    return Traced(x.builder, x.builder.bitcast(field, x.value.type)) - (2.0**52 + 1023)


def power_of_two(order: Traced) -> Traced:
    """2**order, for a whole order from −1022 to 1023."""
    bits, constant = _words(order + (2.0**52 + 1023))
    field = order.builder.shl(bits, constant(52))
    return Traced(order.builder, order.builder.bitcast(field, order.value.type))


def _pick(x: Traced, lanes: Sequence[int]) -> Traced:
    picks = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
    return Traced(x.builder, x.builder.shuffle_vector(x.value, x.value, picks))


def lane_sum(x: Traced) -> Traced:
    builder, width = x.builder, LANES
    while (width := width // 2) > 0:
        low, high = _pick(x, range(width)), _pick(x, range(width, 2 * width))
        x = Traced(builder, builder.fadd(low.value, high.value))
    return Traced(builder, builder.extract_element(x.value, _WORD(0)))


def lane_steps(x: Traced) -> Traced:
    """The change from the lane before; for the first lane, that to the next."""
    return _pick(x, [1, *range(1, LANES)]) - _pick(x, [0, *range(LANES - 1)])


def lane_constants(like: Traced, numbers: Sequence[float]) -> Traced:
    """One given number in each lane."""
    return Traced(like.builder, VECTOR([DOUBLE(float(x)) for x in numbers]))
