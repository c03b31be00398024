"""A run that is sound, but too short."""

from spcf.results.advice.completeness import GO_ON
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.gauges import LOWEST_ESS, Lapses, shortfall
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import longer_run
from spcf.results.statistics.diagnostics import FEWEST_DRAWS

_CAUSE = "the run is too short"


def explain(evidence: Evidence, lapses: Lapses) -> Doubt | None:
    draws, statistics = evidence.draws, evidence.draws.statistics
    if len(draws) < FEWEST_DRAWS * draws.running_chains:
        found, factor = "There are too few draws to work out ESS or R-hat.", shortfall(len(draws))
    elif lapses:
        found, factor = f"{lapses} The estimates are not steady yet.", lapses.shortfall
    # A constant has no ESS, and a chain that seldom moves may show nothing else.
    elif (
        statistics and statistics["trace_length"].any() and (moves := statistics["moved"].sum()) < LOWEST_ESS
    ):
        found = f"Only {moves} draws differ from the one before, too few for steady estimates."
        factor = shortfall(max(int(moves), 1))
    else:
        return None
    if evidence.record and evidence.record.interrupted:
        return Doubt(_CAUSE, found, GO_ON)
    return Doubt(_CAUSE, found, f"Try {longer_run(factor, evidence.record)}.", factor)
