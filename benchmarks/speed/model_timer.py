"""The cost of one run of a compiled model, with no sampler and no Python around it."""

import ctypes
import time
from typing import Any, TypeAlias

import numba
import numpy as np

from benchmarks.estimates import Array
from spcf.model import Model
from spcf.samplers.chain import Chain
from spcf.samplers.settings import ALGORITHMS, Settings
from spcf.seam.run import EXTEND, MODEL, Entry, Kind, Run, Status, Stream
from spcf.seam.structs import Address
from spcf.seam.weight_function import Limits, WeightFunction

Point: TypeAlias = list[list[float]]
"""The positions in each site's stream."""

_NUDGE = 1e-11  # enough to defeat a cache, and too little to add up
_REFUSE = EXTEND(lambda _run, _stream: 0)


def posterior_point(model: Model, seed: int) -> Point:
    function = model.weight_function(ALGORITHMS["np-dhmc"])
    chain = Chain(function, Settings(seed, samples=1, warmup=100), 0)
    chain.advance()
    streams = [chain.state.streams[site][0] for site in range(len(function.kinds))]
    return [[stream.entries[i].position for i in range(stream.used)] for stream in streams]


class ModelTimer:
    def __init__(self, function: WeightFunction, point: Point) -> None:
        self._entries = np.zeros(sum(map(len, point)), np.dtype(Entry))
        self._entries["position"] = np.concatenate(point)
        self._smooth = np.flatnonzero(np.repeat(function.kinds, list(map(len, point))) == Kind.SMOOTH)
        self._streams, start = [Stream() for _ in point], 0
        for stream, positions in zip(self._streams, point, strict=True):
            entries: Any = stream.entries
            entries.data = self._entries[start:].ctypes.data_as(ctypes.POINTER(Entry))
            entries.size = entries.capacity = len(positions)
            start += len(positions)
        pointers: Any = (ctypes.POINTER(Stream) * len(point))(*map(ctypes.pointer, self._streams))
        self._run = Run(step_limit=Limits().steps, normal_of=-1)
        self._run.streams = pointers
        self._run.extend = Address(ctypes.cast(_REFUSE, ctypes.c_void_p).value or 0)
        self._attachment = function.attach(self._run, Limits())

    def seconds(self, gradient: bool, least: float = 0.05) -> float:
        """The CPU time of one run, from a batch that takes at least `least` seconds."""
        self._run.want_gradient, count = gradient, 2
        self._batch(2)
        while (seconds := self._batch(count)) < least:
            count *= 2
        if self._run.status != Status.FINISHED:
            raise RuntimeError(f"the timed run ended as {Status(self._run.status).name}")
        return seconds / count

    def _batch(self, count: int) -> float:
        model, start = MODEL(self._run.model), time.thread_time()
        _repeat(model, ctypes.addressof(self._run), self._entries["position"], self._smooth, count)
        return time.thread_time() - start


@numba.njit  # type: ignore[untyped-decorator]
def _repeat(model: Any, run: int, positions: Array, smooth: Array, count: int) -> None:
    """Every smooth entry changes between runs, as in a trajectory, so that no run can reuse another."""
    for _ in range(count):
        for index in smooth:
            positions[index] += _NUDGE
        model(run)
