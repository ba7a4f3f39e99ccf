"""Machine code for the kernels: a draft that takes hundredths of a second, or an optimised form.

Both come from one LLVM module, and give the same bits. Each is kept in the compile cache.
"""

import math
import os
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import cast

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from .._runtime.compile_cache import COMPILING, read_entry, source_digest, write_entry
from .._runtime.waiting import waiting
from .kernels import functions, layout
from .translation.code import INT, REAL, row_of, table_of
from .translation.module import ENTRY, translate

Routine = Callable[..., float] | str
"""A kernel's entry point, or the source of a model's `formulas`."""

_LOCK = threading.Lock()
# An engine owns the memory of its code, so none is ever let go.
_LOADED: dict[tuple[Routine, bool], tuple[int, llvm.ExecutionEngine]] = {}

if hasattr(os, "register_at_fork"):  # A child would inherit a held lock, but not its holder.
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )


@cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every platform.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine(level: int) -> llvm.TargetMachine:
    triple, processor, features = _host()
    target = llvm.Target.from_triple(triple)
    placing = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(processor, features, level, placing, jit=True)


def _translated(routine: Routine) -> str:
    if not isinstance(routine, str):
        return translate(cast(FunctionType, routine), (row_of(layout.WORK), INT, INT, REAL))
    namespace = {**vars(functions), "math": math}
    exec(routine, namespace)  # The source holds only indices and numbers.
    return translate(namespace["formulas"], (INT, table_of(float), table_of(np.int64)), routine)


def _compile(routine: Routine, optimised: bool) -> bytes:
    level = 3 if optimised else 0
    machine = _machine(level)
    module = llvm.parse_assembly(_translated(routine), llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=level)
    # The loops are over a few flows, so these would only make the code longer.
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def _key(routine: Routine, optimised: bool) -> tuple[object, ...]:
    here = Path(__file__).parent
    sources = [source_digest(here / folder) for folder in ("", "kernels", "translation")]
    name = routine if isinstance(routine, str) else (routine.__module__, routine.__name__)
    return name, optimised, sources, _host(), llvmlite.__version__, np.__version__


def _load(routine: Routine, optimised: bool, code: bytes | None) -> None:
    if code is None:
        with waiting(COMPILING):
            code = _compile(routine, optimised)
        write_entry(_key(routine, optimised), code)
    machine = _machine(0)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly("", llvm.create_context()), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _LOADED[routine, optimised] = engine.get_function_address(ENTRY), engine


def address(routine: Routine, may_draft: bool = False) -> tuple[int, bool]:
    """Where the code is, and whether it is optimised. It is, if that was ever compiled."""
    with _LOCK:
        if (routine, True) not in _LOADED and not (may_draft and (routine, False) in _LOADED):
            code = read_entry(_key(routine, True))
            if code is None and may_draft:
                _load(routine, False, read_entry(_key(routine, False)))
            else:
                _load(routine, True, code)
        is_optimised = (routine, True) in _LOADED
        return _LOADED[routine, is_optimised][0], is_optimised
