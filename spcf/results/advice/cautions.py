"""What was found amiss in the program itself, before it ran."""

from collections.abc import Iterator

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import at


def advise(evidence: Evidence) -> Iterator[Doubt]:
    if record := evidence.record:
        for cause, message, position, remedy in record.cautions:
            yield Doubt(cause, f"In the program{at(position, record)}, {message}.", remedy)
