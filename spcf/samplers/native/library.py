"""Addresses of compiled sampler functions, through a cache of object code on disk.

Numba's own cache misses edits to a callee in another file, and costs an import of numba and a read of
pickles at every start. This one is keyed on all the sampler sources and on the processor.
"""

import contextlib
import hashlib
import importlib
import os
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm
import platformdirs

from spcf.seam.structs import Address

_PACKAGE = Path(__file__).parents[2]
_DIGEST_SIZE = hashlib.sha256().digest_size

_lock = threading.Lock()
_loaded: dict[str, tuple[Address, llvm.ExecutionEngine]] = {}


def address_of(name: str, on_compile: Callable[[], object] | None = None) -> Address:
    """The address of the function `name`, such as "spcf.samplers.hmc.transition"."""
    with _lock:
        if name not in _loaded:
            symbol = name.replace(".", "_")
            path = _cache_folder() / f"{name}.o"
            code = _read(path)
            if code is None:
                if on_compile:
                    on_compile()
                code = _compile(name, symbol)
                _write(path, code)
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[name] = Address(engine.get_function_address(symbol)), engine
        return _loaded[name][0]


def _compile(name: str, symbol: str) -> bytes:
    from spcf.samplers.native.build import build

    module, _, function = name.rpartition(".")
    return build(getattr(importlib.import_module(module), function), symbol, _machine())


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _machine() -> llvm.TargetMachine:
    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=3, jit=True)


@cache
def _cache_folder() -> Path:
    digest = hashlib.sha256(repr((_processor(), llvm.get_process_triple(), llvm.llvm_version_info)).encode())
    for pattern in ("seam/run.py", "seam/structs.py", "samplers/*.py", "samplers/native/*.py"):
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    root = os.environ.get("SPCF_CACHE_DIR") or platformdirs.user_cache_dir("spcf")
    return Path(root, "samplers", digest.hexdigest()[:20])


def _read(path: Path) -> bytes | None:
    """The code in `path`, unless that is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _write(path: Path, code: bytes) -> None:
    """Renaming keeps two first runs from harming each other. Without a writable folder, nothing is kept."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        Path(file.name).replace(path)
