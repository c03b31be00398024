"""Move the scales of a latent Gaussian model, and carry its effects along.

No fixed metric suits crossed random effects or a state-space model, because the shape of the effects'
posterior changes with their scales. In the coordinates of `latent/approximation.py` it does not. There the
scales move as if the effects were integrated out, as in the one-block update of Knorr-Held and Rue (2002).
"""

import math
from contextlib import suppress

import numpy as np

from spcf.native.jit import append, dot, native, resize
from spcf.native.memory import assign, view
from spcf.samplers.core.monitors import Array, autocorrelation_time
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.randomness import accepts, normal, uniform
from spcf.samplers.core.state import ChainState, Form, Movement
from spcf.samplers.core.trace import commit, load, save
from spcf.samplers.hamiltonian import blas
from spcf.samplers.hamiltonian.sighting import Sightings
from spcf.samplers.hamiltonian.traces import LOOK, Lookout, Traces
from spcf.samplers.latent.approximation import (
    Approximation,
    Latent,
    approximate,
    height_at,
    read_deviations,
    read_scales,
    whiten,
)
from spcf.samplers.latent.discovery import Discovery, UnsuitableError
from spcf.samplers.latent.swing import Swing, renew
from spcf.seam.run import Kind
from spcf.seam.structs import Buffer, Struct, struct
from spcf.seam.weight_function import WeightFunction

_QUARTER_TURN = math.pi / 2
_MOST_STEPS = 16
_FREEDOM = 4  # of the Student t that proposes scales; `_propose` draws its χ² as two exponentials
_FEWEST_STATES = 16
_SLOW_WORK = 1e6  # for an effective draw; a chain that needs less is left as it is
_REHEARSALS = (15, 15, 20, 50)  # attempts, between which the proposal is fitted
_FIRST_PROPOSALS, _MOST_PROPOSALS = 8, 24


@struct
class Room(Struct):
    here: Approximation
    there: Approximation
    swing: Swing
    standard: Buffer[float]  # the scales, whitened by their proposal
    sightings: Sightings


@struct
class Carriage(Struct):
    latent: Latent
    leads: bool
    settled_windows: int
    # The Student t that is fitted to the scales' free numbers.
    centre: Buffer[float]
    root: Buffer[float]  # lower triangular, by rows
    proposals: int  # in an attempt
    boldness: float  # how often a draw from that is accepted, which decides how often one is tried
    stride: float  # of the random walk that is tried otherwise
    angle: float  # of a step of the effects
    # Since the last fit.
    history: Buffer[float]  # the free numbers after each proposal
    attempts: int
    renewal: float  # of the effects, summed
    scratch: Room


@native
def _renew_effects(chain: ChainState, own: Carriage) -> bool:
    """By a quarter turn, if steps allow."""
    steps = min(math.ceil(_QUARTER_TURN / own.angle), _MOST_STEPS)
    angle = min(own.angle, _QUARTER_TURN / steps) * (0.8 + 0.4 * uniform(chain.random))
    taken = renew(chain, own.latent, own.scratch.here, own.scratch.swing, steps, angle)
    if chain.survey.active:
        own.attempts += 1
        own.renewal += taken * (1 - math.cos(steps * angle))
        own.angle = min(own.angle * math.exp(2 * (taken - 0.75) / math.sqrt(own.attempts + 4)), _QUARTER_TURN)
    return taken


@native
def _log_proposal(own: Carriage, free: Buffer[float]) -> float:
    standard, size = own.scratch.standard, free.size
    resize(standard, size)
    for k in range(size):
        standard[k] = (free[k] - own.centre[k] - dot(standard, own.root, k * size, k)) / own.root[
            k * size + k
        ]
    return -(_FREEDOM + size) / 2 * math.log1p(dot(standard, standard, 0, size) / _FREEDOM)


@native
def _propose(chain: ChainState, own: Carriage, old: Buffer[float], new: Buffer[float], bold: bool) -> float:
    """Returns the log ratio of the proposal's densities."""
    noise, size, random = own.scratch.standard, old.size, chain.random
    factor = math.sqrt(_FREEDOM / (-2 * math.log(uniform(random) * uniform(random)))) if bold else own.stride
    resize(noise, size)
    resize(new, size)
    for k in range(size):
        noise[k] = factor * normal(random)
        new[k] = (own.centre[k] if bold else old[k]) + dot(noise, own.root, k * size, k + 1)
    return _log_proposal(own, old) - _log_proposal(own, new) if bold else 0.0


@native
def _note_proposal(own: Carriage, free: Buffer[float], bold: bool, taken: bool) -> None:
    rate = 1 / math.sqrt(own.history.size / free.size + 9)
    if bold:
        own.boldness += rate / 2 * (taken - own.boldness)
    else:
        own.stride *= math.exp(rate * (taken - 0.3))
    for k in range(free.size):
        append(own.history, free[k])


@native
def _wander(chain: ChainState, own: Carriage) -> bool:
    """Returns whether the last run was of a new state, which is then to be kept."""
    latent, swing, here, there = own.latent, own.scratch.swing, own.scratch.here, own.scratch.there
    read_deviations(chain, latent, swing.z)
    if not approximate(chain, latent, here, swing.slope):
        return False
    whiten(latent, here, swing.z)
    moved = _renew_effects(chain, own)
    height = swing.height
    for _ in range(own.proposals if here.free.size and height > -math.inf else 0):
        bold = uniform(chain.random) < min(0.15 + 2 * own.boldness, 0.8)
        log_ratio, new_height = _propose(chain, own, here.free, there.free, bold), -math.inf
        if approximate(chain, latent, there, swing.slope):
            new_height = height_at(chain, latent, there, swing.z, swing.slope, False)
        taken = accepts(chain.random, new_height - height + log_ratio)
        if taken:
            here, there, height, moved = there, here, new_height, True
        if chain.survey.active:
            _note_proposal(own, here.free, bold, taken)
    return moved and height_at(chain, latent, here, swing.z, swing.slope, False) > -math.inf


@native
def attempt(chain: ChainState, own: Carriage) -> bool:
    if not (own.latent.effects.size and read_scales(chain, own.latent, own.scratch.here.free)):
        return False
    save(chain, chain.scratch.start)
    if _wander(chain, own):
        commit(chain)
        return True
    load(chain, chain.scratch.start)
    return False


class Transport(Move):
    """It is tried out where trajectories are slow, and is used only if it does better than they did."""

    name = "transport"
    State = Carriage
    own: Carriage
    form = Form.HELD
    helpers = (LOOK,)

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        sites = zip(function.kinds, function.facts, strict=True)
        smooth = [kind == Kind.SMOOTH and not facts.discrete for kind, facts in sites if kind != Kind.FREE]
        return function.can_hold and bool(smooth) and all(smooth)

    def is_offered(self) -> bool:
        return self.own.leads

    def leads(self) -> bool:
        return self.own.leads

    def close_window(self, observed: Observed) -> Movement | None:
        own, chain, window = self.own, self.chain, observed.window
        own.settled_windows += window.settled
        if own.leads:
            self._fit_proposal()
        # Until the second of those, trajectories have not had a metric to be judged by.
        elif own.settled_windows > 1 and chain.survey.adapts_scales and self.settings.steps is None:
            seen, times = chain.tuning.shares[0].seen, observed.monitors.times
            rival = seen.work / max(seen.attempts, 1) * times.max(initial=0) * chain.survey.monitor_interval
            if rival > _SLOW_WORK and len(observed.lengths) >= _FEWEST_STATES and not observed.hurried:
                with blas.calculating(), suppress(UnsuitableError, np.linalg.LinAlgError):
                    self.prepare(Traces.surveyed(chain), rival)
                    return self._rehearse(rival)
        return None

    def prepare(self, traces: Traces, most_work: float) -> None:
        """Learn the model from some traces. Raises `UnsuitableError`, as if a draw would pass `most_work`."""
        own, chain = self.own, self.chain
        random = np.random.Generator(np.random.SFC64(chain.random.a))
        discovery = Discovery(Lookout(chain, own.scratch.sightings), self.function.facts, traces, random)
        widths = discovery.describe(own.latent, most_work, most_spent=2 * chain.work)
        assign(own.centre, np.zeros(len(widths)))
        assign(own.root, np.diag(widths))
        own.proposals, own.boldness, own.stride, own.angle = _FIRST_PROPOSALS, 0.0, 1.0, _QUARTER_TURN
        own.history.size, own.attempts, own.renewal = 0, 0, 0.0

    def _rehearse(self, rival: float) -> Movement | None:
        """Take the lead if an effective draw needs less work than `rival`."""
        own, chain, proposals = self.own, self.chain, _FIRST_PROPOSALS
        for count in _REHEARSALS:
            work = chain.work
            for _ in range(count if self.take_form() else 0):
                self.call(f"{__name__}.attempt")
            work = (chain.work - work) / count
            if not own.renewal * rival > work * count:
                return None
            of_effects = 2 * count / own.renewal - 1
            of_scales = self._fit_proposal() / proposals
            own.proposals, tuned = proposals, own.proposals
        own.leads, own.proposals = work * max(of_effects, of_scales) < rival, tuned
        return Movement(attempts=_REHEARSALS[-1], work=_REHEARSALS[-1] * work) if own.leads else None

    def _fit_proposal(self) -> float:
        """Returns the scales' autocorrelation time, in proposals."""
        own, size, time = self.own, self.own.centre.size, 0.0
        if own.history.size > 2 * size:
            history: Array = view(own.history).reshape(-1, size)
            old = view(own.root).reshape(size, size)
            time = float(
                np.max(np.where(np.ptp(history, axis=0), autocorrelation_time(history), len(history)))
            )
            covariance = np.cov(history.T) + old @ old.T * min(size * time / len(history), 0.5) / 4
            with suppress(np.linalg.LinAlgError):
                assign(own.root, np.linalg.cholesky(covariance))
                assign(own.centre, history.mean(axis=0))
            own.stride, own.proposals = 2 / math.sqrt(size), int(np.clip(time / 2, 2, _MOST_PROPOSALS))
        own.history.size, own.attempts, own.renewal = 0, 0, 0.0
        return time
