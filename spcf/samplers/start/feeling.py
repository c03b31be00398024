"""Feeling a way toward a support that runs from the prior miss.

A failed run is changed a little at a time, and a change is kept unless the run then fails sooner. That
passes a row of conditions one by one. Changes come on every scale, for supports far out in the prior's tail.
"""

import math

from spcf.native.jit import native
from spcf.samplers.core.randomness import coin, log_uniform, normal, uniform
from spcf.samplers.core.single_site import any_entry
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.core.trace import commit, exchange_spares, from_prior, load, run, save
from spcf.seam.run import Kind, Status

_PATIENCE = 200  # runs without progress, for each entry, before beginning again


@native
def _any_scale(chain: ChainState, site: Site) -> float:
    return log_uniform(chain.random, 0.01, 1e12 if site.improper and coin(chain.random) else 40.0)


@native
def _throw(site: Site, index: int, distance: float) -> None:
    entry = site.entries[index]
    if site.kind == Kind.UNIT_JUMP:
        thrown = 1 / (1 + (1 - entry.position) / entry.position * math.exp(-distance))
        entry.position = thrown if 0 < thrown < 1 else entry.position
    else:
        entry.position += distance


@native
def _change(chain: ChainState) -> None:
    """Redraw an entry or throw it, or throw its whole stream or every stream one way."""
    random = chain.random
    site, index = any_entry(chain)
    choice, distance = uniform(random), _any_scale(chain, site) * normal(random)
    if choice < 0.4:
        site.entries[index].position = from_prior(chain, site, index)
    elif choice < 0.8:
        _throw(site, index, distance)
    else:
        for s in range(chain.sites.size):
            for i in range(chain.sites[s].length if choice < 0.9 or s == site.number else 0):
                _throw(chain.sites[s], i, distance)


@native
def feel_for_support(chain: ChainState) -> None:
    """One run. The current state is the failed run that has got furthest, until it is a start."""
    search = chain.search
    begins_again = not chain.point.length or search.stale > _PATIENCE * (1 + math.sqrt(chain.point.length))
    save(chain, chain.scratch.start)
    if begins_again:
        exchange_spares(chain, True)
        search.furthest = 0.0
    else:
        _change(chain)
    chain.scratch.forcing = True
    run(chain, 1000 + int(20 * search.work / search.runs / chain.plan.step_cost), False)
    chain.scratch.forcing = False
    # Steps are charged for a stretch of code at once, so within one the place decides.
    progress = chain.steps + (chain.line + chain.column * 1e-4) * 1e-5
    search.stale = 0 if progress > search.furthest and chain.status < Status.OVER_STEPS else search.stale + 1
    if chain.status == Status.FINISHED:
        commit(chain)
    elif chain.status < Status.OVER_STEPS and progress >= search.furthest:
        search.furthest, chain.scratch.log_weight = progress, -math.inf
        commit(chain)
    else:
        load(chain, chain.scratch.start)
