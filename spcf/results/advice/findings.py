"""What the chains came upon that their draws cannot show."""

from collections.abc import Iterator
from typing import NamedTuple

from spcf.errors import Position
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import at, listed
from spcf.seam.records import Concern


class Words(NamedTuple):
    cause: str
    found: str  # with a gap for {where} the draw is, and one for the findings' {details}
    remedy: str


WORDS = {
    Concern.IMPROPER: Words(
        "the posterior seems to be improper",
        "The posterior seems to be improper: the weight does not fall off along the draw{where}{details}, "
        "whose prior is flat. There is then no distribution for the draws to settle on.",
        "Give that draw a proper prior, or add data that bear on it.",
    ),
    Concern.UNENDED: Words(
        "some runs may never end",
        "Runs from the prior were still going{where} when they were given up{details}, and may never end. "
        "The estimates leave such runs out.",
        "See that every recursion ends, or add the condition under which it does.",
    ),
    Concern.UNVISITED: Words(
        "a part of the posterior was never visited",
        "The draw{where} has an outcome{details} that seems to hold real posterior mass, but that a chain "
        "never entered. The estimates may leave it out.",
        "Fit each outcome of that draw as a program of its own, or sum the draw out.",
    ),
    Concern.UNSCOUTED: Words(
        "a choice never varied",
        "The choice made by the draw{where} never varied, and its other outcomes{details} could not be "
        "ruled out. The estimates hold only if those have no posterior mass.",
        "Try a longer --warmup, or fit each outcome of that draw as a program of its own.",
    ),
}


def advise(evidence: Evidence) -> Iterator[Doubt]:
    if not (record := evidence.record) or not record.reports:
        return
    details: dict[tuple[Concern, Position], list[str]] = {}
    everywhere = set.intersection(
        *({found.position for found in report.findings} for report in record.reports)
    )
    for report in record.reports:
        for finding in report.findings:
            if finding.decisive or finding.position in everywhere:
                details.setdefault((finding.concern, finding.position), []).append(finding.detail)
    for (concern, position), phrases in details.items():
        cause, found, remedy = WORDS[concern]
        distinct = list(dict.fromkeys(filter(None, phrases)))
        aside = f" ({listed(distinct)})" if distinct else ""
        yield Doubt(cause, found.format(where=at(position, record), details=aside), remedy)
