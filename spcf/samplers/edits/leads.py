"""The other outcomes of a run's choices, which a scout might try, and what it has learnt of each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.primitives.special.normal import cdf_normal, log_cdf_normal
from spcf.samplers.core.monitors import Array
from spcf.samplers.edits.state import Alteration
from spcf.seam.run import Kind

_MOST_CHOICES = 16  # of one site
_MOST_CONTINUOUS = 3
_NEAREST = 4  # outcomes on either side
_MOST_OUTCOMES = 64
_TAILS = (1.0, 2.5, 4.0, 5.0, 6.5, 8.0)  # positions of a continuous draw, at which a branch may turn
_AGREEING = 3  # tries with one result show that there is no other
_ENOUGH_TRIES = 20
_SAME_PEAK = 4.0  # in squared standard deviations
_LITTLE_NOVELTY = 0.04
_MANY_PEAKS = 100


@dataclass
class Lead:
    alteration: Alteration
    place: int = -1  # in the ledger
    value: float = 0.0
    log_prior: float = 0.0  # where the edit's own ratio leaves that out
    is_nearest: bool = False  # of its choice's outcomes
    hopes: list[float] = field(default_factory=list)  # each try's log mass, over that of the current region
    cautions: list[float] = field(default_factory=list)  # the same, as far as each try has vouched for it
    is_sampled: bool = False  # whether tries draw from the prior, and so are averaged
    steps: int = 0
    born: int = 0  # the address of a draw that it brings about
    is_unknown: bool = False  # whether a try was cut short, or could not be weighed
    births: int = 0  # if all that it brings about is smooth
    # By the number of those draws, a row for each peak: how many fits have ended there, and where it is.
    peaks: dict[int, Array] = field(default_factory=dict)

    def note_peak(self, mean: Array, factor: Array) -> None:
        peaks = self.peaks.get(len(mean), np.zeros((0, len(mean) + 1)))
        whitened = (peaks[:, 1:] - mean) @ np.tril(factor.reshape(len(mean), -1))
        if (alike := np.flatnonzero((whitened**2).sum(axis=1) < _SAME_PEAK)).size:
            peaks[alike[0], 0] += 1
        else:
            self.peaks[len(mean)] = np.vstack([peaks, [1, *mean]])

    @property
    def _hits(self) -> Array:
        return np.concatenate([np.zeros(0), *(peaks[:, 0] for peaks in self.peaks.values())])

    @property
    def _novelty(self) -> float:
        """Good and Turing's estimate of the chance that one more fit would end at a new peak."""
        return float(np.sum(self._hits == 1) / max(self._hits.sum(), 1))

    @property
    def has_few_peaks_left(self) -> bool:
        return self.is_exhausted or (len(self.hopes) >= _ENOUGH_TRIES and self._novelty < _LITTLE_NOVELTY)

    @property
    def has_most_peaks_left(self) -> bool:
        return bool(self._hits.sum() > _MANY_PEAKS) and self._novelty > 0.5

    @property
    def hopeful(self) -> float:
        return self._pooled(self.hopes)

    @property
    def cautious(self) -> float:
        return self._pooled(self.cautions)

    def _pooled(self, log_masses: list[float]) -> float:
        if self.is_sampled:
            return float(np.logaddexp.reduce(log_masses)) - math.log(len(log_masses))
        return max(log_masses, default=-math.inf)

    @property
    def is_exhausted(self) -> bool:
        """Whether further tries would show nothing new."""
        if self.is_unknown or (self.hopes and not self.born and self.alteration != Alteration.SCATTER):
            return True
        return len(self.hopes) >= _AGREEING and self.place >= 0 and max(self.hopes) - min(self.hopes) < 0.3

    @property
    def is_weighed(self) -> bool:
        return not self.is_unknown and (self.is_exhausted or len(self.hopes) >= _ENOUGH_TRIES)


def leads_from(ledger: NDArray[Any], kinds: tuple[Kind, ...], random: np.random.Generator) -> list[Lead]:
    """Sites take turns, and so do a site's choices, so that any beginning of the list is a fair sample."""
    by_site = []
    for site, kind in enumerate(kinds):
        places = (
            np.flatnonzero(ledger["site"] == site)
            if kind in (Kind.JUMP, Kind.UNIT_JUMP)
            else np.zeros(0, int)
        )
        if len(places) > _MOST_CHOICES:
            places = np.append(places[:2], random.choice(places[2:], _MOST_CHOICES - 2, replace=False))
        by_choice = [
            _other_outcomes(ledger[place], place, random)
            if ledger[place]["discrete"]
            else _tails(kind, place)
            for place in places.tolist()
            if ledger[place]["discrete"] or len(places) <= _MOST_CONTINUOUS
        ]
        by_site.append(_in_turn(by_choice))
    scatters = np.count_nonzero(ledger["discrete"]) > 1
    by_site.append(iter([Lead(Alteration.SCATTER, value=share) for share in (1.0, 0.5, 0.2) if scatters]))
    return list(_in_turn(by_site))


def least_birth(leads: list[Lead]) -> Lead | None:
    """Of those that bring about the fewest smooth draws and might still surprise, the least tried."""
    births = [lead for lead in leads if lead.births and lead.is_nearest and not lead.has_few_peaks_left]
    return min(births, key=lambda lead: (lead.births, len(lead.hopes)), default=None)


def _in_turn(lists: list[Iterator[Lead]]) -> Iterator[Lead]:
    return filter(None, chain.from_iterable(zip_longest(*lists)))


def _other_outcomes(choice: Any, place: int, random: np.random.Generator) -> Iterator[Lead]:
    value, lowest, highest = float(choice["value"]), float(choice["lowest"]), float(choice["highest"])
    outcomes = [value + sign * step for step in range(1, _NEAREST + 1) for sign in (1, -1)]
    if highest - lowest < _MOST_OUTCOMES:
        outcomes += np.arange(lowest, highest + 1).tolist()
    elif highest < math.inf:
        outcomes += np.floor(random.uniform(lowest, highest + 1, _MOST_OUTCOMES)).tolist()
    else:
        outcomes += [lowest, value // 2, 2 * value, 4 * value]
    others = (other for other in dict.fromkeys(outcomes) if other != value and lowest <= other <= highest)
    return (Lead(Alteration.VALUE, place, other, is_nearest=abs(other - value) == 1) for other in others)


def _tails(kind: Kind, place: int) -> Iterator[Lead]:
    for q in (sign * distance for distance in _TAILS for sign in (1, -1)):
        position = cdf_normal(q) if kind == Kind.UNIT_JUMP else q
        yield Lead(Alteration.POSITION, place, position, log_cdf_normal(-abs(q)))
