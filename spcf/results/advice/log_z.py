"""An estimate of log Z that is rough, or whose error cannot be believed."""

from collections.abc import Iterator

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt

HIGHEST_ERROR = 0.5
_REMEDY = "Give the run more time with --max-time, or sum out what draws you can."


def advise(evidence: Evidence) -> Iterator[Doubt]:
    record = evidence.record
    if not record or (found := record.log_z) is None:
        return
    if not found.is_known:
        if not record.interrupted:
            yield Doubt("log Z could not be estimated", "No method came to an estimate of log Z.", _REMEDY)
    elif found.flaw:
        yield Doubt(
            "log Z may be further off than its error says",
            f"The best estimate of log Z is by {found.method}, but {found.flaw}. It may be further off than "
            "its error says.",
            _REMEDY,
        )
    elif found.error > HIGHEST_ERROR:
        rough = f"The standard error of log Z is {found.error:.2g}, which is over {HIGHEST_ERROR}."
        yield Doubt("log Z is only roughly known", rough, _REMEDY)
