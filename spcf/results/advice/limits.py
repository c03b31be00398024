"""Runs that were cut off at a limit."""

from collections import Counter
from collections.abc import Iterator

from spcf.errors import Position
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import at, share_of_runs
from spcf.seam.run import Status

_LIMITS = {
    Status.OVER_STEPS: ("steps", "steps"),
    Status.OVER_DRAWS: ("draws", "draws"),
    Status.OVER_DEPTH: ("depth", "nested calls"),
    Status.OVER_MEMORY: ("memory", "bytes of memory"),
}


def advise(evidence: Evidence) -> Iterator[Doubt]:
    if not (record := evidence.record):
        return
    for status, (limit, unit) in _LIMITS.items():
        counts: Counter[Position] = Counter()
        for failure in record.failures(status):
            counts[failure.position] += failure.count
        if counts:
            where = at(counts.most_common(1)[0][0], record)
            where = f", most often{where}" if where and len(counts) > 1 else where
            yield Doubt(
                "some runs of the program hit a limit",
                f"{share_of_runs(counts.total(), record)} hit the limit of "
                f"{record.settings['limits'][limit]:,} {unit}{where}, and may never end. Such runs have "
                "weight 0, so the posterior is conditioned on staying inside the limit.",
                f"Make sure that every run ends, and if these do, raise the limit with --max-{limit}.",
            )
