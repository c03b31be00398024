"""A chain runs in short segments, here or on a cluster, and its history is what they have handed back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from numpy.typing import NDArray

from spcf.seam.records import Batch, ChainReport

if TYPE_CHECKING:
    from spcf.samplers.chain import Chain

Snapshot: TypeAlias = Mapping[str, NDArray[Any]]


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

    def add(self, segment: Segment) -> None:
        if len(segment.batch.log_weight):
            self.batches.append(segment.batch)
        self.progress, self.report = segment.progress, segment.report
        if segment.snapshot is not None:
            self.saved = Saved(len(self.batches), segment.snapshot)


class Engine(Protocol):
    """Where segments run."""

    def prepare(self) -> None:
        """Compile or connect, before the first segment."""

    def advance(self, index: int, snapshot: Snapshot | None) -> Segment | None:
        """The next segment of a chain, given its last snapshot; `None` if it was lost to `interrupt`."""

    def interrupt(self) -> None:
        """From any thread: make every `advance` return at once."""

    @property
    def compile_seconds(self) -> float: ...


def run_segment(chain: Chain, seconds: float, with_snapshot: bool) -> Segment:
    batch = chain.advance(seconds)
    snapshot = chain.snapshot() if with_snapshot and not chain.interrupted else None
    return Segment(batch, chain.progress, chain.done, chain.report(), snapshot)
