"""The native back end: programs to machine code through LLVM, with reverse-mode derivatives.

LLVM is imported only when `compile_program` is first asked for.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["compile_program"]

if TYPE_CHECKING:
    from spcf.compiler.pipeline import compile_program
else:

    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(import_module(f"{__name__}.pipeline"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
