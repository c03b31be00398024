"""Hop between modes: climb from a new draw of all the smooth entries, and propose from the Gaussian found.

It is offered only if warm-up, trying the same a few times, comes upon a second mode with real mass.
"""

from collections.abc import Iterator

import numpy as np

from spcf.native.jit import native
from spcf.native.memory import view
from spcf.samplers.core.forms import open_ledger
from spcf.samplers.core.move import Observed
from spcf.samplers.core.state import ChainState
from spcf.samplers.edits.bench import ITERATIONS, REAL_MASS, Editing
from spcf.samplers.edits.metropolis import carry_out
from spcf.samplers.edits.newton import squared_distance
from spcf.samplers.edits.sounding import sound
from spcf.samplers.edits.state import Alteration, Editor, Fitted
from spcf.seam.records import Concern, Finding
from spcf.seam.run import Kind
from spcf.seam.weight_function import WeightFunction

_MOST_ENTRIES = 24
_TRIES, _FEWEST_TRIES = 24, 2
_SHARE_OF_WORK, _LEAST_WORK = 0.1, 1e6
_APART = 16.0  # in squared standard deviations, for each entry and one more


@native
def attempt(chain: ChainState, editor: Editor) -> bool:
    bench = editor.scratch
    if not open_ledger(chain):
        return False
    bench.change.alteration, bench.change.chosen = Alteration.RESTART, -1
    bench.fitted, bench.iterations, bench.has_table = Fitted.BORN, 2 * ITERATIONS, False
    if bench.sounding.may_move:
        bench.step_limit = chain.plan.max_steps
        taken = sound(chain, editor)
        if bench.sounding.cautious > REAL_MASS and bench.forward.converged and not taken:
            size = bench.forward.fitted.size
            is_alike = size == bench.backward.fitted.size
            editor.has_modes |= is_alike and squared_distance(bench.forward, bench.backward.mean) > _APART * (
                size + 1
            )
        return taken
    chain.scratch.forcing = True
    taken = carry_out(chain, editor)
    chain.scratch.forcing = False
    editor.crossings += taken
    return taken


class Restart(Editing):
    name = "restart"

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        return function.can_hold and Kind.SMOOTH in function.kinds

    def is_offered(self) -> bool:
        return self.own.has_modes

    def floor(self, exploring: bool) -> float:
        return 0.2

    def runs_in_attempt(self) -> float:
        return 20.0 * (2 + self.chain.point.length)

    def least_work(self) -> float:
        """About one attempt, since a window in which the chain never hopped looks well mixed."""
        run_work = self.chain.point.steps * self.chain.plan.step_cost
        return self.own.has_modes * self.runs_in_attempt() * run_work / self.floor(exploring=False)

    def close_window(self, observed: Observed) -> None:
        """Where the number of entries varies, births and deaths lead from mode to mode."""
        chain, own = self.chain, self.own
        if (
            own.has_looked
            or observed.hurried
            or not (observed.window.settled and observed.window.fits_metric)
        ):
            return
        own.has_looked, start = True, chain.work
        smooth = observed.lengths[:, view(chain.sites)["kind"] == Kind.SMOOTH]
        if np.ptp(smooth, axis=0).any() or not 0 < smooth[0].sum() <= _MOST_ENTRIES:
            return
        own.scratch.sounding.may_move = True
        for tries in range(_TRIES):
            has_time = tries < _FEWEST_TRIES or chain.work - start < max(_SHARE_OF_WORK * start, _LEAST_WORK)
            if has_time and not own.has_modes:
                self.call(f"{__name__}.attempt")
        own.scratch.sounding.may_move = False

    def findings(self) -> Iterator[Finding]:
        # Under a flat prior, two points of one plateau can pass for modes.
        is_proper = not any(site.improper for site in self.function.facts)
        if self.own.has_modes and is_proper and not self.own.crossings:
            position = self.function.facts[self.function.kinds.index(Kind.SMOOTH)].position
            yield Finding(Concern.UNVISITED, position, "in another mode", decisive=False)
