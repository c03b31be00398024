"""The search for a start: the best of many prior runs, with bounded effort."""

import math

from spcf.native.jit import append, native
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import commit, cut_short, entries_used, exchange_spares, run
from spcf.seam.run import Status

_ENOUGH_RUNS = 2000
_ENOUGH_WORK = 1e6
_MOST_WORK = 1e9
_FIRST_LIMIT = 1e5  # of work, in one run
_FILLING_WORK = 5e7  # filling the stack, the arena or the streams takes far longer than its steps say
_LENGTHS_KEPT = 64


@native
def _is_over(chain: ChainState) -> bool:
    search = chain.search
    if not chain.scratch.created and not cut_short(chain):
        return True  # a run that drew nothing is the only one there is
    if search.survivors:
        return search.runs >= _ENOUGH_RUNS or (search.work > _ENOUGH_WORK and search.runs >= 16)
    return search.work > _MOST_WORK and search.runs > search.cut_short


@native
def try_start(chain: ChainState) -> None:
    """Make one prior run, and keep it if it is the best so far; of equals, the shortest."""
    search, point, work = chain.search, chain.point, chain.work
    # Long runs are allowed for as far as they prove common, so a rare huge one takes no great part.
    limit = _FIRST_LIMIT + search.work * search.cut_short / max(search.runs, 1) / 4
    exchange_spares(chain, True)
    log_weight = run(chain, int(limit / chain.plan.step_cost), False)
    search.runs += 1
    search.cut_short += cut_short(chain)
    search.work += chain.work - work + _FILLING_WORK * (chain.status > Status.OVER_STEPS)
    if log_weight > -math.inf:
        search.survivors += 1
        for s in range(chain.sites.size if search.survivors <= _LENGTHS_KEPT else 0):
            append(chain.survey.prior_lengths, chain.sites[s].used)
    tied = log_weight == point.log_weight > -math.inf
    if log_weight > point.log_weight or (tied and entries_used(chain) < point.length):
        commit(chain)
    else:
        exchange_spares(chain, False)
    search.over = _is_over(chain)
