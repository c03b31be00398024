"""Chains that have not mixed. Several causes look alike in R-hat and ESS, and only one is reported."""

from collections import Counter
from collections.abc import Callable, Iterator

from spcf.results.advice import drift, frozen, labels, length, modes
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.gauges import (
    HIGHEST_R_HAT,
    LOWEST_WITNESS_ESS,
    Gauge,
    Lapses,
    lowest_ess,
    with_r_hats,
)
from spcf.results.advice.order import shuffled_lists
from spcf.results.advice.verdict import Doubt, Note
from spcf.results.advice.wording import listed

# The first that fits is given, so the most particular come first.
EXPLANATIONS: tuple[Callable[[Evidence, Lapses], Doubt | None], ...] = (
    frozen.explain,
    drift.explain,
    labels.explain,
    modes.explain,
    length.explain,
)
_USUALLY = 0.5  # an entry that is present less often has few draws, and its list's length speaks for it


def advise(evidence: Evidence) -> Iterator[Doubt | Note]:
    draws = evidence.draws
    if draws.weighted or not len(draws):
        return
    gauges = _gauges(evidence)
    lapses = Lapses.among(gauges, draws.running_chains)
    if shuffled := list(shuffled_lists(evidence, gauges, lapses)):
        pardoned = {entry for one in shuffled for entry in one.entries}
        gauges = [one for one in gauges if one not in pardoned]
        gauges += [item for one in shuffled for item in one.sorted_items]
        lapses = Lapses.among(gauges, draws.running_chains)
        yield Note(
            f"The items of {listed([one.name for one in shuffled])} trade places (label switching), so they "
            "were judged in sorted order. The figures for single entries depend on the order that each chain "
            "happened to keep: sort the items before you rely on those."
        )
    if doubt := next(filter(None, (explain(evidence, lapses) for explain in EXPLANATIONS)), None):
        yield doubt
        return
    if high := sorted((one for one in gauges if one.r_hat > HIGHEST_R_HAT), key=lambda one: -one.r_hat):
        yield Note(
            f"R-hat is over {HIGHEST_R_HAT} for {with_r_hats(high)}, but no more than chance explains."
        )
    if draws.running_chains == 1 and gauges:
        yield Note("A lone chain cannot show that it has missed a mode. Several --chains may.")


def _gauges(evidence: Evidence) -> list[Gauge]:
    judged = [
        (series, found)
        for series in evidence.draws.variables
        if (found := evidence.variables[series.name]).ess_bulk and found.present >= _USUALLY
    ]
    entries = Counter(series.place.array_name for series, _ in judged)
    witnesses = {"log_weight": evidence.log_weight, "trace_length": evidence.trace_length}
    return [
        Gauge(series.name, series, found, found.present * lowest_ess(entries[series.place.array_name]))
        for series, found in judged
    ] + [
        Gauge(
            f"the {name.replace('_', ' ')}", evidence.draws.witnesses[name], found, LOWEST_WITNESS_ESS, True
        )
        for name, found in witnesses.items()
        if found and found.ess_bulk
    ]
