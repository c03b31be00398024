"""Compile a sampler function with numba into object code that stands alone.

Run as a module, it takes functions' full names and prints their code as JSON.
"""

import json
import pkgutil
import sys
from collections.abc import Callable
from typing import Any, get_type_hints

import llvmlite.binding as llvm
import numba

from spcf.samplers.native.jit import OPTIONS, Reference
from spcf.samplers.native.library import host_machine, symbol_of

_INLINE_THRESHOLD = 1500  # sampler loops are made of many small functions


def build(function: Callable[..., Any], symbol: str, machine: llvm.TargetMachine) -> bytes:
    """Export `function`, from structs to an integer or nothing, as the C function `symbol`."""
    function = getattr(function, "py_func", function)
    hints = get_type_hints(function)
    result = numba.int64 if hints.pop("return") is int else numba.void
    compiled = numba.cfunc(result(*map(Reference, hints.values())), **OPTIONS)(function)

    module = llvm.parse_assembly(compiled.inspect_llvm())
    for value in [*module.functions, *module.global_variables]:
        if value.name == compiled.native_name:
            value.name = symbol
        elif not value.is_declaration:
            value.linkage = "internal"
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
    codes = {
        name: build(pkgutil.resolve_name(name), symbol_of(name), host_machine()) for name in sys.argv[1:]
    }
    print(json.dumps({name: code.hex() for name, code in codes.items()}))
