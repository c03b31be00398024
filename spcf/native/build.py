"""Compile a function with numba into object code that stands alone.

Run as a module, it takes a processor, its features and functions' full names, and prints the code as JSON.
"""

import inspect
import json
import pkgutil
import sys
from collections.abc import Callable
from typing import Any, get_type_hints

import llvmlite.binding as llvm
import numba

from spcf.native.library import machine_for, symbol_of
from spcf.native.lowering import OPTIONS, Reference, admit_callees, symbols_apart

_INLINE_THRESHOLD = 1500  # sampler loops are made of many small functions
_NUMBA_TYPES = {int: numba.int64, bool: numba.int64, float: numba.float64, type(None): numba.void}


def build(function: Callable[..., Any], symbol: str, machine: llvm.TargetMachine) -> bytes:
    """Export `function`, from structs and numbers to a number or nothing, as the C function `symbol`."""
    function = inspect.unwrap(function)
    admit_callees(function)
    *parameters, result = (
        _NUMBA_TYPES.get(hint) or Reference(hint) for hint in get_type_hints(function).values()
    )
    compiled = numba.cfunc(result(*parameters), **OPTIONS)(function)

    # Numba would keep the function out of its own wrapper.
    module = llvm.parse_assembly(compiled.inspect_llvm().replace("{ noinline }", "{ nounwind }"))
    for value in [*module.functions, *module.global_variables]:
        if value.name == compiled.native_name:
            value.name = symbol
        elif not value.is_declaration:
            value.linkage = "internal"
    apart = symbols_apart()
    for callee in module.functions:
        if callee.name in apart:
            callee.add_function_attribute("noinline")
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.inlining_threshold = _INLINE_THRESHOLD
    # Most loops run a handful of times.
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)

    needed = [
        f.name for f in module.functions if f.is_declaration and f.name.startswith(("numba", "Py", "NRT"))
    ]
    if needed:
        raise RuntimeError(f"{symbol} can raise or allocate, so it would need numba's {needed}")
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features, *names = sys.argv[1:]
    codes = {
        name: build(pkgutil.resolve_name(name), symbol_of(name), machine_for(cpu, features)) for name in names
    }
    print(json.dumps({name: code.hex() for name, code in codes.items()}))
