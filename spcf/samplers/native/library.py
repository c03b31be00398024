"""Addresses of compiled sampler functions, through a cache of object code on disk.

Numba's own cache misses edits to a callee in another file, and costs an import of numba and a read of
pickles at every start. This one is keyed on all the sampler sources and on the processor.
"""

import contextlib
import hashlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm
import platformdirs

from spcf.seam.structs import Address

_PACKAGE = Path(__file__).parents[2]
_LAYOUTS = ("jit.py", "run.py", "state.py", "structs.py")  # with the files that import the first, all sources
_DIGEST_SIZE = hashlib.sha256().digest_size

_lock = threading.Lock()
_loaded: dict[str, tuple[Address, llvm.ExecutionEngine]] = {}


def addresses_of(names: Sequence[str], on_compile: Callable[[], object] | None = None) -> list[Address]:
    """The addresses of functions with names such as "spcf.samplers.hmc.transition"."""
    with _lock:
        codes = {name: _read(name) for name in names if name not in _loaded}
        missing = [name for name, code in codes.items() if code is None]
        if missing:
            if on_compile:
                on_compile()
            codes.update(_compile(missing))
        for name, code in codes.items():
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine())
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
    command = [sys.executable, "-P", "-m", f"{__package__}.build", *names]
    build = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True)
    if build.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    if build.returncode:
        raise RuntimeError(f"could not compile the sampler:\n{build.stderr.decode(errors='replace')}")
    codes = {name: bytes.fromhex(code) for name, code in json.loads(build.stdout).items()}
    for name, code in codes.items():
        _write(name, code)
    return codes


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def host_machine() -> llvm.TargetMachine:
    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=3, reloc="pic", codemodel="small")


@cache
def _cache_folder() -> Path:
    digest = hashlib.sha256(repr((_processor(), llvm.get_process_triple(), llvm.llvm_version_info)).encode())
    for path in sorted([*_PACKAGE.glob("seam/*.py"), *_PACKAGE.glob("samplers/**/*.py")]):
        source = path.read_bytes()
        if b"spcf.samplers.native.jit" in source or path.name in _LAYOUTS:
            digest.update(source)
    root = os.environ.get("SPCF_CACHE_DIR") or platformdirs.user_cache_dir("spcf")
    return Path(root, "samplers", digest.hexdigest()[:20])


def _read(name: str) -> bytes | None:
    """The cached code, unless it is missing or damaged."""
    try:
        content = (_cache_folder() / name).read_bytes()
    except OSError:
        return None
    checksum, code = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _write(name: str, code: bytes) -> None:
    """Renaming keeps two first runs from harming each other. Without a writable folder, nothing is kept."""
    with contextlib.suppress(OSError):
        _cache_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=_cache_folder(), delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        Path(file.name).chmod(0o644)
        Path(file.name).replace(_cache_folder() / name)
