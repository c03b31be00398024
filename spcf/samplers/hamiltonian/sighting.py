"""Runs of the model on traces other than the current one, for tuning that asks what lies elsewhere."""

import math
from enum import IntEnum

from spcf.native.jit import native, resize
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.core.trace import commit, load, run, save
from spcf.seam.run import Kind
from spcf.seam.structs import Buffer, Struct, struct

_LONGEST = 16  # times the steps of the current run, or of a usual one


class Purpose(IntEnum):
    HEIGHT = 0
    RECORD = 1
    GRADIENT = 2
    ADOPT = 3  # make the trace, which is in the form of a trajectory, the current state


@struct
class Sight(Struct):
    """One entry of a trace."""

    position: float
    held: bool
    gradient: float  # of the height
    # From a record.
    standard: float  # the position if it were not held
    value: float  # and if it were
    log_density: float
    lowest: float  # the ends of the value's support
    highest: float


@struct
class Outcome(Struct):
    height: float  # the log posterior density; minus infinity unless the run read exactly these entries
    status: int


@struct
class Sightings(Struct):
    purpose: int
    lengths: Buffer[int]  # a row for each trace
    sights: Buffer[Sight]
    outcomes: Buffer[Outcome]
    starts: Buffer[int]  # of each site's sights, in the trace at hand


@native
def _place(chain: ChainState, sightings: Sightings, row: int, start: int) -> int:
    """Put a trace into the streams, and return where the next begins."""
    for s in range(chain.sites.size):
        entries = chain.sites[s].entries
        resize(entries, sightings.lengths[row * chain.sites.size + s])
        sightings.starts[s] = start
        for i in range(entries.size):
            seen = sightings.sights[start + i]
            entries[i].position, entries[i].held = seen.position, seen.held
        start += entries.size
    return start


@native
def _height(chain: ChainState, sightings: Sightings) -> float:
    """Of the last run. It leaves out stand-in priors, which far from their centres would swamp it."""
    height = chain.log_weight + chain.log_density
    for s in range(chain.sites.size):
        site = chain.sites[s]
        if chain.scratch.created or site.used != site.entries.size:
            return -math.inf
        for i in range(0 if site.kind == Kind.UNIT_JUMP else site.used):
            entry, seen = site.entries[i], sightings.sights[sightings.starts[s] + i]
            q = 0.0 if entry.held else entry.position
            height -= q * q / 2
            if chain.want_gradient and site.kind == Kind.SMOOTH:
                seen.gradient = (entry.gradient if math.isfinite(entry.gradient) else 0.0) - q
    return height


@native
def _copy_record(chain: ChainState, sightings: Sightings) -> None:
    for c in range(chain.choices.size):
        choice = chain.choices[c]
        seen = sightings.sights[sightings.starts[choice.site] + choice.index]
        seen.standard = choice.first_position if seen.held else seen.position
        seen.value, seen.log_density = choice.value, choice.log_density
        seen.lowest, seen.highest = choice.lowest, choice.highest


@native
def set_out(chain: ChainState, sightings: Sightings) -> None:
    """Keep the current state in `scratch.start`, for the caller to load when it has seen enough."""
    save(chain, chain.scratch.start)
    resize(sightings.starts, chain.sites.size)


@native
def sight(chain: ChainState, sightings: Sightings, row: int, start: int) -> int:
    """Run one trace, given where its sights begin, and return where they end."""
    purpose, outcome, wanted_value = sightings.purpose, sightings.outcomes[row], chain.want_value
    end, step_limit = (
        _place(chain, sightings, row, start),
        _LONGEST * max(chain.point.steps, chain.tuning.usual_steps),
    )
    chain.scratch.forcing, chain.want_value = True, False
    chain.want_choices = chain.want_positions = purpose == Purpose.RECORD
    log_weight = run(chain, step_limit, purpose >= Purpose.GRADIENT and chain.plan.has_gradient)
    outcome.status = chain.status
    outcome.height = _height(chain, sightings) if log_weight > -math.inf else -math.inf
    if purpose == Purpose.RECORD and outcome.height > -math.inf:
        _copy_record(chain, sightings)
    if purpose == Purpose.ADOPT and outcome.height > -math.inf:
        commit(chain)
        chain.point.form = Form.FLIGHT.value if chain.tuning.has_holds else Form.STANDARD.value
        save(chain, chain.scratch.start)
    chain.scratch.forcing = chain.want_choices = chain.want_positions = False
    chain.want_value = wanted_value
    return end


@native
def look(chain: ChainState, sightings: Sightings) -> None:
    start = 0
    set_out(chain, sightings)
    for row in range(sightings.outcomes.size):
        start = sight(chain, sightings, row, start)
    load(chain, chain.scratch.start)
