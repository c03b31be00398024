"""Importance weights that rest on too few draws."""

from collections.abc import Iterator

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.gauges import LOWEST_ESS, lowest_ess, shortfall
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import listed, longer_run

HIGHEST_PARETO_K = 0.4  # the variance is infinite from 0.5, and an estimate of k is good to about 0.1
_FEWEST_FILTERS = 20  # effective ones, for their spread to be a fair guide
_OTHER_SAMPLER = "Try --algo np-dhmc."


def advise(evidence: Evidence) -> Iterator[Doubt]:
    importance, count = evidence.importance, len(evidence.draws)
    if not (importance and count):
        return
    heavy = importance.pareto_k is not None and importance.pareto_k > HIGHEST_PARETO_K
    if importance.ess == 0:
        yield Doubt("no draw has any weight", f"All {count:,} draws have weight 0.", _OTHER_SAMPLER)
    elif importance.filters is not None and (doubt := _of_filters(evidence, importance.filters)):
        yield doubt
    elif importance.ess < LOWEST_ESS:
        # A tail that looks heavy in few draws often proves bounded in more, so this comes first.
        factor = shortfall(importance.ess)
        yield Doubt(
            "a few draws have nearly all the weight",
            f"The ESS of the importance weights is {int(importance.ess)}, under {LOWEST_ESS}, so the "
            "estimates, log Z and their errors are unreliable.",
            f"Try --algo np-dhmc, or {longer_run(factor, evidence.record)}.",
            factor,
        )
    elif heavy:
        yield Doubt(
            "the importance weights have a heavy tail",
            f"The importance weights have a heavy tail: Pareto k is about {importance.pareto_k:.2f}, and "
            "from 0.5 their variance is infinite. The estimates and log Z may be further off than their "
            "errors and the ESS say.",
            _OTHER_SAMPLER,
        )


def _of_filters(evidence: Evidence, filters: float) -> Doubt | None:
    """The draws of one filter share its errors."""
    if filters < _FEWEST_FILTERS:
        factor = shortfall(filters, _FEWEST_FILTERS)
        return Doubt(
            "a few filters have nearly all the weight",
            f"The filters count as {filters:.0f} equal ones, under {_FEWEST_FILTERS}, so the estimates, "
            "log Z and their errors are unreliable.",
            f"Give more --particles, or try --algo pmmh, or {longer_run(factor, evidence.record)}.",
            factor,
        )
    sizes = {
        name: found.ess_bulk / found.present for name, found in evidence.variables.items() if found.ess_bulk
    }
    lowest = lowest_ess(max(len(sizes), 1))
    if scarce := sorted((name for name in sizes if sizes[name] < lowest), key=sizes.__getitem__):
        factor = shortfall(sizes[scarce[0]])
        return Doubt(
            "the particles have too few ancestors",
            f"ESS is under {LOWEST_ESS} for {listed([f'{name} ({int(sizes[name])})' for name in scarce])}.",
            f"Give more --particles, or try --algo pmmh, or {longer_run(factor, evidence.record)}.",
            factor,
        )
    return None
