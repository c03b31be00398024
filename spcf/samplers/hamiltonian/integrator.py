"""One step of NP-DHMC: kick, rotate, sweep, rotate, kick.

The energy is −log w, plus q²/2 + p²/2 for each smooth entry, plus the prior term and |p| for each jump
entry. Every piece preserves volume and is undone by negating the momenta and reversing the order of
the sweep, which a fair coin sets for each trajectory.
"""

import math

from spcf.native.jit import native
from spcf.samplers.core.adaptation import adapt_entry_step, entry_step
from spcf.samplers.core.randomness import coin, laplace, log_uniform, normal, uniform
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.core.trace import (
    ENTRY_WORK,
    commit,
    differentiate,
    discard,
    is_centred,
    kept,
    log_prior_ratio,
    propose,
    standardised,
)
from spcf.samplers.hamiltonian.dynamics import Dynamics
from spcf.samplers.hamiltonian.metric import pull_back, unwhiten, whiten
from spcf.seam.run import Kind

DIVERGENT_ERROR = 1000.0
_JUMPS_TAKEN = 0.4
_LAUNCH_WORK = 40.0


@native
def give_momenta(chain: ChainState, site: Site, start: int, end: int) -> None:
    for i in range(start, end):
        entry = site.entries[i]
        entry.momentum = normal(chain.random) if site.kind == Kind.SMOOTH else laplace(chain.random)
        entry.whitened = entry.position
        chain.work += 2 * ENTRY_WORK


@native
def smooth_count(site: Site) -> int:
    return site.entries.size if site.kind == Kind.SMOOTH else 0


@native
def has_smooth_entries(chain: ChainState) -> bool:
    for s in range(chain.sites.size):  # noqa: SIM110 (numba has no generator expressions)
        if smooth_count(chain.sites[s]):
            return True
    return False


@native
def rate(site: Site, index: int) -> float:
    """How fast time runs for a smooth entry."""
    return 1.0 if index < site.pinned else site.rate


@native
def set_forces(chain: ChainState, dynamics: Dynamics) -> None:
    """The force is what the rotation leaves out of the gradient of the log posterior.

    Any function of position gives an exact sampler, so a derivative that is not finite counts as 0.
    """
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(smooth_count(site)):
            entry = site.entries[i]
            if i >= site.length or not math.isfinite(entry.gradient):
                entry.gradient = 0.0
            entry.force = entry.gradient
            if not is_centred(site, i):
                entry.force -= entry.position
            elif i >= site.length:
                entry.force -= standardised(site, i) / site.scales[i].width
    pull_back(chain, dynamics)
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(smooth_count(site)):
            entry = site.entries[i]
            entry.force = (entry.force + entry.whitened) * rate(site, i)


@native
def launch(chain: ChainState, dynamics: Dynamics) -> None:
    """Begin a trajectory, with fresh momenta."""
    chain.point.error = 0.0
    dynamics.scratch.forwards = coin(chain.random)
    chain.work += _LAUNCH_WORK
    for s in range(chain.sites.size):
        if not chain.sites[s].holds:
            give_momenta(chain, chain.sites[s], 0, chain.sites[s].entries.size)
    if has_smooth_entries(chain):
        differentiate(chain)
        whiten(chain, dynamics)
        set_forces(chain, dynamics)


@native
def jitter(chain: ChainState, dynamics: Dynamics) -> tuple[float, float]:
    """A trajectory's step size, and the factor on its jumps.

    Without it jump entries would stay on a lattice. A few steps are much smaller, for narrow places.
    """
    factor = log_uniform(chain.random, 0.1, 1.0) if uniform(chain.random) < 0.05 else 1.0
    step_size = dynamics.step_size * (0.8 + 0.4 * uniform(chain.random))
    return factor * step_size, factor * (0.5 + uniform(chain.random))


@native
def negate_momenta(chain: ChainState) -> None:
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.entries.size):
            site.entries[i].momentum = -site.entries[i].momentum


@native
def smooth_energy(chain: ChainState) -> float:
    twice = 0.0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(smooth_count(site)):
            twice += standardised(site, i) ** 2 + site.entries[i].momentum ** 2
    return twice / 2


@native
def kick(chain: ChainState, time: float) -> None:
    gained = 0.0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(smooth_count(site)):
            entry = site.entries[i]
            change = time * entry.force
            gained += change * (entry.momentum + change / 2)
            entry.momentum += change
    chain.point.error += gained


@native
def _turn(site: Site, start: int, end: int, cosine: float, sine: float) -> None:
    for i in range(start, end):
        entry = site.entries[i]
        z, p = entry.whitened, entry.momentum
        entry.whitened, entry.momentum = cosine * z + sine * p, cosine * p - sine * z


@native
def rotate(chain: ChainState, dynamics: Dynamics, time: float) -> None:
    """The exact flow of the kinetic energy and a standard normal potential in z. It runs no model."""
    before = smooth_energy(chain)
    cosine, sine = math.cos(time), math.sin(time)
    for s in range(chain.sites.size):
        site = chain.sites[s]
        _turn(site, 0, site.pinned, cosine, sine)
        if smooth_count(site) > site.pinned:
            _turn(
                site, site.pinned, site.entries.size, math.cos(time * site.rate), math.sin(time * site.rate)
            )
        chain.work += ENTRY_WORK * (2 + smooth_count(site))
    unwhiten(chain, dynamics)
    chain.point.error += smooth_energy(chain) - before


@native
def commit_in_flight(chain: ChainState) -> None:
    """Commit a run inside a trajectory, where new entries need momenta."""
    if chain.scratch.created:
        for s in range(chain.sites.size):
            site = chain.sites[s]
            give_momenta(chain, site, kept(site), site.used)
    commit(chain)


@native
def _drift(chain: ChainState, dynamics: Dynamics, time: float, gradient: bool) -> bool:
    """Rotate and run the model. False if the run failed."""
    rotate(chain, dynamics, time)
    log_weight = propose(chain, gradient)
    chain.point.error += chain.point.log_weight - log_weight
    if log_weight == -math.inf:
        return False
    commit_in_flight(chain)
    return True


@native
def _jump(chain: ChainState, site: Site, index: int, factor: float) -> None:
    """Move one entry by its step if its momentum can pay for that, and otherwise turn it round."""
    old, momentum = site.entries[index].position, site.entries[index].momentum
    new = old + math.copysign(factor * entry_step(site, index), momentum)
    cost = -log_prior_ratio(site, index, old, new)
    chain.scratch.created = 0
    if cost < math.inf:
        site.entries[index].position = new
        cost += chain.point.log_weight - propose(chain, False)
    taken = abs(momentum) > cost
    if taken:
        site.entries[index].momentum = math.copysign(abs(momentum) - cost, momentum)
        commit_in_flight(chain)
    else:
        site.entries[index].position, site.entries[index].momentum = old, -momentum
        discard(chain)
    adapt_entry_step(chain, site, index, taken - _JUMPS_TAKEN)


@native
def sweep(chain: ChainState, dynamics: Dynamics, factor: float) -> None:
    """Visit each jump entry that is in use when its turn comes."""
    forwards, jump_sites = dynamics.scratch.forwards, chain.tuning.jump_sites
    for j in range(jump_sites.size):
        site = chain.sites[jump_sites[j if forwards else jump_sites.size - 1 - j]]
        # A sweep costs the square of the length, so far entries sit most rounds out.
        horizon = 0 if site.holds else site.horizon * chain.scratch.reach
        index = 0 if forwards else min(site.length, horizon) - 1
        while 0 <= index < min(site.length, horizon):
            _jump(chain, site, index, factor)
            index += 1 if forwards else -1


@native
def step(chain: ChainState, dynamics: Dynamics, step_size: float, jump_factor: float) -> None:
    """Advance the state and its energy error, which is infinite if a run failed."""
    time = step_size
    if has_smooth_entries(chain):
        kick(chain, step_size / 2)
        if chain.plan.has_jumps and not _drift(chain, dynamics, step_size / 2, False):
            return
    if chain.plan.has_jumps:
        sweep(chain, dynamics, jump_factor)
        time = step_size / 2
    if has_smooth_entries(chain) and _drift(chain, dynamics, time, True):
        set_forces(chain, dynamics)
        kick(chain, step_size / 2)


@native
def acceptance_of(error: float) -> float:
    return 1.0 if error <= 0 else math.exp(-error) if error < DIVERGENT_ERROR else 0.0
