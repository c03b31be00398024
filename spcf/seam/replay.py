"""Run a weight function on the paper's kind of trace: standard normal entries in the order read."""

import ctypes
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from spcf.errors import Position
from spcf.seam.run import EXTEND, MODEL, Entry, Kind, Run, Status, Stream
from spcf.seam.structs import Address
from spcf.seam.weight_function import Limits, WeightFunction


@dataclass(frozen=True)
class Replay:
    """A run that read `trace`. It ends as OVER_DRAWS if the entries offered were too few."""

    status: Status
    log_weight: float
    trace: list[float]
    value: list[float]  # flattened, as in `Run.value`
    gradient: list[float]  # by trace entry; 0 for the entries of jump sites
    outcomes: list[float]  # of the boundaries
    position: Position
    cause: int
    steps: int


class Replayer:
    """Replays traces on one weight function, one at a time."""

    def __init__(self, function: WeightFunction, limits: Limits | None = None) -> None:
        self._limits = limits or Limits()
        self._kinds = function.kinds
        self._streams = [Stream() for _ in self._kinds]
        self._site_at = {ctypes.addressof(stream): site for site, stream in enumerate(self._streams)}
        self._extend = EXTEND(self._append_entry)
        self._run = Run(step_limit=self._limits.steps)
        self._run.streams = _pointer_to(ctypes.POINTER(Stream), [ctypes.pointer(s) for s in self._streams])
        self._run.extend = Address(ctypes.cast(self._extend, ctypes.c_void_p).value or 0)
        self._attachment = function.attach(self._run, self._limits)
        self._offered: Iterator[float] = iter(())
        self._read: list[tuple[float, Stream, int]] = []

    def __call__(
        self,
        trace: Iterable[float],
        *,
        gradient: bool = False,
        boundaries: bool = False,
        normal_of: int = -1,
        score_limit: int = 0,
    ) -> Replay:
        """Run on as many entries of `trace` as the model reads."""
        run = self._run
        run.want_value, run.want_gradient, run.want_boundaries = True, gradient, boundaries
        run.normal_of, run.score_limit = normal_of, score_limit
        self._offered, self._read = iter(trace), []
        for stream in self._streams:
            stream.entries.size = 0
        MODEL(run.model)(ctypes.addressof(run))
        self._attachment.raise_pending()
        has_gradient = gradient and run.status <= Status.PAUSED
        return Replay(
            status=Status(run.status),
            log_weight=run.log_weight,
            trace=[q for q, _, _ in self._read],
            value=[run.value[i] for i in range(run.value_size)] if run.status == Status.FINISHED else [],
            gradient=[stream.entries[i].gradient for _, stream, i in self._read] if has_gradient else [],
            outcomes=[run.boundaries[i].outcome for i in range(run.boundary_count)] if boundaries else [],
            position=Position(run.line, run.column),
            cause=run.cause,
            steps=run.steps,
        )

    def _append_entry(self, _run: int, stream_address: int) -> int:
        q = next(self._offered, None)
        if q is None or len(self._read) >= self._limits.draws:
            return 0
        site = self._site_at[stream_address]
        entries = self._streams[site].entries
        if entries.size == entries.capacity:
            entries.capacity = 2 * entries.capacity + 4
            entries.data = _pointer_to(Entry, [entries[i] for i in range(entries.size)], entries.capacity)
        unit = self._kinds[site] == Kind.UNIT_JUMP
        entries[entries.size] = Entry(position=0.5 * math.erfc(-q / math.sqrt(2)) if unit else q)
        self._read.append((q, self._streams[site], entries.size))
        entries.size += 1
        return 1


def _pointer_to(item_type: Any, items: list[Any], capacity: int = 0) -> Any:
    """A pointer to a copy of `items`, which lives as long as the struct that it is stored in."""
    return ctypes.cast((item_type * max(capacity, len(items)))(*items), ctypes.POINTER(item_type))
