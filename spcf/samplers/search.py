"""The search for a start: the best of many prior runs, with bounded effort."""

import math

from spcf.samplers.native.jit import append, native
from spcf.samplers.state import ChainState
from spcf.samplers.trace import commit, cut_short, entries_used, exchange_spares, run

_ENOUGH_RUNS = 2000
_ENOUGH_WORK = 1e6
_MOST_WORK = 2e9
_FIRST_LIMIT = 1e5  # of work, in one run
_LENGTHS_KEPT = 64


@native
def _is_over(chain: ChainState) -> bool:
    search = chain.search
    if search.survivors:
        return search.runs >= _ENOUGH_RUNS or (search.work > _ENOUGH_WORK and search.runs >= 16)
    return search.work > _MOST_WORK and search.runs - search.cut_short >= 2


@native
def try_start(chain: ChainState) -> None:
    """Make one prior run, and keep it if it is the best so far; of equals, the shortest."""
    search, point, work = chain.search, chain.point, chain.work
    # Long runs are allowed for as far as they prove common, so a rare huge one takes no great part.
    limit = _FIRST_LIMIT + search.work * search.cut_short / max(search.runs, 1)
    exchange_spares(chain, True)
    log_weight = run(chain, limit / chain.plan.step_cost, False)
    search.runs += 1
    search.cut_short += cut_short(chain)
    search.work += chain.work - work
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
