"""Whether a run can be trusted, and if not, why and what to do. Each module looks for one cause of doubt."""

from collections.abc import Callable, Iterable

from spcf.results.advice import (
    cautions,
    completeness,
    divergences,
    domains,
    findings,
    limits,
    log_z,
    mixing,
    replicates,
    round_trips,
    rounding,
    tails,
    weights,
)
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt, Note, Verdict

# The verdict repeats the remedy of the first doubt, so a cause comes before those that it can bring about.
ADVISERS: tuple[Callable[[Evidence], Iterable[Doubt | Note]], ...] = (
    cautions.advise,
    completeness.advise,
    findings.advise,
    limits.advise,
    rounding.advise,
    weights.advise,
    mixing.advise,
    round_trips.advise,
    divergences.advise,
    tails.advise,
    domains.advise,
    log_z.advise,
    replicates.advise,
)


def judge(evidence: Evidence) -> Verdict:
    advice = [piece for advise in ADVISERS for piece in advise(evidence)]
    return Verdict(
        tuple(piece for piece in advice if isinstance(piece, Doubt)),
        tuple(piece for piece in advice if isinstance(piece, Note)),
    )
