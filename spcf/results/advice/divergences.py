"""Trajectories that flew off where the posterior bends sharply."""

from collections.abc import Iterator

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt


def advise(evidence: Evidence) -> Iterator[Doubt]:
    draws = evidence.draws
    if draws.statistics and (count := int(draws.statistics["diverging"].sum())):
        yield Doubt(
            "some trajectories diverged",
            f"{count:,} of {len(draws):,} draws had a divergence: the posterior bends too sharply for "
            "the step size, and a part of it may have been missed.",
            "Try a smaller --step-size or a longer --warmup, or tighten a prior that is too wide.",
        )
