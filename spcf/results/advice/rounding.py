"""Draws whose weight was about to round to 0 or overflow, so that the posterior is probably cut off there."""

from collections import Counter
from collections.abc import Iterator

from spcf.errors import Position
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import at
from spcf.seam.run import Status

_NEGLIGIBLE_SHARE = 0.001


def advise(evidence: Evidence) -> Iterator[Doubt]:
    if not (record := evidence.record):
        return
    counts = Counter[Position]()
    for tally in record.failures(Status.FINISHED):
        counts[tally.position] += tally.count
    for position, count in counts.most_common():
        if (share := count / max(len(evidence.draws), 1)) > _NEGLIGIBLE_SHARE:
            yield Doubt(
                "rounding cuts off a part of the posterior",
                f"In about {min(share, 1):.1%} of the draws, rounding had almost turned a weight into 0 or "
                f"infinity, or a probability into 0 or 1{at(position, record)}. What lies beyond is lost.",
                "Work with its logarithm, as with factor, log1p or bernoulli_logit.",
            )
