"""For the samplers that are made of chains: one draw at a time from compiled code, and their snapshots."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import call, native
from spcf.samplers.core.state import ChainState
from spcf.samplers.snapshot import Snapshot
from spcf.seam.records import Batch
from spcf.seam.structs import Address

_SIZES = "sizes"


@native
def draw_once(chain: ChainState, drive: Address) -> None:
    """`drive` is the address of `driver.advance`."""
    plan = chain.plan
    plan.thin, plan.until, plan.until_work = 1, chain.made + 1, chain.work + 1.0
    call(drive, chain)


@native
def forget_draws(chain: ChainState) -> None:
    chain.scratch.draws.size = chain.scratch.values.size = chain.scratch.traces.size = 0


class Stopwatch:
    """This thread's CPU time, in warm-up and after."""

    def __init__(self) -> None:
        self.seconds, self._start = np.zeros(2), 0.0

    def start(self) -> None:
        self._start = time.thread_time()

    def stop(self, warming_up: bool) -> None:
        self.seconds[0 if warming_up else 1] += time.thread_time() - self._start


def batch_of(rows: Sequence[NDArray[np.float64]]) -> Batch:
    """Rows of figures in place of draws, so that they are passed about and saved as draws are."""
    count, sizes = len(rows), np.array([len(row) for row in rows], np.int64)
    reals, counts, flags = np.zeros(count), np.zeros(count, np.int64), np.zeros(count, bool)
    return Batch(np.concatenate([np.zeros(0), *rows]), sizes, reals, counts, reals, flags, flags, counts)


def stacked(prefix: str, snapshots: Sequence[Snapshot]) -> dict[str, NDArray[Any]]:
    """Those of several chains of one model, in as few arrays as one has."""
    names = sorted(snapshots[0])
    arrays = {f"{prefix}/{name}": np.concatenate([one[name] for one in snapshots]) for name in names}
    return arrays | {
        f"{prefix}.{_SIZES}": np.array([[len(one[name]) for one in snapshots] for name in names])
    }


def unstacked(prefix: str, arrays: Snapshot) -> list[Snapshot]:
    names = sorted(name for name in arrays if name.startswith(f"{prefix}/"))
    sizes = arrays[f"{prefix}.{_SIZES}"]
    snapshots: list[dict[str, NDArray[Any]]] = [{} for _ in sizes[0]]
    for name, ends in zip(names, sizes.cumsum(axis=1).tolist(), strict=True):
        for snapshot, start, end in zip(snapshots, [0, *ends], ends, strict=False):
            snapshot[name.removeprefix(f"{prefix}/")] = arrays[name][start:end]
    return list(snapshots)
