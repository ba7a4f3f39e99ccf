"""Handing the marked functions to Numba. No other file here imports it."""

from __future__ import annotations

import threading

import numba
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global, signature
from numba.extending import lower_builtin, models, register_jitable, register_model

from .compiling import INLINED, OPTIONS, SUBROUTINES, Kernel, Real
from .tracing import DOUBLE, VECTOR, Memory, Traced

_Typed = tuple[types.Type, Value]
_lock = threading.Lock()


def register_marked() -> None:
    """Let compiled code call the functions that have been marked since this last ran."""
    with _lock:
        while INLINED:
            _write_in_line(INLINED[-1])
            INLINED.pop()
        while SUBROUTINES:
            function, is_small = SUBROUTINES[-1]
            register_jitable(no_cpython_wrapper=True, forceinline=is_small, **OPTIONS)(function)
            SUBROUTINES.pop()


class _LanesType(types.Type):
    """The Numba type of LANES doubles."""


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: _LanesType) -> None:
        super().__init__(manager, kind, VECTOR)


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
        return (types.float64 if result.value.type == DOUBLE else _LanesType("Lanes")), result.value
    if not isinstance(result, tuple):
        return types.float64, DOUBLE(float(result))
    kinds, values = zip(*(_packed(context, builder, part) for part in result), strict=True)
    kind = types.BaseTuple.from_types(kinds)
    return kind, context.make_tuple(builder, kind, values)


def _write_in_line(function: Kernel) -> None:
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
