"""The compiled loop of a chain: rounds of one transition and some moves, and the record of each draw."""

import math

from spcf.samplers.moves import attempt
from spcf.samplers.native.jit import append, call, native, resize
from spcf.samplers.randomness import uniform
from spcf.samplers.search import try_start
from spcf.samplers.state import ChainState, MoveKind
from spcf.samplers.survey import note_attempt, note_round, read_monitors
from spcf.samplers.trace import evaluate

_ATTEMPT_WORK = 8.0


@native
def _transition(chain: ChainState) -> None:
    survey, work = chain.survey, chain.work
    survey.probing = survey.probe_length > 0 and survey.rounds % 2 == 1
    call(chain.plan.transition, chain)
    chain.work += _ATTEMPT_WORK
    if survey.probing:
        read_monitors(chain, survey.monitors)
    elif survey.active:
        note_attempt(chain, chain.tuning.moves[MoveKind.TRANSITION.value].seen, chain.work - work, True)


@native
def _moves(chain: ChainState) -> None:
    """Take turns until each move has had its share. Nothing here looks at the state."""
    moves, pending = chain.tuning.moves, False
    for kind in range(1, moves.size):
        moves[kind].credit += moves[kind].per_round
        pending |= moves[kind].credit >= 1
    while pending and not chain.stop:
        pending = False
        for kind in range(1, moves.size):
            move, work = moves[kind], chain.work
            if move.credit >= 1:
                move.credit -= 1
                pending |= move.credit >= 1
                taken = attempt(chain, kind)
                chain.work += _ATTEMPT_WORK
                if chain.survey.active:
                    note_attempt(chain, move.seen, chain.work - work, taken)


@native
def _record(chain: ChainState, runs: int) -> None:
    scratch = chain.scratch
    evaluate(chain)
    if chain.stop:
        return
    for i in range(chain.value_size):
        append(scratch.values, chain.value[i])
    resize(scratch.draws, scratch.draws.size + 1)
    draw = scratch.draws[scratch.draws.size - 1]
    draw.log_weight = chain.point.log_weight
    if chain.plan.weighted:
        draw.log_weight = scratch.log_total - math.log(chain.tuning.rounds * chain.plan.thin)
    draw.trace_length, draw.value_size, draw.runs = chain.point.length, chain.value_size, chain.runs - runs
    draw.acceptance = scratch.acceptance / scratch.transitions if scratch.transitions else 1.0
    draw.diverging, draw.moved = scratch.diverging, chain.point.moved


@native
def _draw(chain: ChainState) -> None:
    """One draw of warm-up, or one kept draw with those thinned away before it."""
    scratch, runs, sampling = chain.scratch, chain.runs, chain.draw >= chain.plan.warmup
    scratch.transitions, scratch.acceptance, scratch.diverging, scratch.log_total = 0, 0.0, False, -math.inf
    chain.point.moved = False
    count = chain.plan.thin if sampling else 1
    if chain.survey.active and not chain.survey.monitors.size:
        read_monitors(chain, chain.survey.monitors)
    for _ in range(count * chain.tuning.rounds):
        scratch.reach = 2 / uniform(chain.random)
        _transition(chain)
        _moves(chain)
        if chain.stop:
            return
        if chain.survey.active:
            note_round(chain)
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
