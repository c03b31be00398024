"""What a method makes of a trial, and what all of them work from."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from spcf.results import Result
from spcf.results.statistics.diagnostics import FEWEST_DRAWS, cautious_sizes
from spcf.results.values import Floats
from spcf.running.options import DEFAULTS, PYTHON_DEFAULTS
from spcf.running.segments import History
from spcf.running.stages import Stage
from spcf.running.target import Target
from spcf.samplers.settings import Estimating, Settings

LOWEST_ESS = 100  # behind an error that is to be believed
APART = "its chains are in different modes"
_MARGIN = 1.2


@dataclass(frozen=True)
class Reading:
    log_z: float
    error: float
    flaw: str = ""  # a clause on why the error cannot be believed
    shortfall: float = 1.0  # how many times as long a trial may mend that; infinite if none will

    def with_flaw(self, flaw: str, shortfall: float = math.inf) -> "Reading":
        """The graver of the two is kept."""
        return self if self.shortfall > shortfall else replace(self, flaw=flaw, shortfall=shortfall)

    def unless_enough(self, found: float, needed: float, flaw: str) -> "Reading":
        """For a figure that grows in step with the trial."""
        return self if found >= needed else self.with_flaw(flaw, _MARGIN * needed / max(found, 1e-9))

    def growth_for(self, error: float) -> float:
        """How many times as long a trial must be to have this error, and no flaw."""
        return max(self.shortfall, min(self.error / error, 1e100) ** 2)


NO_READING = Reading(math.nan, math.inf, "it had no time to make an estimate", math.inf)


@dataclass(frozen=True)
class Groundwork:
    """The run that has sampled the posterior."""

    target: Target
    settings: Settings
    result: Result

    @property
    def defaults(self) -> Mapping[str, Any]:
        return DEFAULTS if self.target.backend == "native" else PYTHON_DEFAULTS

    @property
    def work(self) -> float:
        return sum(report.work for report in self.result.record.reports) if self.result.record else 0.0

    @property
    def _own_work(self) -> float:
        """Without the lower rungs of ladders."""
        reports = self.result.record.reports if self.result.record else ()
        return sum(report.work / report.tuning.get("rungs", 1) for report in reports)

    @property
    def run_work(self) -> float:
        """Of one run of the program."""
        return max(self._own_work / max(self.result.record.runs if self.result.record else 0, 1), 1.0)

    @property
    def draw_work(self) -> float:
        """Of one draw before thinning."""
        made = len(self.result.record.reports if self.result.record else ()) * self.settings.warmup
        return self._own_work / (made + len(self.result) * self.settings.thin)

    @property
    def round_work(self) -> float:
        """A rung makes only a round or two in a draw."""
        reports = self.result.record.reports if self.result.record else ()
        return self.draw_work / max([1, *(report.tuning.get("rounds", 1) for report in reports)])

    @cached_property
    def scores(self) -> Floats | None:
        """The log weights of runs from the posterior, if that is what the draws carry."""
        algorithm = self.settings.algorithm
        return self.result.log_weight if algorithm.hamiltonian or algorithm.single_site else None


class Method(ABC):
    key: ClassVar[str]
    name: ClassVar[str]  # as the user sees it
    is_unbiased: ClassVar[bool] = False  # for Z, so that it is seldom far too high, however badly it does
    keeps_to_one_mode: ClassVar[bool] = False
    goes_first: ClassVar[bool] = False  # whatever its pilot costs, since it does far the best where it suits

    def __init__(self, groundwork: Groundwork) -> None:
        self.groundwork = groundwork

    def applies(self) -> bool:
        return True

    @property
    def risk(self) -> float:
        """How many pilots it may take for one that is of use."""
        return 1.0

    @abstractmethod
    def pilot(self) -> Stage:
        """The first trial."""

    @abstractmethod
    def pilot_work(self) -> float:
        """A guess."""

    @abstractmethod
    def read(self, trial: Stage) -> Reading:
        """Every chain of the trial has at least `FEWEST_DRAWS`."""

    def grown(self, trial: Stage, factor: float) -> Stage:
        """The trial carried on, or else a new one with a higher number."""
        samples = math.ceil(trial.settings.samples * factor)
        return replace(trial, settings=replace(trial.settings, samples=samples))

    def reading(self, trial: Stage) -> Reading:
        if trial.shortest < FEWEST_DRAWS:
            return NO_READING
        with np.errstate(all="ignore"):
            return self.read(trial)

    def trial(self, chains: int, number: int = 0, **settings: Any) -> Stage:
        """With random numbers of its own, and no option of the posterior's run but its limits."""
        given = self.groundwork.settings
        seed = np.random.SeedSequence([given.seed, number, *self.key.encode()]).generate_state(1, np.uint64)
        own = Estimating(int(seed[0]), limits=given.limits, evidence=True, method=self.key, **settings)
        return Stage(own, [History() for _ in range(chains)], number)


class Portrait(NamedTuple):
    """Where a chain has been. Only those of one shape can be compared."""

    shape: tuple[float, ...]
    means: Floats
    spreads: Floats


def are_apart(portraits: Iterable[Portrait], scatter: float) -> bool:
    """Whether the variance of some chains' means is over `scatter` times that within a chain."""
    groups: dict[tuple[float, ...], list[Floats]] = {}
    for shape, means, spreads in portraits:
        groups.setdefault((*shape, len(means)), []).append(np.array([means, spreads]))
    for group in groups.values():
        means, spreads = np.stack(group, axis=1)
        if (means.var(axis=0) > scatter * np.square(spreads).mean(axis=0) + 1e-20 * means[0] ** 2).any():
            return True
    return False


def log_mean(logs: Floats, axis: int | None = None) -> Any:
    return np.logaddexp.reduce(logs, axis=axis) - math.log(logs.size if axis is None else logs.shape[axis])


def reading_of(log_z: float, influences: Floats) -> Reading:
    """`influences` has a row for each chain, and the estimate errs as their mean does."""
    if not (math.isfinite(log_z) and np.isfinite(influences).all()):
        return Reading(log_z, math.inf, "none of its runs had any weight", math.inf)
    chains, spread = len(influences), float(influences.std())
    ess = float(np.nan_to_num(cautious_sizes(influences.reshape(1, -1), chains)[0], nan=influences.size))
    ess = min(ess, influences.size) if spread > 1e-9 else influences.size
    # A part of the posterior that so many draws can miss may still hold this much of it.
    error = math.hypot(spread / math.sqrt(ess), 2 / influences.size)
    flaw = f"its chains mix too slowly, or disagree (the ESS is {int(ess)})"
    return Reading(log_z, error).unless_enough(ess, LOWEST_ESS, flaw)
