"""A run that was cut short, or whose record is lost."""

from collections.abc import Iterator

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt

GO_ON = "Continue it with --resume if it has a checkpoint, or run it again with --max-time."


def advise(evidence: Evidence) -> Iterator[Doubt]:
    draws, record = evidence.draws, evidence.record
    if record is None:
        weighting = " The draws count equally; if they came from importance sampling, add --weighted."
        yield Doubt(
            "the record of the run is missing",
            "The record of this run is missing, so its settings and the sampler's own warnings are unknown."
            + weighting * (not draws.weighted),
            "Put the table's .csv.json file back beside it.",
        )
    if record and record.interrupted:
        wanted = record.settings["samples"] * len(draws.counts)
        found = f"The run was interrupted after {len(draws):,} of {wanted:,} draws. The summary is of those."
        if not len(draws):
            found = "There are no draws: the run was interrupted before any was kept."
        elif len(draws) == wanted and record.settings.get("evidence"):
            found = "The run was interrupted after all its draws, while it was estimating log Z."
        yield Doubt("the run was interrupted", found, GO_ON)
    elif not len(draws):
        yield Doubt("there are no draws", "There are no draws.", "Run it again with --samples above 0.")
