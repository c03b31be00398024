"""The paper's NP-HMC in plain Python, for reading: Algorithms 1 to 3, and their fixed-dimension form.

The target is a weight w(q) on traces q of any length, against independent standard normal entries. It is
given as a function from a trace to log w(q), which torch can differentiate. Where the paper has weight 0,
that function says why: `None` if the run needs more entries, and minus infinity if it failed. Without the
distinction, `extend` would append entries for ever to a run that no entry can save.

Besides rejecting a trajectory that meets a failed run, this departs from the printed text in three places:
a trajectory has L steps, not L + 1; `extend` gets the time after the position step; and a trace may be
empty. The samplers that `infer` runs start at `hmc.py`, and share no code with this module.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor

LogWeight: TypeAlias = Callable[[Tensor], Tensor | float | None]
Normal: TypeAlias = Callable[[], float]
"""The only source of randomness: each call is a standard normal draw."""


class State(NamedTuple):
    position: Tensor
    momentum: Tensor

    def appended(self, position: float, momentum: float) -> "State":
        return State(
            torch.cat([self.position, _vector([position])]), torch.cat([self.momentum, _vector([momentum])])
        )


# The surface on which the particle moves.


def used_prefix(log_weight: LogWeight, position: Tensor) -> Tensor | None:
    """The entries that a run on `position` reads, or `None` if it needs more."""
    prefixes = (position[:length] for length in range(len(position) + 1))
    return next((prefix for prefix in prefixes if log_weight(prefix) is not None), None)


def potential(log_weight: LogWeight, position: Tensor) -> Tensor | None:
    """U(q) = -log of the sum of w over the prefixes of q. By the prefix property, only one of them counts."""
    prefix = used_prefix(log_weight, position)
    return None if prefix is None else -torch.as_tensor(log_weight(prefix), dtype=torch.float64)


def has_failed(log_weight: LogWeight, position: Tensor) -> bool:
    energy = potential(log_weight, position)
    return energy is not None and not energy.isfinite()


def kick(log_weight: LogWeight, state: State, time: float) -> State:
    """The momentum step. An entry that the run does not read feels no force."""
    position = state.position.detach().requires_grad_()
    with torch.enable_grad():
        energy = potential(log_weight, position)
    if energy is None or not energy.requires_grad:
        return state
    (slope,) = torch.autograd.grad(energy, position, materialize_grads=True)
    return State(state.position, state.momentum - time * slope)


def drift(state: State, time: float) -> State:
    """The position step."""
    return State(state.position + time * state.momentum, state.momentum)


def total_energy(log_weight: LogWeight, state: State) -> float:
    """The prior on positions takes no part in the dynamics, so it is paid for here."""
    energy = potential(log_weight, state.position)
    if energy is None:
        return math.inf
    return float(energy + (state.position.square().sum() + state.momentum.square().sum()) / 2)


# NP-HMC: the dimension grows along the way.


def np_hmc_step(log_weight: LogWeight, trace: Tensor, step_size: float, steps: int, normal: Normal) -> Tensor:
    """Algorithm 1: the trace that follows `trace` in the chain."""
    proposal, initial = np_integrate(log_weight, _with_momentum(trace, normal), step_size, steps, normal)
    return _accept_or_reject(log_weight, proposal, initial, normal)


def np_integrate(
    log_weight: LogWeight, initial: State, step_size: float, steps: int, normal: Normal
) -> tuple[State, State]:
    """Algorithm 2: leapfrog steps. Returns their end, and the initial state extended to the same length."""
    state = initial
    for step in range(1, steps + 1):
        state = drift(kick(log_weight, state, step_size / 2), step_size)
        state, initial = extend(log_weight, state, initial, step * step_size, normal)
        if has_failed(log_weight, state.position):
            break  # its energy is infinite, so it will be rejected
        state = kick(log_weight, state, step_size / 2)
    return state, initial


def extend(
    log_weight: LogWeight, state: State, initial: State, time: float, normal: Normal
) -> tuple[State, State]:
    """Algorithm 3: add the entries that the run lacks, as if they had been there from the start.

    Nothing has read them yet, so they have moved in a straight line for `time`.
    """
    while used_prefix(log_weight, state.position) is None:
        position, momentum = normal(), normal()
        initial = initial.appended(position, momentum)
        state = state.appended(position + time * momentum, momentum)
    return state, initial


# eNPHMC: the dimension is found first, and the rest is ordinary HMC.


def enp_hmc_step(
    log_weight: LogWeight, trace: Tensor, step_size: float, steps: int, normal: Normal
) -> Tensor:
    """The same step as `np_hmc_step`, given the same random numbers. The paper proves this form correct."""
    initial = _with_momentum(trace, normal)
    while (proposal := leapfrog(log_weight, initial, step_size, steps)) is None:
        initial = initial.appended(normal(), normal())
    return _accept_or_reject(log_weight, proposal, initial, normal)


def leapfrog(log_weight: LogWeight, state: State, step_size: float, steps: int) -> State | None:
    """The paper's `validstate` and `HMCint` in one: `None` if a run on the way needs more entries."""
    for _ in range(steps):
        state = drift(kick(log_weight, state, step_size / 2), step_size)
        if used_prefix(log_weight, state.position) is None:
            return None
        if has_failed(log_weight, state.position):
            break
        state = kick(log_weight, state, step_size / 2)
    return State(state.position, -state.momentum)  # the flip makes the map its own inverse


# What the two share.


def chain(
    log_weight: LogWeight,
    step_size: float,
    steps: int,
    normal: Normal,
    step: Callable[[LogWeight, Tensor, float, int, Normal], Tensor] = np_hmc_step,
) -> Iterator[Tensor]:
    """An endless Markov chain of traces, started from the prior."""
    trace = first_trace(log_weight, normal)
    while True:
        trace = step(log_weight, trace, step_size, steps, normal)
        yield trace


def first_trace(log_weight: LogWeight, normal: Normal, attempts: int = 1000) -> Tensor:
    """A run from the prior that has a positive weight."""
    for _ in range(attempts):
        entries: list[float] = []
        while log_weight(_vector(entries)) is None:
            entries.append(normal())
        if not has_failed(log_weight, _vector(entries)):
            return _vector(entries)
    raise ValueError(f"none of {attempts} runs from the prior has a positive weight")


def _with_momentum(trace: Tensor, normal: Normal) -> State:
    return State(trace, _vector([normal() for _ in range(len(trace))]))


def _accept_or_reject(log_weight: LogWeight, proposal: State, initial: State, normal: Normal) -> Tensor:
    """The Metropolis test, between states of one length. The unread entries are then dropped."""
    log_uniform = float(torch.special.log_ndtr(_vector([normal()])))
    accepted = log_uniform < total_energy(log_weight, initial) - total_energy(log_weight, proposal)
    trace = used_prefix(log_weight, (proposal if accepted else initial).position)
    if trace is None:
        raise ValueError("a step must start from a trace that has a positive weight")
    return trace


def _vector(entries: list[float]) -> Tensor:
    return torch.tensor(entries, dtype=torch.float64)
