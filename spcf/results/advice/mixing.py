"""Chains that have not mixed."""

from collections.abc import Iterator

import numpy as np

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.frozen import frozen_chains
from spcf.results.advice.length import HIGHEST_R_HAT, LOWEST_ESS, more_samples, shortfall
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import chains_named, listed
from spcf.results.statistics.diagnostics import FEWEST_DRAWS

_SHORT = "the run is too short"


def advise(evidence: Evidence) -> Iterator[Doubt]:
    draws, log_weight = evidence.draws, evidence.log_weight
    if draws.weighted or not len(draws):
        return
    if len(draws) < FEWEST_DRAWS * np.count_nonzero(draws.counts):
        factor = shortfall(len(draws))
        found = "There are too few draws to work out ESS or R-hat."
        yield Doubt(_SHORT, found, f"Try {more_samples(factor)}.", factor)
    if frozen := frozen_chains(draws):
        yield Doubt(
            "a chain never moved",
            f"{chains_named(frozen).capitalize()} never moved, so the draws may not represent the posterior.",
            "Try a longer --warmup, a smaller --step-size or another --algo.",
        )
    # An entry that is seldom present always has few draws; its list's length speaks for it.
    judged = {name: found for name, found in evidence.variables.items() if found.present == 1}
    r_hats = {name: found.r_hat for name, found in judged.items() if found.r_hat}
    if log_weight and log_weight.r_hat:
        r_hats["the log weight"] = log_weight.r_hat
    if high := sorted((name for name in r_hats if r_hats[name] > HIGHEST_R_HAT), key=lambda n: -r_hats[n]):
        figures = [f"{n} ({r_hats[n]:.3f})" if r_hats[n] < 1000 else f"{n} (huge)" for n in high]
        excess = r_hats[high[0]] - 1
        factor = 2 * excess / (HIGHEST_R_HAT - 1)
        yield Doubt(
            "the chains disagree",
            f"R-hat is over {HIGHEST_R_HAT} for {listed(figures)}: the chains disagree.",
            f"Try {more_samples(factor)}." if excess < 0.5 else "Look at the traces with --plot.",
            factor if excess < 0.5 else None,
        )
    sizes = {name: min(v.ess_bulk, v.ess_tail or v.ess_bulk) for name, v in judged.items() if v.ess_bulk}
    if low := sorted((name for name in sizes if sizes[name] < LOWEST_ESS), key=lambda name: sizes[name]):
        figures = [f"{name} ({int(sizes[name])})" for name in low]
        factor = shortfall(sizes[low[0]])
        found = f"ESS is under {LOWEST_ESS} for {listed(figures)}, too few for steady estimates."
        yield Doubt(_SHORT, found, f"Try {more_samples(factor)}.", factor)
