"""The compiled loop of a chain: rounds of the transition and the moves, and the record of each draw."""

import math

from spcf.native.jit import append, call, native, resize
from spcf.samplers.core.randomness import uniform
from spcf.samplers.core.state import ChainState, MoveKind
from spcf.samplers.core.survey import note_attempt, note_round, read_monitors
from spcf.samplers.core.trace import append_result
from spcf.samplers.moves import attempt
from spcf.samplers.start.search import try_start

_ATTEMPT_WORK = 35.0
_LONGEST_REACH = 2.0**24  # enough to span the limit on steps


@native
def _attempt(chain: ChainState, kind: int) -> None:
    survey, work, taken = chain.survey, chain.work, True
    survey.probing = kind == MoveKind.TRANSITION and survey.probe_length > 0 and survey.rounds % 2 == 1
    if kind == MoveKind.TRANSITION:
        call(chain.plan.transition, chain)
    else:
        taken = attempt(chain, kind)
    chain.work += _ATTEMPT_WORK
    if survey.probing:
        read_monitors(chain, survey.monitors)
    elif survey.active:
        note_attempt(chain, chain.tuning.moves[kind].seen, chain.work - work, taken)


@native
def _round(chain: ChainState) -> None:
    """The transition and the moves take turns until each has had its share, whatever the state."""
    moves, due = chain.tuning.moves, 0
    chain.scratch.reach = int(min(2 / uniform(chain.random), _LONGEST_REACH))
    for kind in range(moves.size):
        moves[kind].credit += moves[kind].per_round
        due += int(moves[kind].credit)
    kind = 0
    while due and not chain.stop:
        if moves[kind].credit >= 1:
            moves[kind].credit -= 1
            due -= 1
            _attempt(chain, kind)
        kind = kind + 1 if kind + 1 < moves.size else 0


@native
def _repeat_only_result(chain: ChainState) -> None:
    """A run that draws nothing is the program's only one, and need not be made again."""
    result = chain.scratch.result
    if not result.size:
        append_result(chain, result)
    for i in range(result.size):
        append(chain.scratch.values, result[i])


@native
def _record(chain: ChainState, runs: int) -> None:
    scratch, start = chain.scratch, chain.scratch.values.size
    if chain.point.length:
        append_result(chain, scratch.values)
    else:
        _repeat_only_result(chain)
    if chain.stop:
        scratch.values.size = start
        return
    resize(scratch.draws, scratch.draws.size + 1)
    draw = scratch.draws[scratch.draws.size - 1]
    draw.log_weight = chain.point.log_weight
    if chain.plan.weighted and chain.point.length:
        draw.log_weight = scratch.log_total - math.log(chain.tuning.rounds * chain.plan.thin)
    draw.trace_length, draw.value_size, draw.runs = (
        chain.point.length,
        scratch.values.size - start,
        chain.runs - runs,
    )
    draw.acceptance = chain.acceptance
    draw.diverging, draw.moved = scratch.diverging, chain.point.moved


@native
def _draw(chain: ChainState) -> None:
    """One draw of warm-up, or one kept draw with those thinned away before it."""
    scratch, runs, sampling = chain.scratch, chain.runs, chain.draw >= chain.plan.warmup
    scratch.transitions, scratch.acceptance, scratch.diverging, scratch.log_total = 0, 0.0, False, -math.inf
    chain.point.moved = False
    # A checkpoint does not hold the last run, so no draw may count on that of the draw before.
    chain.want_value, scratch.ran_current = True, False
    count = chain.plan.thin if sampling else 1
    if chain.survey.active and not chain.survey.monitors.size:
        read_monitors(chain, chain.survey.monitors)
    for _ in range(count * chain.tuning.rounds):
        _round(chain)
        if chain.stop:
            return
        if chain.survey.active:
            note_round(chain)
    if scratch.transitions:
        chain.acceptance = scratch.acceptance / scratch.transitions
    if sampling:
        _record(chain, runs)
    if not chain.stop:
        chain.draw += count


@native
def advance(chain: ChainState) -> None:
    """Search for a start or, once that is over, make draws, until a bound in the plan is reached."""
    searching = not chain.search.over
    while not chain.stop and chain.work < chain.plan.until_work:
        if searching and not chain.search.over:
            try_start(chain)
        elif not searching and chain.draw < chain.plan.until:
            _draw(chain)
        else:
            return
