"""The spot from which trajectories begin, and the posterior's widths there."""

from typing import NamedTuple

import numpy as np

from spcf.native.memory import assign, view
from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian.climb import Climb
from spcf.samplers.hamiltonian.sighting import Purpose
from spcf.samplers.hamiltonian.traces import Indices, Lookout, Traces, bound

ASCEND = f"{__package__}.climb.ascend"

_MOST_RUNS = 600  # in one climb
_MOST_WORK = 1.5e8
_WIDEST_HELD = 1e15
_NEAR_CENTRE = 0.3  # prior sds
_OFFSETS = np.repeat([0.7, 0.2], [8, 4])  # in widths
_DECISIVE = 20.0  # nats


class Foothold(NamedTuple):
    position: Array
    gradient: Array
    width: Array
    height: float
    gain: float


class Climber:
    """Moves some `entries` of traces. One run takes about `run_work`."""

    def __init__(self, lookout: Lookout, climb: Climb, entries: Indices, run_work: float) -> None:
        self._lookout, self._climb, self._entries = lookout, climb, entries
        self._runs = int(min(_MOST_RUNS, _MOST_WORK / run_work))

    def survey(self, trace: Traces, guess: Array | None = None) -> Foothold:
        return self._from(trace, trace.positions[self._entries], guess, ascends=False)

    def climb(self, trace: Traces, random: np.random.Generator) -> Foothold:
        """A prior's tail can lead up a ridge, or to a minor mode, so its centre is tried too.

        That is taken only if it is decisively better: chains that begin apart are what reveals several modes.
        """
        size = len(self._entries)
        top = self._from(trace, trace.positions[self._entries], None, ascends=True)
        if top.gain < size + _DECISIVE:
            return self.survey(trace)  # already in the bulk
        other = self._from(trace, _NEAR_CENTRE * random.normal(size=size), None, ascends=True)
        return self._stepped_off(trace, other if other.height > top.height + _DECISIVE else top, random)

    def _stepped_off(self, trace: Traces, top: Foothold, random: np.random.Generator) -> Foothold:
        """A summit is not typical, and may be hard against a wall, where no step is small enough."""
        positions = top.position + top.width * _OFFSETS[:, None] * random.normal(
            size=(len(_OFFSETS), len(top.width))
        )
        heights, gradients = self._lookout.gradients(trace, self._entries, positions)
        for row in np.flatnonzero(heights > top.height - len(top.width) - _DECISIVE)[:1]:
            return top._replace(position=positions[row], gradient=gradients[row], height=heights[row])
        return top

    def _from(self, trace: Traces, start: Array, guess: Array | None, ascends: bool) -> Foothold:
        climb, here = self._climb, self._climb.here
        trace.lay_out(climb.sightings, Purpose.GRADIENT)
        assign(climb.entries, self._entries)
        assign(climb.width, np.ones(len(start)) if guess is None else guess)
        assign(climb.widest, np.where(trace.held[self._entries], _WIDEST_HELD, 1.0))
        assign(here.position, start)
        climb.ascends, climb.runs_left = ascends, self._runs
        bound(ASCEND)(self._lookout.chain, climb)
        position, gradient, width = (
            view(numbers).copy() for numbers in (here.position, here.gradient, climb.width)
        )
        return Foothold(position, gradient, width, here.height, here.height - climb.first_height)
