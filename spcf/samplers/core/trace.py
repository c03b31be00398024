"""The current trace: running the model on it, and keeping or undoing a change.

Streams are conceptually infinite. Given the used entries, the others are independent draws from the
prior, so creating an entry when it is first read and dropping it when unused are both Gibbs steps.
"""

import math

from spcf.native.jit import append, ask, call, exchange, native, native_apart, resize
from spcf.primitives.special.floats import LOG_SQRT_TAU
from spcf.samplers.core.randomness import accepts, normal, uniform
from spcf.samplers.core.state import ChainState, Form, Point, Saved, Site, Tally
from spcf.seam.run import Kind, Status
from spcf.seam.structs import Buffer

# Work beyond the model's own steps.
_RUN_WORK = 12
_SITE_WORK = 3
ENTRY_WORK = 4
_GRADIENT_FACTOR = 2.5
_RECORDING_FACTOR = 1.5
_SPARED = 0.9

_FREE_TRIES = 10


@native
def is_centred(site: Site, index: int) -> bool:
    return index < site.centred and site.scales[index].centred


@native
def standardised(site: Site, index: int) -> float:
    """An entry that is not a unit jump, on the scale at which its prior is standard normal."""
    position = site.entries[index].position
    if is_centred(site, index):
        return (position - site.scales[index].centre) / site.scales[index].width
    return position


@native
def from_prior(chain: ChainState, site: Site, index: int) -> float:
    if site.kind == Kind.UNIT_JUMP:
        return uniform(chain.random)
    q = normal(chain.random)
    return site.scales[index].centre + site.scales[index].width * q if is_centred(site, index) else q


@native
def log_prior_ratio(site: Site, index: int, old: float, new: float) -> float:
    if site.kind == Kind.UNIT_JUMP:
        return 0.0 if 0 < new < 1 else -math.inf
    if is_centred(site, index):
        scale = site.scales[index]
        old, new = (old - scale.centre) / scale.width, (new - scale.centre) / scale.width
    return 0.5 * (old - new) * (old + new)


@native
def _create(chain: ChainState, site: Site) -> None:
    index = site.entries.size
    resize(site.entries, index + 1)
    entry = site.entries[index]
    entry.position, entry.held = from_prior(chain, site, index), is_centred(site, index)


@native_apart
def _create_pinned(chain: ChainState, site: Site) -> None:
    while site.entries.size < site.pinned:
        _create(chain, site)


@native
def extend(chain: ChainState, site: Site) -> int:
    """The seam's `Run.extend`."""
    scratch = chain.scratch
    if scratch.created >= chain.plan.max_draws:
        return 0
    scratch.created += 1
    if site.kind == Kind.FREE:
        resize(site.entries, site.entries.size + 1)
        site.entries[site.entries.size - 1].position = 0.0 if scratch.at_medians else normal(chain.random)
    elif scratch.source:
        resize(site.entries, site.entries.size + 1)
        ask(scratch.source, chain, scratch.source_state)
    else:
        _create(chain, site)
    return 1


@native
def tally_of_last_run(chain: ChainState) -> Tally:
    cause = chain.cause if chain.status == Status.OUT_OF_DOMAIN else 0
    key = (chain.status, chain.line, chain.column, cause)
    for i in range(chain.tallies.size):
        tally = chain.tallies[i]
        if (tally.status, tally.line, tally.column, tally.cause) == key:
            return tally
    resize(chain.tallies, chain.tallies.size + 1)
    tally = chain.tallies[chain.tallies.size - 1]
    tally.status, tally.line, tally.column, tally.cause = key
    return tally


@native
def entries_used(chain: ChainState) -> int:
    total = 0
    for s in range(chain.sites.size):
        total += chain.sites[s].used
    return total


@native
def cut_short(chain: ChainState) -> bool:
    """Whether the last run met a step limit of the sampler's own, which conditions on nothing."""
    return chain.status == Status.OVER_STEPS and chain.step_limit < chain.plan.max_steps


@native
def _note_failure(chain: ChainState) -> None:
    if chain.status == Status.INTERRUPTED:
        chain.stop = True
    elif not (cut_short(chain) or chain.scratch.forcing):
        tally = tally_of_last_run(chain)
        tally.count += 1
        tally.in_warmup += chain.warmed < chain.plan.warmup or not chain.search.over


@native_apart
def _stands(chain: ChainState) -> bool:
    """Whether the last run counts. The limits hold for all of it, however seldom the model looked at them."""
    if chain.status <= Status.PAUSED:
        if chain.steps > chain.step_limit:
            chain.status = Status.OVER_STEPS
        elif entries_used(chain) > chain.plan.max_draws:
            chain.status = Status.OVER_DRAWS
        else:
            return True
        chain.line = chain.column = 0
    if chain.status != Status.REJECTED or not chain.search.over:
        _note_failure(chain)
    return False


@native_apart
def _log_stand_in_priors(chain: ChainState) -> float:
    """The log density of the centred entries that the last run read, under their fitted Gaussians."""
    total = 0.0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(min(site.used, site.centred)):
            if site.scales[i].centred:
                total -= 0.5 * standardised(site, i) ** 2 + site.scales[i].log_width + LOG_SQRT_TAU
    return total


@native
def _work_of_run(chain: ChainState) -> float:
    """A quantile is worked out only for an entry that is not held, and has changed since the last run."""
    created, steps = chain.scratch.created, float(chain.steps)
    if chain.draw_steps and (chain.scratch.forcing or not chain.want_gradient):
        changed = 0.0 if chain.scratch.forcing else min(created / max(chain.point.length, 1), 1)
        steps -= _SPARED * (1 - changed) * chain.draw_steps
    factor = _GRADIENT_FACTOR if chain.want_gradient else _RECORDING_FACTOR if chain.want_choices else 1.0
    return (
        _RUN_WORK
        + _SITE_WORK * chain.sites.size
        + ENTRY_WORK * created
        + steps * chain.plan.step_cost * factor
    )


@native
def run(chain: ChainState, step_limit: int, gradient: bool) -> float:
    """Run the model on the entries as they stand, and return its log weight."""
    if chain.stop:
        chain.status = Status.INTERRUPTED
        return -math.inf
    chain.step_limit = min(step_limit, chain.plan.max_steps)
    chain.want_gradient = gradient
    chain.scratch.created, chain.scratch.ran_current = 0, False
    call(chain.model, chain)

    chain.runs += 1
    chain.work += _work_of_run(chain)
    is_plain = chain.status <= Status.PAUSED and chain.steps <= min(chain.step_limit, chain.plan.max_draws)
    if not (is_plain or _stands(chain)):
        return -math.inf
    log_weight = chain.log_weight + chain.log_density
    if chain.tuning.has_centred:
        log_weight -= _log_stand_in_priors(chain)
    chain.scratch.log_weight = log_weight
    return log_weight


@native_apart
def _keeps_held_sites(chain: ChainState) -> bool:
    """A held value has no prior of its own, so a trajectory may neither make nor drop one."""
    for s in range(chain.sites.size):
        if chain.sites[s].holds and chain.sites[s].used != chain.sites[s].length:
            return False
    return True


@native
def reach_limit(chain: ChainState) -> int:
    """The most steps that a proposed run may take."""
    return chain.scratch.reach * max(chain.point.steps, chain.tuning.usual_steps)


@native
def is_within_reach(chain: ChainState, steps: int) -> bool:
    """Whether the current run would be within the limit of one with so many steps.

    Two traces are within reach if neither takes over `reach` times the other's steps. The relation is
    symmetric, so it biases nothing, and `reach` is now and then huge, so it excludes nothing. It
    keeps a proposal cheap where runs have infinite expected length.
    """
    return chain.point.steps <= chain.scratch.reach * max(steps, chain.tuning.usual_steps)


@native
def propose(chain: ChainState, gradient: bool) -> float:
    """Run on changed entries, refusing (as weight 0) a run out of reach of the current one."""
    log_weight = run(chain, reach_limit(chain), gradient)
    if chain.tuning.has_holds and chain.point.form == Form.FLIGHT and not _keeps_held_sites(chain):
        return -math.inf
    return log_weight if is_within_reach(chain, chain.steps) else -math.inf


@native
def passes(chain: ChainState, log_ratio: float) -> bool:
    """The Metropolis-Hastings test of changed entries. `log_ratio` is 0 if the change keeps the prior."""
    return accepts(chain.random, propose(chain, False) - chain.point.log_weight + log_ratio)


@native
def kept(site: Site) -> int:
    """The number of entries that belong to the current state."""
    return max(site.length, site.pinned)


@native
def commit(chain: ChainState) -> None:
    """Make the last run the current state."""
    point = chain.point
    point.length = 0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        site.length = site.used
        point.length += site.used
        if site.entries.size < site.pinned:
            _create_pinned(chain, site)
        site.entries.size = kept(site)
    point.log_weight, point.score, point.steps = chain.scratch.log_weight, chain.log_weight, chain.steps
    chain.scratch.has_ledger = False
    point.differentiated, point.moved = chain.want_gradient, True
    chain.scratch.ran_current = chain.want_value and chain.status == Status.FINISHED
    point.value = chain.value[0] if chain.scratch.ran_current and chain.value_size == 1 else math.nan


@native
def discard(chain: ChainState) -> None:
    """Drop the entries that the last run created. The caller restores those that it changed."""
    if chain.scratch.created:
        for s in range(chain.sites.size):
            chain.sites[s].entries.size = kept(chain.sites[s])


@native
def exchange_spares(chain: ChainState, empty: bool) -> None:
    """Set the entries aside for a run from the prior if `empty`, and otherwise take them back."""
    for s in range(chain.sites.size):
        site = chain.sites[s]
        exchange(site.entries, site.spare)
        site.entries.size = 0 if empty else kept(site)


@native
def _run_with_free_draws(chain: ChainState) -> bool:
    """Run the current state for its result. Free draws that overflow, or pass a limit, are made again."""
    chain.want_value, finished = True, False
    for _ in range(1 if chain.scratch.at_medians else _FREE_TRIES):
        finished = run(chain, chain.plan.max_steps, False) > -math.inf
        discard(chain)
        if finished or chain.stop:
            break
    chain.want_value = False
    return finished


@native
def append_result(chain: ChainState, numbers: Buffer[float]) -> bool:
    """Append the current state's flattened result, and return whether there was one."""
    if not math.isnan(chain.point.value):
        append(numbers, chain.point.value)
        return True
    if chain.plan.has_free:
        if not _run_with_free_draws(chain):
            return False
    elif not chain.scratch.ran_current and run(chain, chain.plan.max_steps, False) == -math.inf:
        return False
    start = numbers.size
    resize(numbers, start + chain.value_size)
    for i in range(chain.value_size):
        numbers[start + i] = chain.value[i]
    return True


@native
def differentiate(chain: ChainState) -> None:
    if chain.plan.has_gradient and not chain.point.differentiated:
        run(chain, chain.plan.max_steps, True)
        chain.point.differentiated = True


@native
def _copy_point(target: Point, source: Point) -> None:
    target.log_weight, target.steps, target.length = source.log_weight, source.steps, source.length
    target.value, target.score, target.form = source.value, source.score, source.form
    target.error, target.differentiated, target.moved = source.error, source.differentiated, source.moved


@native
def save(chain: ChainState, saved: Saved) -> None:
    _copy_point(saved.point, chain.point)
    saved.entries.size = saved.extents.size = 0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        append(saved.extents, site.entries.size)
        append(saved.extents, site.length)
        start = saved.entries.size
        resize(saved.entries, start + site.entries.size)
        for i in range(site.entries.size):
            saved.entries[start + i] = site.entries[i]
    chain.work += saved.entries.size + _SITE_WORK * chain.sites.size


@native
def load(chain: ChainState, saved: Saved) -> None:
    _copy_point(chain.point, saved.point)
    chain.scratch.ran_current = chain.scratch.has_ledger = False
    start = 0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        resize(site.entries, saved.extents[2 * s])
        site.length = saved.extents[2 * s + 1]
        for i in range(site.entries.size):
            site.entries[i] = saved.entries[start + i]
        start += site.entries.size
    chain.work += saved.entries.size + _SITE_WORK * chain.sites.size
