"""Nonparametric Hamiltonian Monte Carlo for the probabilistic language SPCF.

Each public name is imported at its first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from spcf import optional as _optional

if TYPE_CHECKING:
    from spcf import builder
    from spcf.embedding.functions.context import Context
    from spcf.errors import DataError, ProgramError, SpcfError
    from spcf.model import Evaluation, Model, compile
    from spcf.results import Result, Summary, load
    from spcf.results.comparison import compare
    from spcf.running.inference import infer
    from spcf.seam.weight_function import Limits

    __version__: str

__all__ = [
    "Context",
    "DataError",
    "Evaluation",
    "Limits",
    "Model",
    "ProgramError",
    "Result",
    "SpcfError",
    "Summary",
    "builder",
    "compare",
    "compile",
    "infer",
    "load",
]

_HOMES = {
    "spcf.embedding.functions.context": ("Context",),
    "spcf.errors": ("DataError", "ProgramError", "SpcfError"),
    "spcf.model": ("Evaluation", "Model", "compile"),
    "spcf.results": ("Result", "Summary", "load"),
    "spcf.results.comparison": ("compare",),
    "spcf.running.inference": ("infer",),
    "spcf.seam.weight_function": ("Limits",),
}

if not TYPE_CHECKING:  # a type checker would take it to mean that every name exists
    if not _optional.has_torch():  # so that `import *` and `help` still work
        __all__.remove("Context")

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name == "builder":
            return import_module("spcf.builder")
        if name == "Context":
            _optional.require_torch("a Python function as a model")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
