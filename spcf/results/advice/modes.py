"""Chains that have each settled down, but in different places."""

import numpy as np

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.gauges import Gauge, Lapses, compared_parts
from spcf.results.advice.verdict import Doubt
from spcf.results.statistics.diagnostics import size_within_chains

FAR_APART = 1.1  # as an R-hat
_BEYOND_CHANCE = 10  # times the disagreement that slow mixing would bring
_MOST_EXAMINED = 20


def explain(evidence: Evidence, lapses: Lapses) -> Doubt | None:
    if not are_apart(evidence, lapses):
        return None
    found = f"{lapses} The chains have settled in different modes, and more draws will not join them."
    if weights_agree(evidence):
        found += " The modes fit the data equally well, as under label switching or another symmetry."
        remedy = "Return only what the modes share, such as sorted parts, or break the tie in the prior."
    elif evidence.record and evidence.record.settings.get("temper"):
        remedy = "Compare them with --plot; then try a longer --warmup, or priors that exclude the poor ones."
    else:
        remedy = "Try --temper, which weighs modes against each other, or compare them with --plot."
    return Doubt("the chains are in different modes", found, remedy)


def are_apart(evidence: Evidence, lapses: Lapses) -> bool:
    """Whether the chains differ by far more than their own wandering explains."""
    return any(
        _is_split(gauge, evidence.draws.running_chains) for gauge in lapses.disagreeing[:_MOST_EXAMINED]
    )


def _is_split(gauge: Gauge, chains: int) -> bool:
    if gauge.r_hat < FAR_APART:
        return False
    between = 1 - 1 / np.square(gauge.r_hat)  # as a share of the whole variance
    expected = compared_parts(chains) / size_within_chains(gauge.series.values, chains)
    return bool(between > _BEYOND_CHANCE * expected)


def weights_agree(evidence: Evidence) -> bool:
    """Whether the log weight varies, and alike in all chains."""
    found = evidence.log_weight
    return bool(found and found.r_hat and found.r_hat < FAR_APART)
