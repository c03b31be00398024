"""What a chain hands back."""

from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import NDArray

from spcf.errors import Position
from spcf.seam.run import Status


class Coordinate(IntEnum):
    """What a saved position is. The numbers are part of the stored formats."""

    NORMAL = 0  # a standard normal q
    UNIT = 1  # Φ(q)
    HELD = 2  # a held value


COORDINATES = len(Coordinate)
END_OF_TRACE = -1.0


@dataclass(frozen=True)
class Batch:
    """Consecutive draws of one chain. Every array but `values` and `traces` has one item a draw.

    A trace is a row of stretches and then `END_OF_TRACE`. A stretch is `COORDINATES * site + coordinate`,
    a count, and that many of the site's next positions.
    """

    values: NDArray[np.float64]  # the flattened results, end to end
    value_sizes: NDArray[np.int64]
    log_weight: NDArray[np.float64]  # for importance sampling, the importance weight; it may be -inf
    trace_length: NDArray[np.int64]
    acceptance: NDArray[np.float64]  # the mean acceptance probability of the latest transitions
    diverging: NDArray[np.bool_]
    moved: NDArray[np.bool_]  # whether the trace differs from that of the draw before
    runs: NDArray[np.int64]  # of the model
    energy: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))  # NaN with no trajectory
    traces: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))  # end to end
    trace_sizes: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, int))  # 0 if it was not kept

    def __post_init__(self) -> None:
        for name, unknown in (("energy", np.nan), ("trace_sizes", 0)):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self.log_weight), unknown))


@dataclass(frozen=True)
class Failure:
    """How often runs ended in one way at one place. FINISHED counts draws near the limits of rounding."""

    status: Status
    position: Position
    reason: str  # for OUT_OF_DOMAIN
    count: int
    in_warmup: int = 0  # how many of those came before sampling began


class Concern(StrEnum):
    UNVISITED = "unvisited"  # scouting found a region with real mass, which the chain never entered
    UNSCOUTED = "unscouted"  # a choice never varied, and scouting could not rule the others out
    IMPROPER = "improper"  # the weight does not fall off along a draw with a flat prior
    UNENDED = "unended"  # runs from the prior went on for longer than the search could wait


@dataclass(frozen=True)
class Finding:
    """A reason for doubt that a chain came upon, and that its draws cannot show."""

    concern: Concern
    position: Position  # of the draw
    detail: str  # a phrase: the outcome in question, or the direction
    decisive: bool = (
        True  # if not, it may be one chain's bad luck, and counts only if every chain has one there
    )


@dataclass(frozen=True)
class ChainReport:
    failures: tuple[Failure, ...]  # outside a domain or over a limit, warm-up included
    runs: int  # of the model, warm-up included
    tuning: dict[str, float]  # what warm-up settled on, by name
    warmup_seconds: float
    sampling_seconds: float
    findings: tuple[Finding, ...] = ()
    work: float = 0.0  # in nominal nanoseconds, warm-up included
    warmup_work: float = 0.0
