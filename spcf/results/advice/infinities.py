"""Results that are infinite in some draws."""

from collections.abc import Iterator

import numpy as np

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import listed


def advise(evidence: Evidence) -> Iterator[Doubt]:
    if infinite := [series.name for series in evidence.draws.variables if np.isinf(series.values).any()]:
        yield Doubt(
            "some draws are infinite",
            f"Some draws of {listed(infinite)} are infinite, so there is no finite mean or sd.",
            "Use the quantiles, or look for an overflow and return a logarithm instead.",
        )
