"""What a run advances for each of its chains: a `Chain`, or something that is made of them."""

from collections.abc import Callable
from typing import Any, Protocol

from numpy.typing import NDArray

from spcf.native.library import addresses_of
from spcf.samplers import kernels
from spcf.samplers.chain import Chain
from spcf.samplers.settings import Estimating, Settings
from spcf.samplers.snapshot import Snapshot
from spcf.seam.records import Batch, ChainReport
from spcf.seam.weight_function import WeightFunction


class Sampler(Protocol):
    """As `Chain`, which says what each part means."""

    total: int
    thin: int

    def __init__(self, function: WeightFunction, settings: Settings, index: int) -> None: ...
    @property
    def progress(self) -> int: ...
    @property
    def done(self) -> bool: ...
    @property
    def warming_up(self) -> bool: ...
    @property
    def interrupted(self) -> bool: ...
    def interrupt(self) -> None: ...
    def hurry(self, share: float) -> None: ...
    def advance(self, seconds: float = ...) -> Batch: ...
    def keep_current(self) -> Batch: ...
    def snapshot(self) -> dict[str, NDArray[Any]]: ...
    def restore(self, arrays: Snapshot) -> None: ...
    def report(self) -> ChainReport: ...


def sampler_for(settings: Settings) -> tuple[type[Sampler], tuple[str, ...]]:
    """With the native functions that it needs besides those of a chain."""
    if settings.temper:
        from spcf.samplers.tempering import ladder

        return ladder.Ladder, ladder.KERNELS
    if isinstance(settings, Estimating) and settings.method == "bridge":
        from spcf.samplers.bridging import bridge

        return bridge.Bridge, bridge.KERNELS
    return Chain, ()


def prepare(function: WeightFunction, settings: Settings, on_compile: Callable[[], object] | None) -> None:
    """If anything has to be compiled, which takes seconds, `on_compile` is called first."""
    kernels.prepare(function, settings.algorithm, on_compile)
    addresses_of(sampler_for(settings)[1], on_compile)
