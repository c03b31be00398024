"""Label switching: chains that fit the data equally well, with variables exchanged or mirrored."""

import numpy as np

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.gauges import Lapses
from spcf.results.advice.modes import FAR_APART, are_apart, weights_agree
from spcf.results.advice.verdict import Doubt
from spcf.results.advice.wording import listed
from spcf.results.statistics.diagnostics import FEWEST_DRAWS
from spcf.results.values import Floats

_MOST_EXAMINED = 200
_ALIKE, _UNLIKE = 0.5, 3  # distances between quartiles, in interquartile ranges


def explain(evidence: Evidence, lapses: Lapses) -> Doubt | None:
    draws = evidence.draws
    split = [one for one in lapses.disagreeing if one.r_hat > FAR_APART and not one.is_witness]
    split = [one for one in split if one.found.present == 1][:_MOST_EXAMINED]
    chains = [part for part in draws.chain_slices if part.stop - part.start >= FEWEST_DRAWS]
    if not (split and chains and weights_agree(evidence)):
        return None
    values = np.stack([one.series.values for one in split])
    with np.errstate(all="ignore"):
        first, *others = (np.quantile(values[:, part], (0.25, 0.5, 0.75), axis=1).T for part in chains)
        switched = np.any([_switched(first, other) for other in others], axis=0)
    if not switched.any():
        return None
    names = listed(sorted(one.name for one, has in zip(split, switched, strict=True) if has))
    return Doubt(
        "of label switching",
        f"{lapses} This is label switching: the chains fit the data equally well, but with {names} "
        "exchanged or mirrored, so the pooled figures depend on which labels each chain happened to take.",
        "Return the parts in sorted order, or give them an ordered prior.",
        None if are_apart(evidence, lapses) else lapses.shortfall,  # labels that do switch will mix in time
    )


def _switched(first: Floats, other: Floats) -> list[bool]:
    """Which variables have moved, to the quartiles of one in the first chain or of its mirror image."""
    images = np.concatenate([first, -first[:, ::-1], 1 - first[:, ::-1]])
    switched = []
    for own, quartiles in zip(first, other, strict=True):
        spread = quartiles[2] - quartiles[0]
        has_moved = abs(own[1] - quartiles[1]) > _UNLIKE * spread
        switched.append(bool(has_moved and np.abs(images - quartiles).max(axis=1).min() <= _ALIKE * spread))
    return switched
