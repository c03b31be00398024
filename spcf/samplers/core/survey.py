"""What compiled code records in warm-up, for the tuning between windows."""

import math

from spcf.native.jit import append, native, resize
from spcf.samplers.core.state import ChainState, Movement
from spcf.samplers.core.trace import append_result, differentiate
from spcf.seam.run import Kind
from spcf.seam.structs import Buffer


@native
def read_monitors(chain: ChainState, monitors: Buffer[float]) -> None:
    """A number that the current state lacks is read as 0. Looking is not counted as work."""
    survey, result, work = chain.survey, chain.scratch.result, chain.work
    result.size = 0
    append_result(chain, result)
    chain.work = work
    survey.largest_result = max(survey.largest_result, result.size)
    first_watched = 2 + survey.result_count
    resize(monitors, first_watched + 2 * survey.watched.size)
    monitors[0], monitors[1] = chain.point.log_weight, math.sqrt(chain.point.length)
    for i in range(survey.result_count):
        monitors[2 + i] = result[i] if i < result.size and abs(result[i]) < 1e100 else 0.0
    for i in range(survey.watched.size):
        site, index = chain.sites[survey.watched[i].site], survey.watched[i].index
        position = site.entries[index].position if index < site.length else 0.0
        monitors[first_watched + 2 * i] = position
        # Mirroring an entry can hide that its size barely moves.
        monitors[first_watched + 2 * i + 1] = abs(position - 0.5 if site.kind == Kind.UNIT_JUMP else position)


@native
def measure(chain: ChainState, movement: Movement, probability: float) -> None:
    """Add the distance from the monitors as last kept to those of the current state."""
    before, after = chain.survey.monitors, chain.scratch.monitors
    read_monitors(chain, after)
    while movement.squared_distance.size < after.size:
        append(movement.squared_distance, 0.0)
    for i in range(after.size):
        movement.squared_distance[i] += probability * (after[i] - before[i]) ** 2


@native
def note_attempt(chain: ChainState, movement: Movement, work: float, moved: bool) -> None:
    movement.attempts += 1
    movement.work += work
    if moved:
        measure(chain, movement, 1.0)
        for i in range(chain.survey.monitors.size):
            chain.survey.monitors[i] = chain.scratch.monitors[i]


@native
def note_round(chain: ChainState) -> None:
    survey = chain.survey
    survey.rounds += 1
    survey.steps += chain.point.steps
    for i in range(0 if survey.rounds % survey.monitor_interval else survey.monitors.size):
        append(survey.monitor_history, survey.monitors[i])
    if survey.rounds % survey.trace_interval:
        return
    differentiate(chain)
    for s in range(chain.sites.size):
        site = chain.sites[s]
        append(survey.lengths, site.length)
        for i in range(site.length if chain.plan.has_gradient and site.kind == Kind.SMOOTH else 0):
            append(survey.positions, site.entries[i].position)
            append(survey.gradients, site.entries[i].gradient)
