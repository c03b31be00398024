"""Chains that wander without settling, because there is no posterior to settle on."""

import re
from collections.abc import Iterator

from spcf.errors import Position
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.findings import WORDS
from spcf.results.advice.gauges import Gauge, Lapses, compared_parts
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import at, listed
from spcf.results.statistics.diagnostics import size_within_chains
from spcf.seam.records import Concern

_COMMENT_OR_FLAT = re.compile(r"#[^\n]*|\(\*.*?\*\)|(\b(?:half_)?flat\s*\()", re.DOTALL)
_LONG_ENOUGH = 500  # draws in a chain; in fewer, any slow chain looks like a random walk
# However long random walks are, their R-hat is about 2, and their ESS about 5 for each part of a chain.
_RANDOM_WALK_R_HAT, _RANDOM_WALK_ESS = 1.5, 8


def explain(evidence: Evidence, lapses: Lapses) -> Doubt | None:
    if not (lapses and (record := evidence.record)):
        return None
    cause, _, remedy = WORDS[Concern.IMPROPER]
    if any(one.concern == Concern.IMPROPER for report in record.reports for one in report.findings):
        return Doubt(cause, f"{lapses} Chains cannot mix on an improper posterior.", remedy)
    flat = [at(position, record).strip() for position in _flat_priors(record.source.text)]
    if flat and lapses.disagreeing and _wanders(lapses.disagreeing[0], evidence.draws.running_chains):
        return Doubt(
            cause,
            f"{lapses} The chains drift like random walks, as they do when the posterior is improper, and "
            f"there is a flat prior {listed(flat)}.",
            remedy,
        )
    return None


def _flat_priors(text: str) -> Iterator[Position]:
    for match in _COMMENT_OR_FLAT.finditer(text):
        if match[1]:
            start = match.start()
            yield Position(text.count("\n", 0, start) + 1, start - text.rfind("\n", 0, start))


def _wanders(gauge: Gauge, chains: int) -> bool:
    values = gauge.series.values
    return (
        gauge.r_hat > _RANDOM_WALK_R_HAT
        and len(values) >= _LONG_ENOUGH * chains
        and size_within_chains(values, chains) < _RANDOM_WALK_ESS * compared_parts(chains)
    )
