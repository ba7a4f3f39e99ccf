"""Ways to compile a function: as an entry point, as a subroutine, or written in line.

Numba will not reliably turn short loops of complex logarithms into vector instructions, and it
takes long to infer types in them. So straight-line arithmetic is `inlined`: the Python function is
run once on stand-ins that emit LLVM instructions, for one double or for LANES of them at a time.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global, signature
from numba.extending import lower_builtin, models, register_jitable, register_model

LANES = 16

Real: TypeAlias = Any
"""A double, or LANES of them."""
Array: TypeAlias = Any
"""An array in compiled code, or the `Memory` that stands for it."""
Kernel: TypeAlias = Callable[..., Real]
_Typed: TypeAlias = tuple[types.Type, Value]

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def entry_point(function: Kernel) -> Kernel:
    """Compiled at first use, and kept on disk if any cache folder can be written."""
    # Numba watches only the function's own file, so the name carries a checksum of the others.
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += f"_{zlib.crc32(sources):x}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **_OPTIONS)(function)


def subroutine(function: Kernel) -> Kernel:
    """Compiled into the entry points that call it. Python cannot call it."""
    return register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function)


def small_subroutine(function: Kernel) -> Kernel:
    """A subroutine that costs less than a call to it would."""
    return register_jitable(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


class _LanesType(types.Type):
    """The Numba type of LANES doubles."""


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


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
        place = self.builder.gep(self.start, [_WORD(row * LANES)], source_etype=_DOUBLE)
        return self.builder.bitcast(place, _VECTOR.as_pointer())

    def __getitem__(self, row: int) -> Traced:
        return Traced(self.builder, self.builder.load(self._row(row), align=8, typ=_VECTOR))

    def __setitem__(self, row: int, x: Real) -> None:
        self.builder.store(_widened(self.builder, x, _VECTOR), self._row(row), align=8)


def _widened(builder: IRBuilder, x: Real, kind: ir.Type) -> Value:
    value = x.value if isinstance(x, Traced) else _DOUBLE(float(x))
    if value.type == kind:
        return value
    single = builder.insert_element(_VECTOR(ir.Undefined), value, _WORD(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))


def _operands(numbers: Sequence[Real], *deciding: Traced) -> tuple[IRBuilder, list[Value]]:
    traced = [x for x in (*numbers, *deciding) if isinstance(x, Traced)]
    kind = _VECTOR if any(isinstance(x.value.type, ir.VectorType) for x in traced) else _DOUBLE
    return traced[0].builder, [_widened(traced[0].builder, x, kind) for x in numbers]


def _intrinsic(name: str, *numbers: Real) -> Traced:
    builder, values = _operands(numbers)
    kind = values[0].type
    full_name = f"llvm.{name}.{'f64' if kind == _DOUBLE else f'v{LANES}f64'}"
    form = ir.FunctionType(kind, [kind] * len(values))
    function = cgutils.get_or_insert_function(builder.module, form, full_name)
    return Traced(builder, builder.call(function, values))


def fma(a: Real, b: Real, c: Real) -> Traced:
    """a·b + c, rounded once."""
    return _intrinsic("fma", a, b, c)


def nearest(x: Real) -> Traced:
    """The nearest whole number."""
    return _intrinsic("rint", x)


def where(condition: Traced, a: Real, b: Real) -> Traced:
    builder, values = _operands((a, b), condition)
    return Traced(builder, builder.select(condition.value, *values))


def _words(x: Traced) -> tuple[Value, Callable[[int], Value]]:
    wide = x.value.type != _DOUBLE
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
    return Traced(like.builder, _VECTOR([_DOUBLE(float(x)) for x in numbers]))


def _stand_in(context: BaseContext, builder: IRBuilder, kind: types.Type, value: Value) -> object:
    if isinstance(kind, types.BaseTuple):
        parts = cgutils.unpack_tuple(builder, value, len(kind))
        return tuple(_stand_in(context, builder, *pair) for pair in zip(kind, parts, strict=True))
    if isinstance(kind, types.Array):
        return Memory(builder, context.make_array(kind)(context, builder, value).data)
    if not isinstance(kind, _LanesType):
        value = context.cast(builder, value, kind, types.float64)
    return Traced(builder, value)


def _packed(context: BaseContext, builder: IRBuilder, result: Real) -> _Typed:
    """The Numba type and the LLVM value of what a traced function returned."""
    if result is None:
        return types.none, context.get_dummy_value()
    if isinstance(result, Traced):
        return (
            types.float64 if result.value.type == _DOUBLE else _LanesType("Lanes")
        ), result.value
    if not isinstance(result, tuple):
        return types.float64, _DOUBLE(float(result))
    kinds, values = zip(*(_packed(context, builder, part) for part in result), strict=True)
    kind = types.BaseTuple.from_types(kinds)
    return kind, context.make_tuple(builder, kind, values)


def inlined(function: Kernel) -> Kernel:
    """Let compiled code call a function without branches, which is written out at each call."""

    def trace(context: BaseContext, builder: IRBuilder, kinds: tuple, values: tuple) -> _Typed:
        arguments = (_stand_in(context, builder, *pair) for pair in zip(kinds, values, strict=True))
        return _packed(context, builder, function(*arguments))

    results: dict[tuple[types.Type, ...], types.Type] = {}

    class Template(AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[types.Type, ...], _: object) -> Signature:
            kinds = tuple(types.unliteral(kind) for kind in kinds)
            if kinds not in results:
                # A trial run, into a module that is thrown away, shows the type of the result.
                context = numba.core.registry.cpu_target.target_context
                form = ir.FunctionType(ir.VoidType(), [context.get_value_type(x) for x in kinds])
                trial = ir.Function(ir.Module(), form, "trial")
                builder = ir.IRBuilder(trial.append_basic_block())
                results[kinds] = trace(context, builder, kinds, trial.args)[0]
            return signature(results[kinds], *kinds)

    infer_global(function, types.Function(Template))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: BaseContext, builder: IRBuilder, called: Signature, values: tuple) -> Value:
        return trace(context, builder, called.args, values)[1]

    return function
