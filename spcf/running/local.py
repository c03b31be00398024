"""Segments on this process's own threads."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from spcf.errors import SpcfError
from spcf.running.options import check_step_sizes
from spcf.running.segments import Order, Segment, Snapshot, run_segment, snapshot_cost, within
from spcf.running.target import Target
from spcf.samplers.settings import Settings
from spcf.seam.weight_function import WeightFunction

if TYPE_CHECKING:
    from spcf.samplers.assembly import Sampler

_SEGMENT_SECONDS = 0.05  # short, so that the jobs finish together
_SNAPSHOT_FACTOR = 4  # longer, if each must pay for a snapshot
_FIRST_COMPILATION = "compiling the sampler for this machine, which takes some seconds; later runs reuse it"


def build(target: Target, settings: Settings, on_compile: Callable[[], object] | None) -> WeightFunction:
    """Compile the model, and load its sampler."""
    from spcf.samplers.assembly import prepare

    function = target.weight_function(settings.algorithm)
    check_step_sizes(settings, len(function.kinds))
    if settings.init:
        from spcf.running.starts import check_names

        check_names(dict(settings.init), function.facts)
    prepare(function, settings, on_compile)
    return function


def cpu_seconds() -> float:
    """So far, in this process and in those that it has started to compile."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def start_chain(
    function: WeightFunction, settings: Settings, index: int, snapshot: Snapshot | None
) -> Sampler:
    from spcf.samplers.assembly import sampler_for

    chain = sampler_for(settings)[0](function, settings, index)
    if snapshot is not None:
        try:
            chain.restore(snapshot)
        except (KeyError, ValueError) as error:
            raise SpcfError(f"the saved state of chain {index} does not fit this version of spcf") from error
    return chain


class LocalEngine:
    def __init__(
        self, target: Target, settings: Settings, with_snapshots: bool, note: Callable[[str], None]
    ) -> None:
        self._target, self._settings, self._note = target, settings, note
        self._with_snapshots = with_snapshots
        self._seconds = _SEGMENT_SECONDS * (
            _SNAPSHOT_FACTOR * snapshot_cost(settings) if with_snapshots else 1
        )
        self._function: WeightFunction | None = None
        self._chains: dict[int, Sampler] = {}
        self._interrupted = False
        self.compile_seconds = 0.0

    def prepare(self) -> None:
        if self._function is None:
            start = cpu_seconds()
            self._function = build(self._target, self._settings, lambda: self._note(_FIRST_COMPILATION))
            self.compile_seconds = cpu_seconds() - start

    def advance(self, index: int, order: Order) -> Segment | None:
        assert self._function is not None
        if index not in self._chains:
            self._chains[index] = start_chain(self._function, self._settings, index, order.snapshot)
        if self._interrupted:  # perhaps before the chain could be told
            return None
        chain, warmup = self._chains[index], self._settings.warmup
        segment = run_segment(chain, warmup, within(order, self._seconds), self._with_snapshots)
        if segment.done:
            del self._chains[index]
        return segment

    def interrupt(self) -> None:
        self._interrupted = True
        for chain in self._chains.copy().values():
            chain.interrupt()
