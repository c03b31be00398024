"""Traces as arrays, and the model as a function of them."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spcf.native.library import addresses_of
from spcf.native.memory import allocate, view
from spcf.primitives.special.floats import LOG_SQRT_TAU
from spcf.samplers.core.monitors import Array
from spcf.samplers.core.state import ChainState
from spcf.samplers.hamiltonian.sighting import Purpose, Sightings
from spcf.seam.structs import Struct

Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

LOOK = f"{__package__}.sighting.look"
_SIGHTS_AT_ONCE = 8192  # which the processor's cache holds


@cache
def bound(name: str) -> Callable[[Struct, Struct], None]:
    """A native function of two structs."""
    function = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(addresses_of([name])[0])
    return lambda first, second: function(ctypes.addressof(first), ctypes.addressof(second))


@dataclass(frozen=True)
class Traces:
    """The used entries of some traces, end to end."""

    lengths: Indices  # by trace and site
    positions: Array
    held: Mask

    @classmethod
    def current(cls, chain: ChainState) -> Self:
        lengths = view(chain.sites)["length"].copy()
        streams = [view(chain.sites[s].entries)[:length] for s, length in enumerate(lengths.tolist())]
        positions, held = (
            np.concatenate([stream[name] for stream in streams]) for name in ("position", "held")
        )
        return cls(lengths[None, :], positions, held)

    @classmethod
    def surveyed(cls, chain: ChainState) -> Self:
        """Those of the window that is closing."""
        survey = chain.survey
        lengths = view(survey.lengths).reshape(-1, chain.sites.size)
        return cls(lengths, view(survey.positions), view(survey.held))

    @cached_property
    def sites(self) -> Indices:
        """Of each entry."""
        rows, count = self.lengths.shape
        return np.repeat(np.arange(rows * count) % count, self.lengths.ravel())

    def leading(self, counts: Indices) -> Indices:
        """Where the first `counts` entries of each site are, with a row for each trace."""
        starts = self.lengths.cumsum().reshape(self.lengths.shape) - self.lengths
        offsets = np.repeat(starts - (counts.cumsum() - counts), counts, axis=1)
        return np.asarray(offsets + np.arange(counts.sum()))

    def rows(self, chosen: Indices) -> tuple[Self, Indices]:
        """Some of the traces, and where their entries are among these."""
        sizes = self.lengths.sum(axis=1)
        ends, sizes = sizes.cumsum()[chosen], sizes[chosen]
        places = np.repeat(ends - sizes.cumsum(), sizes) + np.arange(sizes.sum())
        return type(self)(self.lengths[chosen], self.positions[places], self.held[places]), places

    def lay_out(self, sightings: Sightings, purpose: Purpose) -> None:
        sightings.purpose = purpose
        allocate(sightings.lengths, self.lengths.size)[:] = self.lengths.ravel()
        allocate(sightings.outcomes, len(self.lengths))
        sights = allocate(sightings.sights, len(self.positions))
        sights["position"], sights["held"] = self.positions, self.held

    def moved(self, entries: Indices, positions: Array) -> Self:
        """Copies of a single trace, each with some entries at one row of `positions`."""
        rows = np.repeat(self.positions[None, :], len(positions), axis=0)
        rows[:, entries] = positions
        held = np.repeat(self.held[None, :], len(positions), axis=0)
        return type(self)(np.repeat(self.lengths, len(positions), axis=0), rows.ravel(), held.ravel())

    def holding(self, held: Mask, record: "Record") -> Self:
        """The same draws in another form."""
        other = np.where(held, record.value, record.standard)
        return replace(self, positions=np.where(held == self.held, self.positions, other), held=held)


class Seen(NamedTuple):
    """Of each trace."""

    heights: Array
    statuses: Indices


class Record(NamedTuple):
    """Of some entries, as in `Sight`."""

    standard: Array
    value: Array
    log_density: Array
    lowest: Array
    highest: Array

    def at(self, where: Any) -> "Record":
        return Record(*(numbers[where] for numbers in self))

    def by_rows(self, rows: int) -> "Record":
        return Record(*(numbers.reshape(rows, -1) for numbers in self))

    @property
    def room(self) -> Array:
        """Between the value and the nearer end of its support."""
        return np.minimum(self.value - self.lowest, self.highest - self.value)

    @property
    def log_stretch(self) -> Array:
        """The log derivative of the value in its q."""
        return -0.5 * self.standard**2 - LOG_SQRT_TAU - self.log_density


class Lookout:
    def __init__(self, chain: ChainState, sightings: Sightings) -> None:
        self.chain, self._sightings = chain, sightings

    def look(self, traces: Traces, purpose: Purpose) -> Seen:
        traces.lay_out(self._sightings, purpose)
        bound(LOOK)(self.chain, self._sightings)
        outcomes = view(self._sightings.outcomes)
        return Seen(outcomes["height"].copy(), outcomes["status"].copy())

    def record(self, traces: Traces) -> tuple[Array, Record]:
        """The heights, and the record of every entry."""
        heights, sights = self.look(traces, Purpose.RECORD).heights, view(self._sightings.sights)
        return heights, Record(*(sights[name].copy() for name in Record._fields))

    def slopes(self, traces: Traces) -> tuple[Array, Array]:
        """The heights, and the gradient in every entry."""
        return self.look(traces, Purpose.GRADIENT).heights, view(self._sightings.sights)["gradient"].copy()

    def gradients(self, trace: Traces, entries: Indices, positions: Array) -> tuple[Array, Array]:
        """The heights, and their gradients, with some entries of a trace at each row of `positions`."""
        batch = -(-_SIGHTS_AT_ONCE // len(trace.positions))
        heights, gradients = np.empty(len(positions)), np.empty(positions.shape)
        for first in range(0, len(positions), batch):
            rows = slice(first, first + batch)
            heights[rows], slopes = self.slopes(trace.moved(entries, positions[rows]))
            gradients[rows] = slopes.reshape(-1, len(trace.positions))[:, entries]
        return heights, gradients
