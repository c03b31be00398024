"""Chains that wander without settling, because there is no posterior to settle on."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from spcf.errors import Position
from spcf.grammar.program import InputValue
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.findings import WORDS
from spcf.results.advice.gauges import Gauge, Lapses, compared_parts
from spcf.results.advice.modes import FAR_APART
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import at, listed
from spcf.results.statistics.diagnostics import size_within_chains
from spcf.seam.records import Concern

_COMMENT_OR_FLAT = re.compile(r"#[^\n]*|\(\*.*?\*\)|(\b(?:half_)?flat\s*\()", re.DOTALL)
_NUMBER = re.compile(r"\d+\.?\d*(?:[eE][+-]?\d+)?")
_OUT_OF_SCALE = 1000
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
    split = [gauge for gauge in lapses.disagreeing if gauge.r_hat > FAR_APART]
    if not (flat and split):
        return None
    reach = _OUT_OF_SCALE * max(_magnitudes(record.source.text, record.data))
    if any(not gauge.is_witness and (gauge.found.sd or 0) > reach for gauge in split):
        sign = "range far beyond every number in the program and its data"
    elif _wanders(split[0], evidence.draws.running_chains):
        sign = "drift like random walks"
    else:
        return None
    found = f"The chains {sign}, as when the posterior is improper, and there is a flat prior {listed(flat)}."
    return Doubt(cause, f"{lapses} {found}", remedy)


def _magnitudes(text: str, data: Mapping[str, InputValue]) -> Iterator[float]:
    yield 1.0
    yield from map(float, _NUMBER.findall(text))
    for value in data.values():
        if isinstance(value, Mapping):
            yield from _magnitudes("", value)
        else:
            yield float(np.max(np.abs(value), initial=0, where=np.isfinite(value)))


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
