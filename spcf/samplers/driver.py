"""The compiled loop of a chain: rounds of the transition and the moves, and the record of each draw."""

import math

from spcf.native.jit import append, ask, native, resize
from spcf.samplers.core.forms import take_form
from spcf.samplers.core.keeping import keep_trace
from spcf.samplers.core.randomness import uniform
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.core.survey import note_attempt, note_round, read_monitors
from spcf.samplers.core.trace import append_result, entries_used, run, tally_of_last_run

MOST_FAILED_RESULTS = 10  # in a row
_ATTEMPT_WORK = 35.0
_LONGEST_REACH = 2.0**24  # enough to span the limit on steps
# A draw of warm-up that takes more work than this counts for several, to spare slow models.
_SLOW_WORK = 2e6
_MOST_COUNTED = 4
_ROUNDING_INTERVAL = 8


@native
def _attempt(chain: ChainState, move: int) -> None:
    survey, kernel, work = chain.survey, chain.plan.kernels[move], chain.work
    survey.probing = False
    taken = take_form(chain, kernel.form) and ask(kernel.attempt, chain, kernel.own) != 0
    chain.work += _ATTEMPT_WORK
    if survey.probing:
        read_monitors(chain, survey.monitors)
    elif survey.active:
        note_attempt(chain, chain.tuning.shares[move].seen, chain.work - work, taken)


@native
def _round(chain: ChainState) -> None:
    """The transition and the moves take turns until each has had its share, whatever the state."""
    shares, due = chain.tuning.shares, 0
    chain.scratch.reach = int(min(2 / uniform(chain.random), _LONGEST_REACH))
    for move in range(shares.size):
        shares[move].credit += shares[move].per_round
        due += int(shares[move].credit)
    move = 0
    while due and not chain.stop:
        if shares[move].credit >= 1:
            shares[move].credit -= 1
            due -= 1
            _attempt(chain, move)
        move = move + 1 if move + 1 < shares.size else 0


@native
def _append_result_without_chain(chain: ChainState) -> bool:
    """A run that draws nothing at all is the program's only one, and need not be made again."""
    scratch = chain.scratch
    if not scratch.is_only_run:
        scratch.result.size = 0
        if not append_result(chain, scratch.result):
            return False
        scratch.is_only_run = entries_used(chain) == 0
    for i in range(scratch.result.size):
        append(scratch.values, scratch.result[i])
    return True


@native
def _tally_rounding(chain: ChainState) -> None:
    """Count the kept states that are near the limits of rounding, from a sample of them."""
    if chain.plan.weighted or not chain.point.length or chain.made // chain.plan.thin % _ROUNDING_INTERVAL:
        return
    has_just_run = chain.plan.has_free or chain.scratch.ran_current
    if (has_just_run or run(chain, chain.plan.max_steps, False) > -math.inf) and chain.line:
        tally_of_last_run(chain).count += _ROUNDING_INTERVAL


@native
def _record(chain: ChainState, runs: int) -> bool:
    scratch, start, has_free = chain.scratch, chain.scratch.values.size, chain.plan.has_free
    found = (
        append_result(chain, scratch.values) if chain.point.length else _append_result_without_chain(chain)
    )
    chain.failed_results = 0 if found else chain.failed_results + 1
    if not found or chain.stop:
        scratch.values.size = start
        return False
    resize(scratch.draws, scratch.draws.size + 1)
    draw = scratch.draws[scratch.draws.size - 1]
    draw.log_weight = chain.point.score
    if chain.plan.weighted and chain.point.length:
        draw.log_weight = scratch.log_total - math.log(chain.tuning.rounds * chain.plan.thin)
    draw.trace_length = entries_used(chain) if has_free else chain.point.length
    draw.value_size, draw.runs = scratch.values.size - start, chain.runs - runs
    draw.acceptance, draw.energy, draw.trace_size = chain.acceptance, chain.energy, keep_trace(chain)
    draw.diverging = scratch.diverging
    draw.moved = chain.point.moved or not (chain.point.length or scratch.is_only_run)
    _tally_rounding(chain)
    return True


@native
def _draw(chain: ChainState) -> None:
    """One draw of warm-up, or one kept draw with those thinned away before it."""
    scratch, runs, work, sampling = chain.scratch, chain.runs, chain.work, chain.warmed >= chain.plan.warmup
    scratch.transitions, scratch.acceptance, scratch.diverging, scratch.log_total = 0, 0.0, False, -math.inf
    chain.point.moved = False
    # A checkpoint does not hold the last run, so no draw may count on that of the draw before.
    chain.want_value, scratch.ran_current, scratch.has_ledger = not chain.plan.has_free, False, False
    count = chain.plan.thin if sampling else 1
    if chain.survey.active and not chain.survey.monitors.size:
        take_form(chain, Form.FLIGHT)  # the only one in which entries are watched
        read_monitors(chain, chain.survey.monitors)
    for _ in range(count * chain.tuning.rounds):
        _round(chain)
        if chain.stop:
            return
        if chain.survey.active:
            note_round(chain)
    if scratch.transitions:
        chain.acceptance = scratch.acceptance / scratch.transitions
    if not sampling:
        chain.warmed += min(1 + int((chain.work - work) / _SLOW_WORK), _MOST_COUNTED)
    elif _record(chain, runs):
        chain.made += count


@native
def advance(chain: ChainState) -> None:
    """Make draws until a window or warm-up ends, or a bound in the plan is reached."""
    sampling = chain.warmed >= chain.plan.warmup
    while (
        not chain.stop and chain.failed_results < MOST_FAILED_RESULTS and chain.work < chain.plan.until_work
    ):
        if chain.made >= chain.plan.until if sampling else chain.warmed >= chain.survey.end:
            return
        _draw(chain)
