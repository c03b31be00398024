"""The particle marginal update as a move, for parameters that the draws after them pin in place.

An attempt draws an estimate that goes with the current run, and then makes some proposals. So it keeps the
posterior by itself, whatever the other moves do in between. Nothing of it is compiled until a chain is slow.
"""

import ctypes
import math

import numpy as np

from spcf.native.jit import ask, native, resize
from spcf.native.library import addresses_of
from spcf.native.memory import view
from spcf.samplers.core.move import Observed
from spcf.samplers.core.state import ChainState, Form, Movement, Saved
from spcf.samplers.core.trace import load, save
from spcf.samplers.core.windows import Window
from spcf.samplers.particles.fitting import MOST_FITTED, MarginalMove
from spcf.samplers.particles.marginal import Marginal, refresh, step
from spcf.seam.run import Kind
from spcf.seam.structs import Buffer, struct
from spcf.seam.weight_function import WeightFunction

_STEPS = 6  # in an attempt
_DRAW_WORK = 3e6  # a costlier attempt is spread over several draws
_SLOW_WORK = 4e6  # in an effective draw
# A window with few effective draws cannot show how slow the chain is, and makes it seem much faster.
_FEW_DRAWS, _UNDERSTATED = 25, 8.0
_FEWEST_FILTERS = 6  # that an effective draw takes
_COUNTS = 3  # of particles, before the first proposal
_REHEARSAL = (
    (5, Window(0, settled=False)),
    (10, Window(0, settled=False)),
    (20, Window(0)),
    (25, Window(0, fits_metric=False)),
)
"""Attempts, and the tuning that follows them."""


@struct
class Marginalising(Marginal):
    leads: bool
    was_rehearsed: bool
    cost: float  # of an attempt
    centred: Buffer[int]  # of each site, while none is
    outset: Saved


@native
def _centre(chain: ChainState, own: Marginalising, as_tuned: bool) -> None:
    resize(own.centred, chain.sites.size)
    for s in range(chain.sites.size):
        site = chain.sites[s]
        own.centred[s], site.centred = site.centred, own.centred[s] if as_tuned else 0
    chain.tuning.has_centred, chain.point.form = as_tuned, Form.ANY.value


@native
def release(chain: ChainState, own: Marginalising) -> bool:
    """A filter holds no entry, not even a centred one. False, with nothing changed, if one must stay so."""
    save(chain, own.outset)
    _centre(chain, own, False)
    if ask(chain.plan.convert, chain, Form.STANDARD.value):
        return True
    _centre(chain, own, True)
    load(chain, own.outset)
    return False


@native
def recentre(chain: ChainState, own: Marginalising) -> bool:
    _centre(chain, own, True)
    if not ask(chain.plan.convert, chain, Form.STANDARD.value):
        load(chain, own.outset)
    return True


@native
def attempt(chain: ChainState, own: Marginalising) -> bool:
    has_centred = chain.tuning.has_centred
    if has_centred and not release(chain, own):
        return False
    refresh(chain, own)
    for _ in range(_STEPS):
        step(chain, own)
    return recentre(chain, own) if has_centred else True


class Marginalise(MarginalMove):
    """It is tried out where the other moves are slow, and leads if it does better."""

    name = "marginalise"
    State = Marginalising
    own: Marginalising
    is_lazy = True

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        return function.has_scores and not {Kind.JUMP, Kind.UNIT_JUMP}.isdisjoint(function.kinds)

    def is_offered(self) -> bool:
        return self.own.leads

    def leads(self) -> bool:
        return self.own.leads

    def draws_in_attempt(self) -> float:
        return max(self.own.cost / _DRAW_WORK, 1.0)

    def resume(self) -> None:
        if self.own.leads:
            self.prepare()
            kernels, (address,) = view(self.chain.plan.kernels), addresses_of([f"{__name__}.attempt"])
            kernels["attempt"][kernels["own"] == ctypes.addressof(self.own)] = address

    def close_window(self, observed: Observed) -> Movement | None:
        own, window, settings = self.own, observed.window, self.settings
        is_free = settings.steps is None and not (settings.algorithm.tempered or observed.hurried)
        if own.was_rehearsed or not (is_free and window.adapts_steps and window.end >= 0.5):
            return None
        rival = self._work_of_others(observed)
        if not rival or not all(self.function.sequence()) or not self.take_form():
            return None
        self.try_out(rival)
        return Movement(attempts=_STEPS, work=_STEPS * own.cost) if own.leads else None

    def try_out(self, rival: float) -> None:
        has_centred = self.chain.tuning.has_centred
        if not has_centred or self.call(f"{__name__}.release"):
            self.own.leads = self._rehearse(rival)
            if has_centred:
                self.call(f"{__name__}.recentre")
            self.resume()

    def _rehearse(self, rival: float) -> bool:
        """Tune, for as long as an effective draw seems to take less work than `rival`."""
        own, chain = self.own, self.chain
        self.start_tuning()
        for _ in range(_COUNTS if own.fit.centre.size < MOST_FITTED else 0):
            before = own.particles
            if _FEWEST_FILTERS * self.count_particles(self.probes(), settled=False) > rival:
                return False
            if own.particles < 2 * before:
                break
        else:
            return False
        own.was_rehearsed, filters = True, math.inf
        for attempts, window in _REHEARSAL:
            self.open_window(window)
            work, probes = chain.work, []
            for _ in range(attempts):
                self.call(f"{__name__}.attempt")
                probes += [self.probe()] if window.fits_metric else []
            if chain.stop or not own.history.size:
                return False
            own.cost, filters = (chain.work - work) / attempts, self._filters_in_draw(attempts * _STEPS)
            self.fit_proposals(window)
            if probes and _FEWEST_FILTERS * self.count_particles(probes, settled=True) > rival:
                return False
        return filters * own.cost / _STEPS < rival

    def _work_of_others(self, observed: Observed) -> float:
        """That an effective draw may well take them; 0 if they are fast enough."""
        shares, rounds = view(self.chain.tuning.shares), 2 * observed.monitors.rounds_observed(least_rows=1.4)
        work = rounds * float(shares["per_round"] @ shares["cost"])
        is_short = _FEW_DRAWS * rounds > self.chain.survey.rounds
        return work * (_UNDERSTATED if is_short else 1) if work > _SLOW_WORK else 0.0

    def _filters_in_draw(self, steps: int) -> float:
        """The autocorrelation time of the slowest parameter, by how far the last steps went."""
        rows = view(self.own.history).reshape(-1, 2, self.own.fit.centre.size + 1)[-steps:]
        jumps = rows[:, 1, 0] @ np.square(rows[:, 1, 1:] - rows[:, 0, 1:]) / len(rows)
        renewal = np.min(jumps / (2 * rows[:, 0, 1:].var(axis=0) + jumps + 1e-300), initial=1.0)
        return 2 / max(float(renewal), 1e-9)
