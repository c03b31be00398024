"""All that an adviser may look at."""

from collections.abc import Mapping
from dataclasses import dataclass

from spcf.results.draws import Draws
from spcf.results.record import RunRecord
from spcf.results.statistics.estimates import Estimate, Importance


@dataclass(frozen=True, eq=False)
class Evidence:
    draws: Draws
    record: RunRecord | None
    variables: Mapping[str, Estimate]
    log_weight: Estimate | None
    trace_length: Estimate | None
    importance: Importance | None
