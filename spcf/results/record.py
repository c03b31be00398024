"""The record of a run: what was asked for, and what happened besides the draws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from spcf.caution import Caution
from spcf.errors import Source
from spcf.grammar.program import InputValue
from spcf.results.outline import Outline
from spcf.seam.records import ChainReport, Failure
from spcf.seam.run import Status


@dataclass(frozen=True)
class LogZ:
    """The logarithm of the evidence: of the mean weight of a run from the prior."""

    estimate: float  # NaN if no method came to one
    error: float  # standard
    method: str
    seconds: float
    flaw: str = ""  # a clause on why the error cannot be believed

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.estimate)


@dataclass(frozen=True, eq=False)
class RunRecord:
    source: Source
    settings: Mapping[str, Any]  # the fields of `Settings`, with `chains` and `backend`
    data: Mapping[str, InputValue]
    version: str  # of spcf
    reports: tuple[ChainReport, ...]  # one for each chain
    compile_seconds: float
    interrupted: bool
    cautions: tuple[Caution, ...] = ()  # about the program and its data
    time_limited: bool = False  # whether its length was left to a limit on time
    log_z: LogZ | None = None
    outline: Outline = field(default_factory=Outline)
    notes: tuple[str, ...] = ()  # on the prior, the replicates or the predictions
    standalone: str = ""  # the program, if `source` is a session of the REPL
    is_prediction: bool = False  # then the draws and `data` are new, and the rest is of the fit

    @property
    def seed(self) -> int:
        return int(self.settings["seed"])

    @property
    def runs(self) -> int:
        """Of the program, in all chains, warm-up included."""
        return sum(report.runs for report in self.reports)

    def failures(self, status: Status) -> list[Failure]:
        return [failure for report in self.reports for failure in report.failures if failure.status == status]

    @property
    def warmup_seconds(self) -> float:
        return sum(report.warmup_seconds for report in self.reports)

    @property
    def sampling_seconds(self) -> float:
        return sum(report.sampling_seconds for report in self.reports)
