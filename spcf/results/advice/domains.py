"""Runs that left a domain, and so had weight 0."""

from collections import Counter
from collections.abc import Iterator

from spcf.errors import Position
from spcf.primitives.causes import SHAPE_REASONS
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt, Note
from spcf.results.advice.wording import at, share_of_runs
from spcf.seam.run import Status

RARE_SHARE = 1e-4  # of the runs of the program


def advise(evidence: Evidence) -> Iterator[Doubt | Note]:
    if not (record := evidence.record):
        return
    counts: Counter[tuple[Position, str]] = Counter()
    for failure in record.failures(Status.OUT_OF_DOMAIN):
        counts[failure.position, failure.reason] += failure.count
    for (position, reason), count in counts.most_common():
        found = f"{share_of_runs(count, record)} went outside a domain{at(position, record)}: {reason}."
        # Rounding at wild proposals explains a few. Draws from the prior are not wild.
        if count < RARE_SHARE * record.runs and not evidence.draws.weighted and reason not in SHAPE_REASONS:
            yield Note(
                f"{found} They were rejected. So few are usual: a sampler tries some far-flung values, at "
                "which numbers round to 0 or overflow."
            )
        else:
            yield Doubt(
                "a domain cuts off a part of the posterior",
                f"{found} Such runs have weight 0.",
                "Keep the argument in range, say with exp or another prior, or state the cut with condition.",
            )
