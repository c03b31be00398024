"""Runs that left a domain, and so had weight 0."""

from collections.abc import Iterator, Sequence

from spcf.errors import Position
from spcf.primitives.causes import SHAPE_REASONS
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt, Note
from spcf.results.advice.wording import at, share_of_runs
from spcf.results.draws import Draws
from spcf.results.record import RunRecord
from spcf.seam.records import Failure
from spcf.seam.run import Status

_STRAY_SHARE = 0.005  # of the runs made in sampling; an edge amid the posterior's mass is met more often


def advise(evidence: Evidence) -> Iterator[Doubt | Note]:
    if not (record := evidence.record):
        return
    places: dict[tuple[Position, str], list[Failure]] = {}
    for failure in record.failures(Status.OUT_OF_DOMAIN):
        places.setdefault((failure.position, failure.reason), []).append(failure)
    counts = {place: sum(failure.count for failure in failures) for place, failures in places.items()}
    for (position, reason), count in sorted(counts.items(), key=lambda item: -item[1]):
        found = f"{share_of_runs(count, record)} went outside a domain{at(position, record)}: {reason}."
        if _are_stray(places[position, reason], evidence.draws, _sampling_runs(evidence.draws, record)):
            yield Note(
                f"{found} They were rejected. That is usual: a sampler tries some far-flung values, at which "
                "numbers round to 0 or overflow."
            )
        else:
            yield Doubt(
                "a domain cuts off a part of the posterior",
                f"{found} Such runs have weight 0.",
                "Mend the index or the lengths, or state the cut with condition."
                if reason in SHAPE_REASONS
                else "Keep the argument in range with exp or another prior, or state the cut with condition.",
            )


def _sampling_runs(draws: Draws, record: RunRecord) -> int:
    """Files of version 1 do not tell which failures came in warm-up, so there all runs count."""
    knows_warmup = any(report.work for report in record.reports)
    return int(draws.statistics["runs"].sum()) if knows_warmup and draws.statistics else record.runs


def _are_stray(failures: Sequence[Failure], draws: Draws, runs: int) -> bool:
    """Whether wild proposals explain them. A prior draw is not wild, and no rounding explains an index."""
    if draws.weighted:
        return False
    # Warm-up and the search for a start go where the posterior does not.
    count = sum(failure.count - failure.in_warmup for failure in failures)
    if not count or failures[0].reason in SHAPE_REASONS:
        return not count
    return count < _STRAY_SHARE * runs
