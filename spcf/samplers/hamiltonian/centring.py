"""Which entries to hold at their values, so that they stay put when their parameters move.

The divergence from the posterior to the nearest Gaussian of independent entries is a sum over entries,
because each draw depends only on earlier ones. An entry's term is the log of its sd, less the mean log
of the factor by which its coordinate stretches q. So each can take its better form on its own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import view
from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian.sighting import Purpose
from spcf.samplers.hamiltonian.traces import Indices, Lookout, Mask, Record, Traces
from spcf.seam.weight_function import SiteFacts

# Where parameters barely move, as in a chain that is stuck, both terms are equal. Then the gradient decides:
# the data should tell more of a centred draw than its prior does. This is its weight, in nats.
_GRADIENT_WEIGHT = 0.05
_LEAST_ROOM = 2.0  # sds between a centred value and a wall
_INERTIA = 0.03  # nats that a change of form must gain
_NARROW = 0.3  # of an entry at the start, in prior sds: then the first guess is to centre it
_COSTLY = {"gamma", "inverse_gamma", "beta", "dirichlet", "student_t", "half_student_t"}  # in their quantiles
_COSTLY |= {f"truncated {name}" for name in _COSTLY} | {"lkj", "lkj_cholesky"}
_SPARING = 0.15  # nats that it is worth to be spared one
_MANY = 4
_ROWS = 40  # of a window that are looked at
_FIRST_ROWS = 12


class Centring:
    """Only a site whose length has never varied is centred: the entries of others must change places.

    One whose parameters are constants gains little by it, and would lose its proposals from the prior.
    """

    def __init__(self, lookout: Lookout, habits: NDArray[Any], facts: Sequence[SiteFacts]) -> None:
        self._lookout, self._habits, self._can_hold = lookout, habits, bool(lookout.chain.plan.convert)
        self._is_flat = np.array([_is_among(site, {"flat", "half_flat"}) for site in facts])
        self._is_costly = np.array([_is_among(site, _COSTLY) for site in facts])
        self._may_follow = np.array([not site.has_fixed_parameters for site in facts])

    @property
    def flat(self) -> Mask:
        """The sites that are always centred. Far out, q²/2 would leave no precision for the weight."""
        return np.asarray(self._is_flat & (self._habits["length"] > 0) & self._can_hold)

    @property
    def _is_spared(self) -> Mask:
        """The sites whose quantiles take so long that they are worth centring even with fixed parameters."""
        return np.asarray(self._is_costly & (self._habits["length"] >= _MANY))

    def first_guess(
        self, trace: Traces, widths: Array, random: np.random.Generator
    ) -> tuple[Traces, Array] | None:
        """The trace with its narrow entries centred, and their widths then; None if there are none."""
        entries = self._candidates(trace)[0]
        if not (widths[entries] < _NARROW).any():
            return None
        moving = np.flatnonzero(self._habits["length"][trace.sites])
        shifts = widths[moving] * random.normal(size=(_FIRST_ROWS, len(moving))) / 2
        shifts[0] = 0
        heights, record = self._lookout.record(trace.moved(moving, trace.positions[moving] + shifts))
        if heights[0] == -np.inf:
            return None
        record = record.by_rows(_FIRST_ROWS)
        self._note_followers(record.at(np.ix_(heights > -np.inf, entries)), trace.sites[entries])
        first, held = record.at(0), trace.held.copy()
        stretched = widths * np.exp(first.log_stretch)
        has_room = first.room > 2 * _LEAST_ROOM * stretched
        held[entries] = (self._habits["follows"][trace.sites] & (widths < _NARROW) & has_room)[entries]
        changed = trace.holding(held, first)
        if (
            np.array_equal(held, trace.held)
            or self._lookout.look(changed, Purpose.HEIGHT).heights[0] == -np.inf
        ):
            return None
        return changed, np.where(held == trace.held, widths, stretched)

    def revised(self, traces: Traces, gradients: Array) -> tuple[Traces, Array]:
        """A window's traces in their best coordinates, with the gradients there."""
        if not self._can_hold:
            return traces, gradients
        few, places = traces.rows(np.arange(0, len(traces.lengths), -(-len(traces.lengths) // _ROWS)))
        held = (self.flat | view(self._lookout.chain.sites)["holds"])[traces.sites]
        entries = self._candidates(few)
        if entries.size:
            heights, record = self._lookout.record(few)
            if heights.min() == -np.inf:
                return traces, gradients
            sites = few.sites[entries[0]]
            if not self._habits["follows"][sites].all():
                self._note_followers(record.at(entries), sites)
            if (follows := (self._habits["follows"] | self._is_spared)[sites]).any():
                entries, sites = entries[:, follows], sites[follows]
                held[self._candidates(traces)[:, follows]] = _choose(
                    record.at(entries),
                    gradients[places[entries]],
                    few.held[entries[0]],
                    sites,
                    self._is_costly,
                )
        if np.array_equal(held, traces.held):
            return traces, gradients
        changed = traces.holding(held, self._lookout.record(traces)[1])
        heights, slopes = self._lookout.slopes(changed)
        return (changed, slopes) if heights.min() > -np.inf else (traces, gradients)

    def standard(self, traces: Traces, entries: Indices, sites: Indices) -> Array:
        """The q of some entries, with a row for each trace. It is found only for sites of both forms."""
        centred = np.bincount(sites, traces.held[entries[0]])
        if not ((centred > 0) & (centred < np.bincount(sites))).any():
            return traces.positions[entries]
        return self._lookout.record(traces)[1].standard[entries]

    def _candidates(self, traces: Traces) -> Indices:
        return traces.leading(
            self._habits["length"] * ((self._may_follow | self._is_spared) & self._can_hold)
        )

    def _note_followers(self, record: Record, sites: Indices) -> None:
        """Unless its parameters have moved, a value rises with its q."""
        values = np.take_along_axis(record.value, record.standard.argsort(axis=0), axis=0)
        falls = (values[1:] - values[:-1] < -1e-9 * np.abs(values[1:])).any(axis=0)
        self._habits["follows"][sites[falls]] = True


def _is_among(site: SiteFacts, families: set[str]) -> bool:
    return bool(site.families) and set(site.families) <= families


def _choose(record: Record, gradients: Array, centred: Mask, sites: Indices, is_costly: Mask) -> Mask:
    """Whether to centre each column of a record, given its site, and its gradients as it is held now."""
    q, value, log_stretch = record.standard, record.value, record.log_stretch

    def gain(rows: slice) -> Array:
        ratio = q[rows].std(axis=0) / value[rows].std(axis=0)
        return np.asarray(np.log(ratio) + log_stretch[rows].mean(axis=0))

    half = len(q) // 2
    whole, noise = gain(slice(None)), (gain(slice(half)) - gain(slice(half, None))) ** 2 / 4
    information = np.mean(np.where(centred, gradients * np.exp(log_stretch), gradients) ** 2, axis=0)
    evidence = whole + _GRADIENT_WEIGHT * np.log(information / 2)
    # A scale that ranges widely may go further than it has yet, into a neck that only q can follow.
    evidence += np.where(is_costly[sites], _SPARING, -log_stretch.std(axis=0))
    possible: Mask = np.isfinite(evidence) & (record.room.min(axis=0) > _LEAST_ROOM * value.std(axis=0))
    if not possible.any():
        return possible
    noise = np.nan_to_num(noise + 2 * _GRADIENT_WEIGHT**2 / len(q), nan=1.0, posinf=1.0)
    chosen = possible.copy()
    chosen[possible] = _pooled(evidence[possible], noise[possible], sites[possible]) > np.where(
        centred[possible], -_INERTIA, _INERTIA
    )
    return chosen


def _pooled(evidence: Array, noise: Array, sites: Indices) -> Array:
    """Drawn towards the mean of its site, as far as chance explains the differences."""

    def by_site(numbers: Array) -> Array:
        return np.asarray(np.bincount(sites, numbers)[sites] / np.bincount(sites)[sites])

    mean = by_site(evidence)
    trust = 1 - by_site(noise) / (by_site((evidence - mean) ** 2) + 1e-300)
    return mean + np.maximum(trust, 0) * (evidence - mean)
