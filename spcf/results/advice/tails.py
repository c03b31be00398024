"""Results whose mean says little: some draws are infinite, or a tail is heavy."""

from collections.abc import Iterator

import numpy as np

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.gauges import LOWEST_ESS
from spcf.results.advice.verdict import Doubt, Note
from spcf.results.advice.wording import listed
from spcf.results.statistics.estimates import Estimate
from spcf.results.statistics.pareto import pareto_k
from spcf.results.values import Series

_INFINITE_VARIANCE = 0.5  # as a Pareto k
_DOMINANT = 0.03  # one draw's share of the variance, without which no tail is worth fitting


def advise(evidence: Evidence) -> Iterator[Doubt | Note]:
    variables = evidence.draws.variables
    if infinite := [series.name for series in variables if np.isinf(series.values).any()]:
        yield Doubt(
            "some draws are infinite",
            f"Some draws of {listed(infinite)} are infinite, so there is no finite mean or sd.",
            "Use the quantiles, or look for an overflow and return a logarithm instead.",
        )
    if not evidence.draws.weighted and (
        heavy := [series.name for series in variables if _is_heavy(series, evidence.variables[series.name])]
    ):
        # The draws are right, and it is the posterior that may have no mean.
        yield Note(
            f"The tail of {listed(heavy)} is so heavy that the mean, its MCSE and the sd mean little. "
            "Use the quantiles."
        )


def _is_heavy(series: Series, found: Estimate) -> bool:
    if found.mean is None or not found.sd or (found.ess_bulk or 0) < LOWEST_ESS:
        return False
    reach = found.sd * (_DOMINANT * len(series.values)) ** 0.5
    beyond = {1: series.values.max() > found.mean + reach, -1: series.values.min() < found.mean - reach}
    return any((pareto_k(side * series.values) or 0) > _INFINITE_VARIANCE for side in beyond if beyond[side])
