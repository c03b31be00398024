"""Ladders that have carried too few states from the prior to the posterior to have weighed its modes."""

from collections.abc import Iterator

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.gauges import shortfall
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import longer_run
from spcf.results.record import RunRecord

FEWEST = 20


def round_trips(record: RunRecord) -> int:
    return round(sum(report.tuning.get("round_trips", 0) for report in record.reports))


def advise(evidence: Evidence) -> Iterator[Doubt]:
    record = evidence.record
    if record and record.settings.get("temper") and len(evidence.draws) and round_trips(record) < FEWEST:
        factor = shortfall(round_trips(record) + 1, FEWEST)
        yield Doubt(
            "tempering made too few round trips",
            f"The round trips between the prior and the posterior number {round_trips(record)}, which is "
            f"under {FEWEST}, so modes may have been missed or wrongly weighed.",
            f"Try {longer_run(factor, record)}.",
            factor,
        )
