"""Chains that never moved."""

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.gauges import Lapses
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import chains_named
from spcf.results.draws import Draws
from spcf.results.statistics.diagnostics import FEWEST_DRAWS


def explain(evidence: Evidence, lapses: Lapses) -> Doubt | None:
    if not (frozen := frozen_chains(evidence.draws)):
        return None
    found = f"{chains_named(frozen).capitalize()} never moved, so the draws may not represent the posterior."
    return Doubt(
        "a chain never moved",
        f"{found} {lapses}".strip(),
        "If the program asks for an exact match, observe it with noise; otherwise try a longer --warmup, a "
        "smaller --step-size or another --algo.",
    )


def frozen_chains(draws: Draws) -> list[int]:
    """The chains whose trace never changed. A program that draws nothing has nowhere to move."""
    if draws.weighted:
        return []
    chains = [
        (index, part) for index, part in enumerate(draws.chain_slices) if draws.counts[index] >= FEWEST_DRAWS
    ]
    if draws.statistics:
        moved, length = draws.statistics["moved"], draws.statistics["trace_length"]
        return [index for index, part in chains if length[part].any() and not moved[part][1:].any()]
    # Without the sampler's word, the only sign is a chain that is constant although the draws are not.
    everywhere = [draws.log_weight, *(s.values for s in draws.variables if len(s.rows) == len(draws))]
    varying = [values for values in everywhere if len(values) and values.min() < values.max()]
    return [
        index for index, part in chains if varying and all(v[part].min() == v[part].max() for v in varying)
    ]
