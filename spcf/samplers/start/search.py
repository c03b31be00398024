"""The search for a start: the best of many prior runs, with bounded effort."""

import math

from spcf.native.jit import append, native, resize
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import (
    commit,
    cut_short,
    entries_used,
    exchange_spares,
    run,
    save,
    tally_of_last_run,
)
from spcf.samplers.start.feeling import feel_for_support
from spcf.seam.run import Status

_ENOUGH_RUNS = 2000
_ENOUGH_WORK = 1e6
_PLAIN_WORK = 2e7  # spent on prior runs alone, before any on feeling for the support
_MOST_WORK = 1e9
_TRY_WORK = 80.0
_FIRST_LIMIT = 1e5  # of work, in one run
_PURSUIT_LIMIT = 2e9
_PURSUITS = 3
_FILLING_WORK = 5e7  # filling the stack, the arena or the streams takes far longer than its steps say
_LENGTHS_KEPT = 64
_SURVIVORS_KEPT = 256


@native
def _has_enough(chain: ChainState) -> bool:
    search = chain.search
    is_long = search.runs >= _ENOUGH_RUNS or (search.work > _ENOUGH_WORK and search.runs >= 16)
    return is_long and chain.point.log_weight > -math.inf


@native
def _must_pursue(chain: ChainState) -> bool:
    """Runs that are often cut short may be a costly part of the posterior, or may never end."""
    search = chain.search
    return _has_enough(chain) and 100 * search.cut_short >= search.runs and search.pursuits < _PURSUITS


@native
def _pursue(chain: ChainState) -> float:
    search = chain.search
    log_weight = run(chain, int(_PURSUIT_LIMIT / chain.plan.step_cost), False)
    search.pursuits = _PURSUITS if chain.status >= Status.OVER_STEPS else search.pursuits + 1
    if cut_short(chain):
        search.unended_line, search.unended_column = chain.line, chain.column
        search.unended_steps = chain.step_limit
    return log_weight


@native
def _place_given(chain: ChainState) -> bool:
    search = chain.search
    if search.is_given or (search.runs and not search.insists):
        return False
    for g in range(search.given.size):
        given = search.given[g]
        entries = chain.sites[given.site].entries
        resize(entries, entries.size + 1)
        entries[entries.size - 1].position, entries[entries.size - 1].held = given.position, given.held
    return search.given.size > 0


@native
def _note_survivor(chain: ChainState, pursued: bool) -> None:
    search = chain.search
    search.survivors += 1
    for s in range(chain.sites.size if search.survivors <= _LENGTHS_KEPT else 0):
        append(search.lengths, chain.sites[s].used)
    if pursued or search.survivors <= _SURVIVORS_KEPT:
        resize(search.seen, search.seen.size + 1)
        survivor = search.seen[search.seen.size - 1]
        survivor.log_weight, survivor.steps = chain.log_weight, chain.steps


@native
def _note_witness(chain: ChainState) -> None:
    tally, witnessed = tally_of_last_run(chain), chain.search.witnessed
    if tally.count > 1.1 * witnessed.count:
        save(chain, chain.search.witness)
        witnessed.status, witnessed.line, witnessed.column = tally.status, tally.line, tally.column
        witnessed.cause, witnessed.count = tally.cause, tally.count


@native
def _try_prior_run(chain: ChainState) -> bool:
    """Keep the run if it is the best so far; of equals, the shortest. False if no other run exists."""
    search, point, work = chain.search, chain.point, chain.work
    # Long runs are allowed for as far as they prove common, so a rare huge one takes no great part.
    limit = _FIRST_LIMIT + search.work * search.cut_short / max(search.runs, 1) / 4
    chain.work += _TRY_WORK
    exchange_spares(chain, True)
    is_given = _place_given(chain)
    log_weight = run(chain, chain.plan.max_steps if is_given else int(limit / chain.plan.step_cost), False)
    was_cut, drew = cut_short(chain), chain.scratch.created > 0
    pursued = was_cut and _must_pursue(chain)
    search.runs += 1
    search.cut_short += was_cut
    search.work += chain.work - work + _FILLING_WORK * (chain.status > Status.OVER_STEPS)
    if pursued:
        log_weight = _pursue(chain)
    if log_weight > -math.inf:
        _note_survivor(chain, pursued)
    elif point.log_weight == -math.inf and not (was_cut or chain.stop):
        _note_witness(chain)
    tied = log_weight == point.log_weight > -math.inf
    if not search.is_given and (
        log_weight > point.log_weight or (tied and entries_used(chain) < point.length)
    ):
        commit(chain)
        search.is_given = is_given
    else:
        exchange_spares(chain, False)
    return drew or was_cut or (is_given and (search.is_given or not search.insists))


@native
def advance(chain: ChainState) -> None:
    """Search until that is over, or for the work that the plan allows."""
    search = chain.search
    chain.want_value = False
    while not (search.over or chain.stop) and chain.work < chain.plan.until_work:
        has_start, work = chain.point.log_weight > -math.inf, chain.work
        has_failures = search.runs > search.cut_short
        if (
            not (has_start or search.insists)
            and has_failures
            and search.feeling_work < search.work - _PLAIN_WORK
        ):
            chain.work += _TRY_WORK
            feel_for_support(chain)
            search.feeling_work += chain.work - work
        elif not _try_prior_run(chain):
            search.over = True
        elif chain.point.log_weight > -math.inf:
            search.over = _has_enough(chain) and not _must_pursue(chain)
        else:
            search.over = has_failures and search.work + search.feeling_work > _MOST_WORK
