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
    kept,
    log_prior_ratio,
    propose,
    standardised,
)
from spcf.samplers.hamiltonian.dynamics import Dynamics
from spcf.samplers.hamiltonian.metric import pull_back, turn_pinned, twice_potential, whiten
from spcf.samplers.hamiltonian.rescaling import log_jacobian
from spcf.seam.run import Kind

DIVERGENT_ERROR = 1000.0
_JUMPS_TAKEN = 0.4
_LAUNCH_WORK = 80.0


@native
def give_momenta(chain: ChainState, site: Site, start: int, end: int) -> None:
    for i in range(start, end):
        entry = site.entries[i]
        entry.momentum = normal(chain.random) if site.kind == Kind.SMOOTH else laplace(chain.random)
        if i >= site.pinned:
            entry.whitened = entry.position
    chain.work += 2 * ENTRY_WORK * max(end - start, 0)


@native
def smooth_count(site: Site) -> int:
    return site.entries.size if site.kind == Kind.SMOOTH else 0


@native
def has_smooth_entries(chain: ChainState) -> bool:
    for s in range(chain.sites.size if chain.plan.has_gradient else 0):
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
        entries, used, pinned = site.entries.data, site.length, site.pinned
        for i in range(smooth_count(site)):
            entry = entries[i]
            gradient = entry.gradient if i < used and math.isfinite(entry.gradient) else 0.0
            if i >= pinned:
                entry.force = gradient * site.rate
            elif not entry.held:
                entry.force = gradient - entry.position
            else:
                entry.force = gradient if i < used else -standardised(site, i) / site.scales[i].width
    pull_back(chain, dynamics, 1.0)


@native
def note_landing(chain: ChainState, dynamics: Dynamics) -> None:
    """The entries have the z and the forces of the current state."""
    dynamics.runs_at_landing, dynamics.log_weight_at_landing = chain.runs, chain.point.log_weight


@native
def _is_as_landed(chain: ChainState, dynamics: Dynamics) -> bool:
    point = chain.point
    is_same = chain.runs == dynamics.runs_at_landing and point.log_weight == dynamics.log_weight_at_landing
    return is_same and point.differentiated


@native
def launch(chain: ChainState, dynamics: Dynamics) -> None:
    """Begin a trajectory, with fresh momenta."""
    chain.point.error = 0.0
    dynamics.scratch.forwards = coin(chain.random)
    chain.work += _LAUNCH_WORK
    for s in range(chain.sites.size):
        if not chain.sites[s].holds:
            give_momenta(chain, chain.sites[s], 0, chain.sites[s].entries.size)
    if has_smooth_entries(chain) and not _is_as_landed(chain, dynamics):
        differentiate(chain)
        whiten(chain, dynamics)
        set_forces(chain, dynamics)
    if not chain.scratch.transitions:
        chain.energy = _energy(chain, dynamics)


@native
def _energy(chain: ChainState, dynamics: Dynamics) -> float:
    twice = 0.0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        entries, scales = site.entries.data, site.scales.data
        for i in range(site.pinned):
            twice += entries[i].momentum ** 2 + twice_potential(scales[i], entries[i].position)
        for i in range(site.pinned, 0 if site.holds else site.entries.size):
            q, p = entries[i].position, entries[i].momentum
            twice += p * p if site.kind == Kind.SMOOTH else 2 * abs(p)
            twice += 0.0 if site.kind == Kind.UNIT_JUMP else q * q
    return twice / 2 - log_jacobian(chain, dynamics.rescaling) - chain.point.log_weight


@native
def jitter(chain: ChainState, dynamics: Dynamics) -> tuple[float, float]:
    """A trajectory's step size, and the factor on its jumps.

    Without it jump entries would stay on a lattice. A few steps are much smaller, for narrow places, unless
    warm-up has met none: refinement is then enough.
    """
    is_small = not (dynamics.is_at_ease and dynamics.refines) and uniform(chain.random) < 0.05
    factor = log_uniform(chain.random, 0.1, 1.0) if is_small else 1.0
    step_size = dynamics.step_size * (0.8 + 0.4 * uniform(chain.random))
    return factor * step_size, factor * (0.5 + uniform(chain.random))


@native
def negate_momenta(chain: ChainState) -> None:
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.entries.size):
            site.entries[i].momentum = -site.entries[i].momentum


@native
def kick(chain: ChainState, time: float) -> None:
    gained = 0.0
    for s in range(chain.sites.size):
        entries = chain.sites[s].entries.data
        for i in range(smooth_count(chain.sites[s])):
            entry = entries[i]
            change = time * entry.force
            gained += change * (entry.momentum + change / 2)
            entry.momentum += change
    chain.point.error += gained


@native
def rotate(chain: ChainState, dynamics: Dynamics, time: float) -> None:
    """The exact flow of the kinetic energy and a standard normal potential in z. It runs no model."""
    chain.point.error += turn_pinned(chain, dynamics, math.cos(time), math.sin(time))
    for s in range(chain.sites.size):
        site = chain.sites[s]
        chain.work += ENTRY_WORK * (2 + smooth_count(site))
        if smooth_count(site) > site.pinned:  # these turn about their prior, and so keep their energy
            cosine, sine = math.cos(time * site.rate), math.sin(time * site.rate)
            for i in range(site.pinned, site.entries.size):
                entry = site.entries[i]
                q, p = entry.position, entry.momentum
                entry.position = entry.whitened = cosine * q + sine * p
                entry.momentum = cosine * p - sine * q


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
def glide(chain: ChainState, dynamics: Dynamics, step_size: float) -> None:
    """A step of the smooth entries alone."""
    kick(chain, step_size / 2)
    if _drift(chain, dynamics, step_size, True):
        set_forces(chain, dynamics)
        kick(chain, step_size / 2)


@native
def _moves_jump_sites(chain: ChainState) -> bool:
    if not chain.tuning.has_holds:
        return chain.plan.has_jumps
    moves = False
    for j in range(chain.tuning.jump_sites.size):
        moves |= not chain.sites[chain.tuning.jump_sites[j]].holds
    return moves


@native
def step(chain: ChainState, dynamics: Dynamics, step_size: float, jump_factor: float) -> None:
    """Advance the state and its energy error, which is infinite if a run failed."""
    time, jumps = step_size, _moves_jump_sites(chain)
    if has_smooth_entries(chain):
        kick(chain, step_size / 2)
        if jumps and not _drift(chain, dynamics, step_size / 2, False):
            return
    elif not jumps:
        chain.work += _LAUNCH_WORK  # or tuning would find that steps which do nothing are free
    if jumps:
        sweep(chain, dynamics, jump_factor)
        time = step_size / 2
    if has_smooth_entries(chain) and _drift(chain, dynamics, time, True):
        set_forces(chain, dynamics)
        kick(chain, step_size / 2)


@native
def acceptance_of(error: float) -> float:
    return 1.0 if error <= 0 else math.exp(-error) if error < DIVERGENT_ERROR else 0.0
