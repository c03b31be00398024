"""Addresses of functions that numba compiles, through a cache of object code on disk.

Numba's own cache misses edits to a callee in another file, and costs an import of numba and a read of
pickles at every start. This one is keyed on all the sources and on the processor.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm

from spcf.cache import Cache
from spcf.seam.structs import Address

_PACKAGE = Path(__file__).parents[1]
_SOURCES = ("native/*.py", "primitives/special/*.py", "samplers/**/*.py", "seam/*.py")

_lock = threading.Lock()
_loaded: dict[str, tuple[Address, llvm.ExecutionEngine]] = {}


def addresses_of(names: Sequence[str], on_compile: Callable[[], object] | None = None) -> list[Address]:
    """The addresses of functions with names such as "spcf.samplers.algorithms.hmc.transition"."""
    with _lock:
        codes = {name: _cache().read(name) for name in names if name not in _loaded}
        missing = [name for name, code in codes.items() if code is None]
        if missing:
            if on_compile:
                on_compile()
            codes.update(_compile(missing))
        for name, code in codes.items():
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine_for(*processor()))
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[name] = Address(engine.get_function_address(symbol_of(name))), engine
        return [_loaded[name][0] for name in names]


def symbol_of(name: str) -> str:
    return name.replace(".", "_")


def _compile(names: list[str]) -> dict[str, bytes]:
    """In a process of its own, which leaves the user's numba as it was and can be stopped at once."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    # The finished module is optimised once, rather than each function along with all that it calls.
    environment |= {"NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0", "PYTHONPATH": os.pathsep.join(sys.path)}
    # It is told the processor, since under an emulator it would find another.
    command = [sys.executable, "-P", "-m", f"{__package__}.build", *processor(), *names]
    build = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True)
    if build.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    if build.returncode:
        raise RuntimeError(f"could not compile {names}:\n{build.stderr.decode(errors='replace')}")
    codes = {name: bytes.fromhex(code) for name, code in json.loads(build.stdout).items()}
    for name, code in codes.items():
        _cache().write(name, code)
    return codes


@cache
def processor() -> tuple[str, str]:
    """This machine's, as LLVM names it and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # the system will not say, and the processor's name implies the usual ones
        features = ""
    return llvm.get_host_cpu_name(), features


def machine_for(cpu: str, features: str) -> llvm.TargetMachine:
    """With the large code model, since nothing keeps the loaded sections within 2 GB of each other."""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=3, jit=True)


@cache
def _cache() -> Cache:
    machine = repr((processor(), llvm.get_process_triple(), llvm.llvm_version_info)).encode()
    sources = [path.read_bytes() for pattern in _SOURCES for path in sorted(_PACKAGE.glob(pattern))]
    return Cache("native", [machine, *sources])
