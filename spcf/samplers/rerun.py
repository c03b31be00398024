"""Runs of a model on the states of a finished chain, in compiled code, with a log of their choices.

A state is given as a trace, which fits only the model and the data that it came from, or as an earlier log,
whose values the draws with the same addresses then hold. Any other draw comes from its prior.
"""

import ctypes
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spcf.errors import Position
from spcf.native import memory
from spcf.native.jit import append, call, native, resize
from spcf.native.library import addresses_of
from spcf.primitives.special.normal import quantile_normal
from spcf.samplers.core.randomness import normal
from spcf.samplers.core.state import Random
from spcf.seam.records import COORDINATES, Coordinate
from spcf.seam.run import MODEL, Run, Status, Stream
from spcf.seam.structs import Buffer, Struct, struct
from spcf.seam.weight_function import Limits, WeightFunction

_TRIES = 1000  # of a run that fails after drawing from the prior, as at a condition on a new draw


@struct
class Logged(Struct):
    site: int
    address: int
    value: float  # as it would be held
    log_density: float


@struct
class Channel(Stream):
    is_logged: bool
    is_central: bool  # whether an entry that is not given is 0, and not a draw from the prior


@struct
class Reruns(Run):
    random: Random
    channels: Buffer[Channel]
    channel_of: Buffer[int]  # by the site in a trace
    traces: Buffer[float]
    given: Buffer[Logged]
    ends: Buffer[int]  # of each state, in whichever of those two is not empty
    slots: Buffer[int]  # a hash table of the present state in `given`, by address; -1 is empty
    drew: bool  # whether the present run has drawn from the prior
    log: Buffer[Logged]
    log_sizes: Buffer[int]
    values: Buffer[float]
    value_sizes: Buffer[int]


@native
def _slot_of(runs: Reruns, address: int) -> int:
    slot = address & (runs.slots.size - 1)
    while runs.slots[slot] >= 0 and runs.given[runs.slots[slot]].address != address:
        slot = (slot + 1) & (runs.slots.size - 1)
    return slot


@native
def _add_entry(channel: Channel, position: float, held: bool) -> None:
    resize(channel.entries, channel.entries.size + 1)
    entry = channel.entries[channel.entries.size - 1]
    entry.position, entry.held = position, held


@native
def extend(runs: Reruns, channel: Channel) -> int:
    """The seam's `Run.extend`."""
    found = runs.slots[_slot_of(runs, runs.choices[runs.choices.size - 1].address)]
    if found >= 0:
        _add_entry(channel, runs.given[found].value, True)
    else:
        runs.drew |= not channel.is_central
        _add_entry(channel, 0.0 if channel.is_central else normal(runs.random), False)
    return 1


@native
def make_room(runs: Reruns) -> None:
    """The seam's `Run.make_room`."""
    size = runs.choices.size
    resize(runs.choices, runs.choices.capacity + 16)
    runs.choices.size = size


@native
def _offer_trace(runs: Reruns, at: int, end: int) -> None:
    """It may come from a file, so it is read only as far as it makes sense."""
    while at + 2 < end:
        code, count = int(runs.traces[at]), int(runs.traces[at + 1])
        site, coordinate = code // COORDINATES, code % COORDINATES
        if not (0 <= site < runs.channel_of.size and 0 <= count < end - at - 2):
            return
        for i in range(at + 2, at + 2 + count):
            position = quantile_normal(runs.traces[i]) if coordinate == Coordinate.UNIT else runs.traces[i]
            _add_entry(runs.channels[runs.channel_of[site]], position, coordinate == Coordinate.HELD)
        at += 2 + count


@native
def _offer(runs: Reruns, start: int, end: int) -> None:
    for s in range(runs.channels.size):
        runs.channels[s].entries.size = 0
    if runs.traces.size:
        _offer_trace(runs, start, end)
        start = end
    size = 1
    while size <= 2 * (end - start):
        size *= 2
    resize(runs.slots, size)
    for slot in range(size):
        runs.slots[slot] = -1
    for i in range(start, end):
        runs.slots[_slot_of(runs, runs.given[i].address)] = i


@native
def _keep(runs: Reruns) -> None:
    start = runs.log.size
    for c in range(runs.choices.size):
        choice = runs.choices[c]
        if runs.channels[choice.site].is_logged:
            resize(runs.log, runs.log.size + 1)
            logged = runs.log[runs.log.size - 1]
            logged.site, logged.address = choice.site, choice.address
            logged.value, logged.log_density = choice.value, choice.log_density
    append(runs.log_sizes, runs.log.size - start)
    for i in range(runs.value_size):
        append(runs.values, runs.value[i])
    append(runs.value_sizes, runs.value_size)


@native
def advance(runs: Reruns) -> None:
    """Run each state in turn, up to the first that fails."""
    for state in range(runs.ends.size):
        for _ in range(_TRIES):
            _offer(runs, runs.ends[state - 1] if state else 0, runs.ends[state])
            runs.drew = False
            call(runs.model, runs)
            if not (runs.drew and Status.REJECTED <= runs.status <= Status.OUT_OF_DOMAIN):
                break
        if runs.status != Status.FINISHED:
            return
        _keep(runs)


class Rows(NamedTuple):
    """Some items for each of several runs, end to end."""

    items: NDArray[Any]
    sizes: NDArray[np.int64]


class RunFailed(Exception):
    def __init__(self, status: Status, position: Position, reason: str) -> None:
        super().__init__(status, position, reason)
        self.status, self.position, self.reason = status, position, reason


class Rerunner:
    """For a weight function that can hold, and whose sites are all of the kind JUMP."""

    def __init__(
        self, function: WeightFunction, limits: Limits, channel_of: Sequence[int], central: Sequence[bool]
    ) -> None:
        names = [f"{__name__}.{name}" for name in ("advance", "extend", "make_room")]
        advance, extend, make_room = addresses_of(names)
        self._function, self._advance = function, MODEL(advance)
        self._runs = runs = Reruns(extend=extend, make_room=make_room, step_limit=limits.steps, normal_of=-1)
        runs.want_value = runs.want_choices = True
        self._attachment = function.attach(runs, limits)
        weakref.finalize(self, memory.release, runs).atexit = False
        memory.assign(runs.channel_of, channel_of)
        channels = memory.allocate(runs.channels, len(central))
        channels["is_central"] = central
        self._streams = channels.ctypes.data + channels.itemsize * np.arange(len(central), dtype=np.uintp)
        streams: Any = self._streams.ctypes.data_as(ctypes.POINTER(ctypes.POINTER(Stream)))
        runs.streams = streams

    def __call__(self, states: Rows, logged: Sequence[bool], seed: Sequence[int]) -> tuple[Rows, Rows]:
        """The flattened results, and the choices at the `logged` sites. States are traces or such logs."""
        runs, random = self._runs, self._runs.random
        random.a, random.b, random.c, random.counter = np.random.SFC64(seed).state["state"]["state"].tolist()
        runs.traces.size = runs.given.size = 0
        memory.assign(runs.given if states.items.dtype.names else runs.traces, states.items)
        memory.assign(runs.ends, np.cumsum(states.sizes))
        memory.view(runs.channels)["is_logged"] = logged
        outputs = (runs.values, runs.value_sizes, runs.log, runs.log_sizes)
        for output in outputs:
            output.size = 0
        self._advance(ctypes.addressof(runs))
        self._attachment.raise_pending()
        if runs.value_sizes.size < len(states.sizes):
            status = Status(runs.status)
            reason = self._function.explain(runs.cause) if status == Status.OUT_OF_DOMAIN else ""
            raise RunFailed(status, Position(runs.line, runs.column), reason)
        values, value_sizes, log, log_sizes = (memory.view(output).copy() for output in outputs)
        return Rows(values, value_sizes), Rows(log, log_sizes)
