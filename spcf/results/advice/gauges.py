"""The quantities whose mixing is judged, and what each must reach."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

from spcf.results.advice.wording import listed
from spcf.results.statistics.estimates import Estimate
from spcf.results.values import Series

HIGHEST_R_HAT = 1.01
LOWEST_ESS = 400
LOWEST_WITNESS_ESS = 100  # enough for R-hat to mean something
_R_HAT_BEYOND_EXCUSE = 1.05
_FALSE_ALARMS = 0.02  # the share of well-mixed runs in which any R-hat is too high
_ESS_ERROR = 0.1  # of the logarithm of an estimate near 400, at the least
_MARGIN = 1.5  # an ESS from a short run is a rough figure, and more often too high than too low


@dataclass(frozen=True, eq=False)
class Gauge:
    """A quantity that varies in the draws."""

    name: str
    series: Series
    found: Estimate
    lowest_ess: float
    is_witness: bool = False  # no part of the result: it only shows whether the rest of the trace mixes

    @property
    def ess(self) -> float:
        """The least of the figures that mean something for it."""
        found = self.found
        sizes = [found.ess_bulk]
        if not self.is_witness:
            # A discrete variable's tail is a whole value, however rare or common that is.
            sizes += [found.ess_mean, None if found.frequencies else found.ess_tail]
        return min(size for size in sizes if size is not None)

    @property
    def r_hat(self) -> float:
        return self.found.r_hat or 1.0


@dataclass(frozen=True)
class Lapses:
    """The gauges that fall short, the worst first."""

    disagreeing: Sequence[Gauge]
    scarce: Sequence[Gauge]

    @staticmethod
    def among(gauges: Sequence[Gauge], chains: int) -> "Lapses":
        high = [one for one in gauges if one.r_hat > highest_r_hat(one.ess, chains, len(gauges))]
        low = [one for one in gauges if one.ess < one.lowest_ess]
        return Lapses(sorted(high, key=lambda one: -one.r_hat), sorted(low, key=lambda one: one.ess))

    @property
    def gauges(self) -> list[Gauge]:
        return list(dict.fromkeys([*self.disagreeing, *self.scarce]))

    def __bool__(self) -> bool:
        return bool(self.disagreeing or self.scarce)

    def __str__(self) -> str:
        sentences = []
        if self.disagreeing:
            sentences.append(f"R-hat is over {HIGHEST_R_HAT} for {with_r_hats(self.disagreeing)}.")
        for is_witness, lowest in ((False, LOWEST_ESS), (True, LOWEST_WITNESS_ESS)):
            if low := [f"{one.name} ({int(one.ess)})" for one in self.scarce if one.is_witness == is_witness]:
                sentences.append(f"ESS is under {lowest} for {listed(low)}.")
        return " ".join(sentences)

    @property
    def shortfall(self) -> float:
        """Both 1 / ESS and R-hat - 1 fall as one over the number of draws."""
        return max(
            [shortfall(one.ess, one.lowest_ess) for one in self.scarce]
            + [_MARGIN * (min(one.r_hat, 2) - 1) / (HIGHEST_R_HAT - 1) for one in self.disagreeing]
        )


def with_r_hats(gauges: Sequence[Gauge]) -> str:
    return listed([f"{one.name} ({f'{one.r_hat:.3f}' if one.r_hat < 1000 else 'huge'})" for one in gauges])


def shortfall(ess: float, lowest: float = LOWEST_ESS) -> float:
    """How many times as many draws it takes to lift an ESS clear of the lowest."""
    return _MARGIN * lowest / ess


def lowest_ess(entries: int) -> float:
    """For each of so many entries of one list, the least of whose estimates is low by chance."""
    return LOWEST_ESS * math.exp(-_ESS_ERROR * math.sqrt(2 * math.log(entries)))


def highest_r_hat(ess: float, chains: int, tested: int) -> float:
    """What chance allows one of so many variables.

    In well-mixed chains, R-hat² - 1 is about parts / ESS times a χ² over its parts - 1 degrees of freedom.
    """
    parts = compared_parts(chains)
    z = NormalDist().inv_cdf(1 - _FALSE_ALARMS / tested)
    spread = 2 / (9 * (parts - 1))
    quantile = (1 - spread + z * math.sqrt(spread)) ** 3  # Wilson and Hilferty's approximation
    return min(max(HIGHEST_R_HAT, math.sqrt(1 + quantile * parts / ess)), _R_HAT_BEYOND_EXCUSE)


def compared_parts(chains: int) -> int:
    """R-hat halves each chain, and quarters a lone one."""
    return 2 * max(chains, 2)
