"""Run a weight function on the paper's kind of trace: standard normal entries in the order read."""

import ctypes
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from spcf.errors import Position
from spcf.seam.run import EXTEND, MODEL, Choice, Entry, Kind, Run, Status, Stream
from spcf.seam.structs import Address
from spcf.seam.weight_function import Limits, WeightFunction


class Held(float):
    """An item of a trace that is a draw's held value, rather than its q."""


class Sweep(NamedTuple):
    """Which entries a run that wants sums chooses."""

    site: int
    spacing: int = 1
    phase: int = 0
    span: int = 0
    most: int = 1000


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
    log_density: float
    choices: list[Choice]
    sums: list[float]  # by tag
    tags: list[int]  # by trace entry: the tag of a chosen one, minus that of an owner, and otherwise 0


class Replayer:
    """Replays traces on one weight function, one at a time."""

    def __init__(self, function: WeightFunction, limits: Limits | None = None) -> None:
        self._limits = limits or Limits()
        self._kinds = function.kinds
        self._streams = [Stream() for _ in self._kinds]
        self._site_at = {ctypes.addressof(stream): site for site, stream in enumerate(self._streams)}
        self._extend, self._make_room = EXTEND(self._append_entry), MODEL(self._widen_choices)
        self._run = Run(step_limit=self._limits.steps)
        self._run.streams = _pointer_to(ctypes.POINTER(Stream), [ctypes.pointer(s) for s in self._streams])
        self._run.extend, self._run.make_room = _address(self._extend), _address(self._make_room)
        self._attachment = function.attach(self._run, self._limits)
        self._offered: Iterator[float] = iter(())
        self._read: list[tuple[float, Stream, int]] = []
        self._tags: list[int] = []
        self._chosen = 0

    def __call__(
        self,
        trace: Iterable[float],
        *,
        value: bool = True,
        gradient: bool = False,
        boundaries: bool = False,
        choices: bool = False,
        forget: int = 0,
        sweep: Sweep | None = None,
        normal_of: int = -1,
    ) -> Replay:
        """Run on as many entries of `trace` as the model reads."""
        run = self._run
        run.want_value, run.want_gradient, run.want_boundaries = value, gradient, boundaries
        run.want_choices, run.want_positions, run.forget = choices, choices, forget
        run.normal_of = normal_of
        run.want_sums = sweep is not None
        if sweep:
            run.swept_site, run.spacing, run.phase, run.span, run.sum_count = sweep
            run.may_own = not sweep.span
            run.want_value, run.sums = False, _pointer_to(ctypes.c_double, [], sweep.most)
        self._offered, self._read, self._tags, self._chosen = iter(trace), [], [], 0
        for stream in self._streams:
            stream.entries.size = 0
        MODEL(run.model)(ctypes.addressof(run))
        self._attachment.raise_pending()
        has_gradient = gradient and run.status <= Status.PAUSED
        has_value = run.want_value and run.status == Status.FINISHED
        return Replay(
            status=Status(run.status),
            log_weight=run.log_weight,
            trace=[q for q, _, _ in self._read],
            value=[run.value[i] for i in range(run.value_size)] if has_value else [],
            gradient=[stream.entries[i].gradient for _, stream, i in self._read] if has_gradient else [],
            outcomes=[run.boundaries[i].outcome for i in range(run.boundary_count)] if boundaries else [],
            position=Position(run.line, run.column),
            cause=run.cause,
            steps=run.steps,
            log_density=run.log_density,
            choices=[Choice.from_buffer_copy(run.choices[i]) for i in range(run.choices.size * choices)],
            sums=[run.sums[tag] for tag in range(run.tag_count + 1)] if sweep else [],
            tags=self._tags if sweep else [],
        )

    @property
    def owner(self) -> int:
        """Of the entry that a run which wants sums is asking its trace for."""
        return self._run.owner

    def _append_entry(self, _run: int, stream_address: int) -> int:
        q = next(self._offered, None)
        if q is None or len(self._read) >= self._limits.draws:
            return 0
        site = self._site_at[stream_address]
        entries = self._streams[site].entries
        if entries.size == entries.capacity:
            _widen(entries, Entry)
        held = isinstance(q, Held)
        unit = self._kinds[site] == Kind.UNIT_JUMP and not held
        entries[entries.size] = Entry(position=0.5 * math.erfc(-q / math.sqrt(2)) if unit else q, held=held)
        self._read.append((q, self._streams[site], entries.size))
        self._tags.append(self._run.tag_count if self._run.tag_count > self._chosen else -self._run.owner)
        self._chosen = self._run.tag_count
        entries.size += 1
        return 1

    def _widen_choices(self, _run: int) -> None:
        _widen(self._run.choices, Choice)


def _address(callback: Any) -> Address:
    return Address(ctypes.cast(callback, ctypes.c_void_p).value or 0)


def _widen(buffer: Any, item_type: Any) -> None:
    buffer.capacity = 2 * buffer.capacity + 4
    buffer.data = _pointer_to(item_type, [buffer[i] for i in range(buffer.size)], buffer.capacity)


def _pointer_to(item_type: Any, items: list[Any], capacity: int = 0) -> Any:
    """A pointer to a copy of `items`, which lives as long as the struct that it is stored in."""
    return ctypes.cast((item_type * max(capacity, len(items)))(*items), ctypes.POINTER(item_type))
