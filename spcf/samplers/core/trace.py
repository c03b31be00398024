"""The current trace: running the model on it, and keeping or undoing a change.

Streams are conceptually infinite. Given the used entries, the others are independent draws from the
prior, so creating an entry when it is first read and dropping it when unused are both Gibbs steps.
"""

import math

from spcf.native.jit import append, call, native, resize
from spcf.samplers.core.randomness import accepts, normal, uniform
from spcf.samplers.core.state import ChainState, Point, Saved, Site
from spcf.seam.run import Kind, Status
from spcf.seam.structs import Buffer

# Work beyond the model's own steps.
_RUN_WORK = 12
_SITE_WORK = 3
ENTRY_WORK = 4
_GRADIENT_FACTOR = 2.5


@native
def from_prior(chain: ChainState, site: Site) -> float:
    return uniform(chain.random) if site.kind == Kind.UNIT_JUMP else normal(chain.random)


@native
def log_prior_ratio(site: Site, old: float, new: float) -> float:
    if site.kind == Kind.UNIT_JUMP:
        return 0.0 if 0 < new < 1 else -math.inf
    return 0.5 * (old - new) * (old + new)


@native
def _create(chain: ChainState, site: Site) -> None:
    resize(site.entries, site.entries.size + 1)
    site.entries[site.entries.size - 1].position = from_prior(chain, site)


@native
def extend(chain: ChainState, site: Site) -> int:
    """The seam's `Run.extend`."""
    if chain.scratch.created >= chain.plan.max_draws:
        return 0
    chain.scratch.created += 1
    _create(chain, site)
    return 1


@native
def _tally(chain: ChainState) -> None:
    cause = chain.cause if chain.status == Status.OUT_OF_DOMAIN else 0
    key = (chain.status, chain.line, chain.column, cause)
    for i in range(chain.tallies.size):
        tally = chain.tallies[i]
        if (tally.status, tally.line, tally.column, tally.cause) == key:
            tally.count += 1
            return
    resize(chain.tallies, chain.tallies.size + 1)
    tally = chain.tallies[chain.tallies.size - 1]
    tally.status, tally.line, tally.column, tally.cause = key
    tally.count = 1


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
    elif not cut_short(chain):
        _tally(chain)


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

    created = chain.scratch.created
    chain.runs += 1
    overhead = _RUN_WORK + _SITE_WORK * chain.sites.size + ENTRY_WORK * created
    chain.work += overhead + chain.steps * chain.plan.step_cost * (_GRADIENT_FACTOR if gradient else 1.0)
    if chain.status <= Status.PAUSED:
        # The limits hold for the whole run, however seldom the model looked at them.
        if chain.steps > chain.step_limit:
            chain.status = Status.OVER_STEPS
        elif chain.steps > chain.plan.max_draws < entries_used(chain):
            chain.status = Status.OVER_DRAWS
        else:
            return chain.log_weight
        chain.line = chain.column = 0
    if chain.status != Status.REJECTED or not chain.search.survivors:
        _note_failure(chain)
    return -math.inf


@native
def propose(chain: ChainState, gradient: bool) -> float:
    """Run on changed entries, refusing (as weight 0) a run out of reach of the current one.

    Two traces are within reach if neither takes over `reach` times the other's steps. The relation is
    symmetric, so it biases nothing, and `reach` is now and then huge, so it excludes nothing. It
    keeps a proposal cheap where runs have infinite expected length.
    """
    reach, usual = chain.scratch.reach, chain.tuning.usual_steps
    log_weight = run(chain, reach * max(chain.point.steps, usual), gradient)
    return log_weight if chain.point.steps <= reach * max(chain.steps, usual) else -math.inf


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
        while site.entries.size < site.pinned:
            _create(chain, site)
        site.entries.size = kept(site)
    point.log_weight, point.steps = chain.log_weight, chain.steps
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
        entries, spare = site.entries, site.spare
        entries.data, spare.data = spare.data, entries.data
        entries.capacity, spare.capacity = spare.capacity, entries.capacity
        entries.size = 0 if empty else kept(site)


@native
def append_result(chain: ChainState, numbers: Buffer[float]) -> None:
    """Append the current state's flattened result."""
    if not math.isnan(chain.point.value):
        append(numbers, chain.point.value)
    elif chain.scratch.ran_current or run(chain, chain.plan.max_steps, False) > -math.inf:
        start = numbers.size
        resize(numbers, start + chain.value_size)
        for i in range(chain.value_size):
            numbers[start + i] = chain.value[i]


@native
def differentiate(chain: ChainState) -> None:
    if chain.plan.has_gradient and not chain.point.differentiated:
        run(chain, chain.plan.max_steps, True)
        chain.point.differentiated = True


@native
def _copy_point(target: Point, source: Point) -> None:
    target.log_weight, target.steps, target.length = source.log_weight, source.steps, source.length
    target.value = source.value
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
    chain.scratch.ran_current = False
    start = 0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        resize(site.entries, saved.extents[2 * s])
        site.length = saved.extents[2 * s + 1]
        for i in range(site.entries.size):
            site.entries[i] = saved.entries[start + i]
        start += site.entries.size
    chain.work += saved.entries.size + _SITE_WORK * chain.sites.size
