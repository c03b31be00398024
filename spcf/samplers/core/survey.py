"""What compiled code records in warm-up, for the tuning between windows."""

import math

from spcf.native.jit import append, native, native_apart
from spcf.samplers.core.forms import take_form
from spcf.samplers.core.state import ChainState, Form, Movement
from spcf.samplers.core.trace import append_result, differentiate, is_centred
from spcf.seam.run import Kind
from spcf.seam.structs import Buffer


@native_apart
def read_monitors(chain: ChainState, monitors: Buffer[float]) -> None:
    """A number that the current state lacks is read as 0. Looking is not counted as work."""
    survey, result, work = chain.survey, chain.scratch.result, chain.work
    result.size = 0
    chain.scratch.at_medians = True  # fresh free draws would pass for movement
    append_result(chain, result)
    chain.scratch.at_medians = False
    chain.work = work
    survey.largest_result = max(survey.largest_result, result.size)
    first_watched = 2 + survey.result_count
    monitors.size = min(monitors.size, first_watched + 2 * survey.watched.size)
    while monitors.size < first_watched + 2 * survey.watched.size:
        append(monitors, 0.0)  # not what an earlier window left there, which no snapshot has
    monitors[0], monitors[1] = chain.point.score, math.sqrt(chain.point.length)
    for i in range(survey.result_count):
        monitors[2 + i] = result[i] if i < result.size and abs(result[i]) < 1e100 else 0.0
    for i in range(survey.watched.size):
        site, index = chain.sites[survey.watched[i].site], survey.watched[i].index
        if index < site.length and site.entries[index].held != (site.holds or is_centred(site, index)):
            # In another form than a trajectory's, its position means something else: it is left as it was.
            for j in range(first_watched + 2 * i, first_watched + 2 * i + 2):
                monitors[j] = survey.monitors[j]
            continue
        position = site.entries[index].position if index < site.length else 0.0
        monitors[first_watched + 2 * i] = position
        middle = site.scales[index].centre if index < site.pinned else 0.5 * (site.kind == Kind.UNIT_JUMP)
        # Mirroring an entry can hide that its size barely moves.
        monitors[first_watched + 2 * i + 1] = abs(position - middle)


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


@native_apart
def note_round(chain: ChainState) -> None:
    survey = chain.survey
    survey.rounds += 1
    survey.steps += chain.point.steps
    for i in range(0 if survey.rounds % survey.monitor_interval else survey.monitors.size):
        append(survey.monitor_history, survey.monitors[i])
    if survey.rounds % survey.trace_interval or not take_form(chain, Form.FLIGHT):
        return
    differentiate(chain)
    for s in range(chain.sites.size):
        site = chain.sites[s]
        append(survey.lengths, site.length)
        for i in range(site.length if chain.plan.has_gradient else 0):
            entry = site.entries[i]
            gradient = entry.gradient if site.kind == Kind.SMOOTH and math.isfinite(entry.gradient) else 0.0
            append(survey.positions, entry.position)
            append(survey.held, entry.held)
            append(survey.gradients, gradient if entry.held else gradient - entry.position)
