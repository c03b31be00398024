"""A chain runs in short segments, here or on a cluster, and its history is what they have handed back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from numpy.typing import NDArray

from spcf.samplers.settings import Settings
from spcf.seam.records import Batch, ChainReport

if TYPE_CHECKING:
    from spcf.samplers.assembly import Sampler

Snapshot: TypeAlias = Mapping[str, NDArray[Any]]


class Order(NamedTuple):
    """What a chain is to do in its next segment."""

    snapshot: Snapshot | None  # its last, in case it is not at hand
    draws: int  # still to be kept
    thin: int
    seconds: float = math.inf  # at most; an engine has a length of its own too
    hurry: float = 0.0  # the share of warm-up that must be over
    is_late: bool = False  # whether one draw is wanted at once


@dataclass(frozen=True)
class Segment:
    batch: Batch
    progress: int  # of the chain, in draws made
    done: bool
    report: ChainReport  # of the chain so far
    snapshot: Snapshot | None


class Saved(NamedTuple):
    """A point from which a chain can go on: its state after so many batches."""

    batches: int = 0
    snapshot: Snapshot | None = None


@dataclass
class History:
    """One thread at a time adds to it. Others may read it meanwhile, since batches are only appended."""

    batches: list[Batch] = field(default_factory=list)
    saved: Saved = field(default_factory=Saved)
    progress: int = 0
    report: ChainReport | None = None
    kept: int = field(init=False)  # the draws in `batches`

    def __post_init__(self) -> None:
        self.kept = sum(len(batch.log_weight) for batch in self.batches)

    def add(self, segment: Segment) -> None:
        if len(segment.batch.log_weight):
            self.batches.append(segment.batch)
            self.kept += len(segment.batch.log_weight)
        self.progress, self.report = segment.progress, segment.report
        if segment.snapshot is not None:
            self.saved = Saved(len(self.batches), segment.snapshot)


class Engine(Protocol):
    """Where segments run."""

    def prepare(self) -> None:
        """Compile or connect, unless that has been done."""

    def advance(self, index: int, order: Order) -> Segment | None:
        """The next segment of a chain; `None` if it was lost to `interrupt`."""

    def interrupt(self) -> None:
        """From any thread: make every `advance` return at once."""

    @property
    def compile_seconds(self) -> float: ...


def snapshot_cost(settings: Settings) -> int:
    """Roughly, against that of one chain. A segment that ends in a snapshot is so much the longer."""
    return 6 if settings.temper else 1


def within(order: Order, seconds: float) -> Order:
    return order._replace(seconds=min(order.seconds, seconds))


def run_segment(chain: Sampler, warmup: int, order: Order, with_snapshot: bool) -> Segment:
    """The last segment of a stage always has a snapshot, from which a further stage can go on."""
    chain.thin, chain.total = order.thin, max(chain.progress, warmup) + order.draws * order.thin
    if order.hurry:
        chain.hurry(order.hurry)
    is_last = order.is_late and not (chain.warming_up or chain.done)
    batch = chain.keep_current() if is_last else chain.advance(order.seconds)
    snapshot = chain.snapshot() if (with_snapshot or chain.done) and not chain.interrupted else None
    return Segment(batch, chain.progress, chain.done, chain.report(), snapshot)
