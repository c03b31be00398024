"""Trajectories that flew off where the posterior bends sharply."""

from collections.abc import Iterator

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt, Note

_REACH = 5  # in posterior sds: how far out we suppose a missed region to lie


def advise(evidence: Evidence) -> Iterator[Doubt | Note]:
    draws = evidence.draws
    if not (draws.statistics and (count := int(draws.statistics["diverging"].sum()))):
        return
    found = f"{count:,} of {len(draws):,} draws had a divergence"
    ess = min(len(draws), (evidence.log_weight and evidence.log_weight.ess_bulk) or len(draws))
    # A chain diverges when it tries to enter what it cannot, so that has a mass of about count / ESS at most.
    if _REACH * count / ess < ess**-0.5:
        yield Note(f"{found}. So few cannot sway an estimate by more than its error, except in a far tail.")
    else:
        yield Doubt(
            "some trajectories diverged",
            f"{found}: the posterior bends too sharply for the step size, and a part of it may have been "
            "missed.",
            "Try a smaller --step-size or a longer --warmup, or tighten a prior that is too wide.",
        )
