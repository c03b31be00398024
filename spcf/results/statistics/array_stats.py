"""The NumPy layer of arviz-stats, loaded without the libraries that a summary never calls.

`import arviz_stats` brings in xarray, pandas and most of SciPy, and takes longer than a typical run. So we
execute a private copy of its few array modules, whose own import statements defer SciPy until it is used.
Neither `sys.modules` nor the import system is changed: other code, on any thread, sees nothing of this.
"""

import builtins
import threading
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_loading = threading.Lock()


def array_stats() -> Any:
    """The equal of `arviz_stats.base.array_stats`."""
    with _loading:
        return _load()


@cache
def _load() -> Any:
    try:
        return _private_copy("arviz_stats.base.array").array_stats
    except (ImportError, OSError, AttributeError, TypeError):  # a release that is laid out otherwise
        return import_module("arviz_stats.base").array_stats


@cache
def _private_copy(name: str) -> ModuleType:
    package = find_spec("arviz_stats")
    if package is None or package.origin is None:
        raise ModuleNotFoundError(name)
    path = Path(package.origin).parent.joinpath(*name.split(".")[1:]).with_suffix(".py")
    spec = spec_from_file_location(name, path)
    assert spec and spec.loader
    module = module_from_spec(spec)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
    spec.loader.exec_module(module)
    return module


def _import(
    name: str, scope: Any = None, local: Any = None, items: Sequence[str] = (), level: int = 0
) -> Any:
    package = name.partition(".")[0]
    if items and package == "arviz_stats":
        return _private_copy(name)
    if items and package == "scipy":
        return SimpleNamespace(**{item: _deferred(name, item) for item in items})
    return __import__(name, scope, local, items, level)


class _Deferred:
    """What `from module import name` would give, imported when it is first called or looked into."""

    def __init__(self, module: str, name: str) -> None:
        self._module, self._name = module, name

    def _real(self) -> Any:
        return getattr(import_module(self._module), self._name)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._real()(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real(), name)


class _Stats(_Deferred):
    """`scipy.stats`, the slowest import of all, which ESS and R-hat need only to turn ranks into normals."""

    norm = SimpleNamespace(ppf=_Deferred("scipy.special", "ndtri"))

    def rankdata(self, values: Any, method: str = "average", nan_policy: str = "omit", **options: Any) -> Any:
        if options or method != "average" or np.isnan(values).any():
            return self._real().rankdata(values, method, nan_policy=nan_policy, **options)
        _, places, counts = np.unique(np.ravel(values), return_inverse=True, return_counts=True)
        return (np.cumsum(counts) - (counts - 1) / 2)[places]


def _deferred(module: str, name: str) -> _Deferred:
    return (_Stats if (module, name) == ("scipy", "stats") else _Deferred)(module, name)
