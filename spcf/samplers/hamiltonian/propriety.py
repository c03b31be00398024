"""Whether the posterior falls off along draws with flat priors.

If the density along a line through a typical state has no finite integral, neither has the posterior. A
chain may never find that out: the plateau can lie hundreds of nats below where it is.
"""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from spcf.native.memory import view
from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian.sighting import Purpose
from spcf.samplers.hamiltonian.traces import Indices, Lookout, Traces
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import SiteFacts

_AXES_IN_SITE = 6
_MOST_SINGLY = 400  # entries in the search for a ridge; past that, those of a long site move together
_LEAST_DECAY = 1.02  # the power of the distance by which a density must fall
_FAR = np.array([1e7, 1e10])  # in widths
_FAR_UNHELD = np.array([1e2, 1e4])  # further out, q²/2 leaves too little precision
_LOGARITHMS = np.array([75.0, 150.0, 300.0, 1500.0])  # only the last overflows when raised


class Direction(IntEnum):
    NONE = 0
    UP = 1
    DOWN = 2
    RIDGE = 3


DETAILS = {
    Direction.UP: "as it grows",
    Direction.DOWN: "as it falls",
    Direction.RIDGE: "as it moves together with other flat draws",
}


class _Line(NamedTuple):
    entry: int  # that is blamed, among the flat ones
    direction: Direction
    step: Array  # of each flat entry


class Propriety:
    """The probes at one state. `widths` has a rough scale for each of its entries."""

    def __init__(self, lookout: Lookout, facts: Sequence[SiteFacts], trace: Traces, widths: Array) -> None:
        self._lookout, self._trace = lookout, trace
        self._entries = np.flatnonzero(np.array([site.improper for site in facts])[trace.sites])
        self._sites, self._widths = trace.sites[self._entries], widths[self._entries]
        self._is_log = np.array(["half_flat" in site.families for site in facts])[self._sites]
        self._is_smooth = view(lookout.chain.sites)["kind"][trace.sites] == Kind.SMOOTH
        self._forms = self._in_both_forms() if lookout.chain.plan.convert and self._entries.size else [trace]

    def escape(self, random: np.random.Generator | None) -> tuple[int, Direction] | None:
        """A site, and a way along which the density does not fall off. Finding a ridge needs `random`."""
        for trace in self._forms if self._entries.size else ():
            lines = [*self._axes(), *self._ray(), *(self._ridge(trace, random) if random else ())]
            if line := self._first_level(trace, lines):
                return int(self._sites[line.entry]), line.direction
        return None

    def _in_both_forms(self) -> list[Traces]:
        """The draws that depend on a flat one may move with it, or stay put."""
        trace, (heights, record) = self._trace, self._lookout.record(self._trace)
        if heights[0] == -math.inf:
            return []
        fewest = trace.held & ~self._is_smooth
        fewest[self._entries] = True
        return [trace.holding(held, record) for held in (fewest, fewest | self._is_smooth)]

    def _axes(self) -> Iterator[_Line]:
        for site in dict.fromkeys(self._sites.tolist()):
            entries = np.flatnonzero(self._sites == site)
            for entry in entries[:: -(-len(entries) // _AXES_IN_SITE)].tolist():
                step = np.zeros(len(self._entries))
                step[entry] = 1 + self._widths[entry] + abs(self._trace.positions[self._entries[entry]])
                yield from (_Line(entry, Direction.UP, step), _Line(entry, Direction.DOWN, -step))

    def _ray(self) -> Iterator[_Line]:
        """Away from zero, as the coefficients of a regression go when they separate its outcomes."""
        step = np.where(self._is_log, 0, self._trace.positions[self._entries])
        if np.count_nonzero(step) > 1:
            yield _Line(int(np.argmax(np.abs(step))), Direction.RIDGE, step)

    def _ridge(self, trace: Traces, random: np.random.Generator) -> Iterator[_Line]:
        """The direction in which the gradient never changes, if there is one."""
        groups = np.arange(len(self._entries))
        if len(groups) > _MOST_SINGLY:
            is_long = np.bincount(self._sites)[self._sites] > math.sqrt(_MOST_SINGLY)
            groups = np.unique(np.where(is_long, -1 - self._sites, groups), return_inverse=True)[1]
        basis = (groups == np.arange(groups.max() + 1)[:, None]) & self._is_smooth[self._entries]
        basis = basis[basis.any(axis=1)]
        if not 1 < len(basis) <= _MOST_SINGLY:
            return
        steps = basis * np.min(np.where(basis, self._widths, np.inf), axis=1, keepdims=True)
        shifts = 0.1 * random.normal(size=(len(steps) + 8, len(steps))) @ steps
        heights, gradients = self._lookout.gradients(
            trace, self._entries, trace.positions[self._entries] + shifts
        )
        changes = gradients[heights > -math.inf] @ steps.T
        if len(changes) > len(steps) and np.isfinite(changes).all():
            null = np.linalg.svd(changes - changes.mean(axis=0), full_matrices=False)[2][-1]
            step = np.where(np.abs(null) > 1e-7, null, 0) @ steps
            entry = int(np.argmax(np.abs(step) / self._widths))
            yield from (_Line(entry, Direction.RIDGE, sign * step) for sign in (1, -1))

    def _first_level(self, trace: Traces, lines: list[_Line]) -> _Line | None:
        steps, start = np.array([line.step for line in lines]), trace.positions[self._entries]
        far = _FAR if trace.held[self._entries].all() else _FAR_UNHELD
        heights, statuses = self._along(trace, start + steps[:, None] * far[:, None])
        is_log = (steps * self._is_log).any(axis=1)
        is_level = ~is_log & _is_level(heights[:, 0], heights[:, 1], far[1] / far[0])

        # A logarithm cannot go as far, whether it is that of a `half_flat` draw or the program's own.
        may_be_log = is_log | (statuses[:, 0] == Status.OUT_OF_DOMAIN)
        may_be_log &= (np.abs(start) * (steps != 0)).max(axis=1) < _LOGARITHMS[0] / 2
        if may_be_log.any():
            reach = np.abs(np.where(is_log[:, None] & ~self._is_log, 0, steps)).max(axis=1, keepdims=True)
            units = (steps / reach)[may_be_log]
            heights, statuses = self._along(trace, start + units[:, None] * _LOGARITHMS[:, None])
            overflows = statuses == Status.OUT_OF_DOMAIN
            is_level[may_be_log] = (
                _is_level(heights[:, 0], heights[:, 1], 2)
                & (_is_level(heights[:, 1], heights[:, 2], 2) | (overflows[:, 2] & is_log[may_be_log]))
                & (overflows[:, 3] | is_log[may_be_log])
            )
        return lines[int(np.argmax(is_level))] if is_level.any() else None

    def _along(self, trace: Traces, positions: Array) -> tuple[Array, Indices]:
        """Heights and statuses by line and distance, given the flat entries' positions likewise."""
        moved = trace.moved(self._entries, positions.reshape(-1, len(self._entries)))
        seen = self._lookout.look(moved, Purpose.HEIGHT)
        return seen.heights.reshape(positions.shape[:2]), seen.statuses.reshape(positions.shape[:2])


def _is_level(near: Array, far: Array, ratio: float) -> Array:
    """Whether the log density falls too slowly between two distances. A huge one has lost its last terms."""
    return np.asarray((far - near > -_LEAST_DECAY * math.log(ratio)) & (near > -1e12))
