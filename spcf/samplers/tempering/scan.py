"""The compiled loop of a ladder. In a *scan* each rung makes a draw, and every other gap tries a swap."""

import math

from spcf.native.jit import append, native, resize
from spcf.samplers.conducting import draw_once, forget_draws
from spcf.samplers.core.randomness import accepts, log_sum, uniform
from spcf.samplers.core.state import ChainState, Form, Saved
from spcf.samplers.core.trace import commit, load, run, save
from spcf.samplers.tempering.hop import hop
from spcf.samplers.tempering.state import Rungs, Workspace

_LONGEST_REACH = 2.0**24
_SCORES_KEPT = 512
_NO_ROW = -1


@native
def _chain(rungs: Rungs, rung: int) -> ChainState:
    return rungs.scratch.chains[rung][0]


@native
def _score(chain: ChainState) -> float:
    """The log weight of its state at power 1."""
    return chain.point.score / chain.power


@native
def _take_state(chain: ChainState, saved: Saved) -> None:
    """That of another rung, whose entries may be pinned and held in other ways."""
    load(chain, saved)
    for s in range(chain.sites.size):
        chain.sites[s].entries.size = chain.sites[s].length
    if run(chain, chain.plan.max_steps, False) > -math.inf:
        commit(chain)
    chain.point.form = Form.ANY
    chain.survey.monitors.size = 0  # or the next move would get the credit


@native
def _tally(rungs: Rungs, place: int, log_term: float) -> None:
    if log_term > -math.inf:
        rungs.rows[place] = log_sum(rungs.rows[place], log_term)


@native
def _try_prior(rungs: Rungs, row: int) -> bool:
    """Offer the lowest rung a run from the prior. Its limit on steps is random, as in importance sampling."""
    prior, chain = rungs.scratch.prior[0], _chain(rungs, 0)
    limit = rungs.usual_steps * int(min(2 / uniform(rungs.random), _LONGEST_REACH))
    for s in range(prior.sites.size):
        prior.sites[s].entries.size = 0
    score = run(prior, limit, False)
    if score > -math.inf and rungs.prior_scores.size < _SCORES_KEPT:
        append(rungs.prior_scores, score)
    if row != _NO_ROW and score > -math.inf:
        log_share = math.log(max(math.ceil(prior.steps / rungs.usual_steps) / 2, 1.0) / rungs.tries)
        _tally(rungs, row, chain.power * score / 2 + log_share)
        _tally(rungs, row + 2 * rungs.powers.size, log_share)
    if chain.point.steps > limit or not accepts(rungs.random, chain.power * score - chain.point.score):
        return False
    commit(prior)
    save(prior, rungs.scratch.lower)
    _take_state(chain, rungs.scratch.lower)
    return True


@native
def _log_swap_ratio(rungs: Rungs, gap: int) -> float:
    lower, upper = _chain(rungs, gap - 1), _chain(rungs, gap)
    return (upper.power - lower.power) * (_score(lower) - _score(upper))


@native
def _try_swap(rungs: Rungs, gap: int) -> bool:
    lower, upper, space = _chain(rungs, gap - 1), _chain(rungs, gap), rungs.scratch
    if not accepts(rungs.random, _log_swap_ratio(rungs, gap)):
        return False
    save(lower, space.lower)
    save(upper, space.upper)
    _take_state(lower, space.upper)
    _take_state(upper, space.lower)
    rungs.rising[gap - 1], rungs.rising[gap] = rungs.rising[gap], rungs.rising[gap - 1]
    return True


@native
def _tally_rungs(rungs: Rungs, row: int) -> None:
    count = rungs.powers.size
    for rung in range(count):
        power, score = rungs.powers[rung], _score(_chain(rungs, rung))
        _tally(rungs, row + count + rung, ((rungs.powers[rung - 1] if rung else 0.0) - power) * score / 2)
        if rung + 1 < count:
            _tally(rungs, row + rung + 1, (rungs.powers[rung + 1] - power) * score / 2)
    rungs.rows[row + 2 * count + 1] = _score(_chain(rungs, count - 1))


@native
def _exchange(rungs: Rungs, row: int, counts: bool) -> bool:
    """Returns whether the state at the top has changed."""
    top, changed = rungs.powers.size - 1, False
    for gap in range(1, top + 1 if counts else 0):
        rungs.refusals[gap] -= math.expm1(min(_log_swap_ratio(rungs, gap), 0.0))
    for _ in range(rungs.tries):
        changed |= _try_prior(rungs, row)
    rungs.rising[0] |= changed
    rungs.refusals[0] += counts and not changed
    changed &= top == 0
    for gap in range(1 + rungs.scans % 2, top + 1, 2):
        changed |= _try_swap(rungs, gap) and gap == top
    rungs.scans += 1
    rungs.round_trips += counts and rungs.rising[top]
    rungs.rising[top] = False
    if hop(_chain(rungs, top), rungs.atlas, rungs.scratch):
        _chain(rungs, top).survey.monitors.size = 0
        changed = True
    return changed


@native
def _draw_below_top(rungs: Rungs) -> None:
    for rung in range(rungs.powers.size - 1):
        draw_once(_chain(rungs, rung), rungs.scratch.drive)
        forget_draws(_chain(rungs, rung))


@native
def _sample(rungs: Rungs) -> None:
    """`thin` scans, which leave a row or the top's last draw."""
    space, top = rungs.scratch, _chain(rungs, rungs.powers.size - 1)
    draws, values, row, width = top.scratch.draws, top.scratch.values, _NO_ROW, 2 * rungs.powers.size + 2
    traces, runs, diverging, moved = top.scratch.traces, top.runs, False, False
    kept, kept_values, kept_traces = draws.size, values.size, traces.size
    if space.tallies:
        row = rungs.rows.size
        for _ in range(width):
            append(rungs.rows, -math.inf)
    for _ in range(space.thin):
        draws.size, values.size, traces.size = kept, kept_values, kept_traces
        moved |= _exchange(rungs, row, True)
        _draw_below_top(rungs)
        draw_once(top, space.drive)
        if top.stop:
            break
        if draws.size > kept:
            diverging, moved = diverging or draws[kept].diverging, moved or draws[kept].moved
        if space.tallies:
            _tally_rungs(rungs, row)
    is_whole = not top.stop and (space.tallies or draws.size > kept)
    rungs.made += space.thin * is_whole
    if space.tallies or not is_whole:
        draws.size, values.size, traces.size = kept, kept_values, kept_traces
    else:
        draws[kept].diverging, draws[kept].moved, draws[kept].runs = diverging, moved, top.runs - runs
    if space.tallies:
        for place in range(row, row + width - 1):
            rungs.rows[place] -= math.log(space.thin)
        resize(rungs.rows, row + width * is_whole)


@native
def advance(rungs: Rungs, space: Workspace) -> None:
    """Scan until a rung needs attention, or a bound in the workspace is reached."""
    top = _chain(rungs, rungs.powers.size - 1)
    while rungs.made < space.until:
        work, is_warm = space.prior[0].work, True
        for rung in range(rungs.powers.size):
            chain = _chain(rungs, rung)
            if chain.stop or (chain.survey.active and chain.warmed >= chain.survey.end):
                return
            work, is_warm = work + chain.work, is_warm and chain.warmed >= chain.plan.warmup
        if work >= space.until_work or space.prior[0].stop:
            return
        if is_warm:
            rungs.warmup_work = rungs.warmup_work if rungs.made else work
            _sample(rungs)
        else:
            _exchange(rungs, _NO_ROW, False)
            _draw_below_top(rungs)
            draw_once(top, space.drive)
            forget_draws(top)
        if top.failed_results:
            return
