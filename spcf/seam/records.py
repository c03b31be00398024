"""What a chain hands back."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from spcf.errors import Position
from spcf.seam.run import Status


@dataclass(frozen=True)
class Batch:
    """Consecutive draws of one chain. Every array but `values` has one item a draw."""

    values: NDArray[np.float64]  # the flattened results, end to end
    value_sizes: NDArray[np.int64]
    log_weight: NDArray[np.float64]  # for importance sampling, the importance weight; it may be -inf
    trace_length: NDArray[np.int64]
    acceptance: NDArray[np.float64]  # the mean acceptance probability of the latest transitions
    diverging: NDArray[np.bool_]
    moved: NDArray[np.bool_]  # whether the trace differs from that of the draw before
    runs: NDArray[np.int64]  # of the model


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
