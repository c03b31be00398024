"""Change a draw, regrow a subtree or scatter several draws, while all others hold their values.

What is born comes from the prior or, in the fitted kinds, from a Gaussian near its posterior. Only those can
cross between models under vague priors.
"""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import native
from spcf.native.memory import view
from spcf.samplers.core.forms import open_ledger
from spcf.samplers.core.move import Observed
from spcf.samplers.core.randomness import below, coin, log_uniform, normal, uniform
from spcf.samplers.core.state import ChainState
from spcf.samplers.edits.bench import ITERATIONS, Editing, can_edit, normal_sites
from spcf.samplers.edits.matching import other_value
from spcf.samplers.edits.metropolis import carry_out
from spcf.samplers.edits.proposal import MOST_SHARED
from spcf.samplers.edits.state import Alteration, Change, Editor, Fitted, SiteRecord
from spcf.samplers.settings import Settings
from spcf.seam.run import Choice, Kind
from spcf.seam.weight_function import WeightFunction

_WALKS_TAKEN = 0.35
_SCATTERS, _REDRAWS = 0.04, 0.25  # shares of the edits
_EVEN_SHARE = 0.5  # of the sites' odds, against 1 by their lengths and successes
_MEMORY = 0.6  # the weight of what was seen before the last window


@native
def _any_site(chain: ChainState, editor: Editor) -> int:
    target, low, high = uniform(chain.random), 0, editor.sites.size - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if target <= editor.sites[middle].cumulative else (middle + 1, high)
    return low


@native
def _alter(chain: ChainState, change: Change, choice: Choice, record: SiteRecord) -> bool:
    """Choose what becomes of a draw, by odds that the edit itself cannot alter. False if it is hopeless."""
    random, span = chain.random, choice.highest - choice.lowest
    if choice.scope and uniform(random) < record.regrowing:
        change.alteration = Alteration.REGROW
    elif uniform(random) < _REDRAWS and not (choice.discrete and span == 1):
        change.alteration = Alteration.REDRAW
    else:
        change.alteration = Alteration.VALUE
        if choice.discrete:
            change.value = other_value(chain, choice)
        else:
            step = (
                math.exp(record.log_step) * log_uniform(random, 0.4, 2.5) * (span if span < math.inf else 1.0)
            )
            change.value = choice.value + step * normal(random)
        return choice.lowest <= change.value <= choice.highest
    return True


@native
def _edit(chain: ChainState, editor: Editor) -> bool:
    change, ledger, random = editor.scratch.change, chain.scratch.ledger, chain.random
    fitted = editor.scratch.fitted
    change.from_centre = fitted != Fitted.NONE and fitted != Fitted.NORMAL and coin(random)
    if uniform(random) < _SCATTERS:
        change.alteration, change.chosen = Alteration.SCATTER, -1
        change.value = min(log_uniform(random, min(1.5 / chain.tuning.usual_length, 0.3), 2.0), 1.0)
        return carry_out(chain, editor)
    site = chain.sites[_any_site(chain, editor)]
    if not site.length:
        return False
    index, record, change.chosen = below(random, site.length), editor.sites[site.number], 0
    while ledger[change.chosen].site != site.number or ledger[change.chosen].index != index:
        change.chosen += 1
    is_discrete, size = ledger[change.chosen].discrete, ledger.size
    taken = _alter(chain, change, ledger[change.chosen], record) and carry_out(chain, editor)
    if chain.survey.adapts_scales and change.alteration == Alteration.VALUE and not is_discrete:
        record.walks += 1
        record.log_step += (taken - _WALKS_TAKEN) / math.sqrt(record.walks + 1)
    if chain.survey.active:
        crossed = taken and ledger.size != size
        credit = 1.0 if crossed else 0.1 * taken  # other moves can do what changes no structure
        record.attempts, record.successes = record.attempts + 1, record.successes + credit
        if change.alteration == Alteration.REGROW:
            record.regrowths, record.regrown = record.regrowths + 1, record.regrown + credit
        editor.crossings += crossed
    return taken


@native
def attempt(chain: ChainState, editor: Editor) -> bool:
    editor.scratch.has_table = editor.scratch.has_backward = taken = False
    if open_ledger(chain):
        chain.scratch.forcing = True
        for _ in range(editor.burst):
            taken |= _edit(chain, editor)
        chain.scratch.forcing = False
    return taken


class Edit(Editing):
    name = "edit"
    fitted: ClassVar[Fitted] = Fitted.NONE
    burst: ClassVar[int] = 6

    def __init__(self, chain: ChainState, function: WeightFunction, settings: Settings) -> None:
        super().__init__(chain, function, settings)
        bench = self.own.scratch
        bench.fitted, bench.iterations, self.own.burst = self.fitted, ITERATIONS, self.burst

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        return can_edit(function) and (cls.fitted == Fitted.NONE or Kind.SMOOTH in function.kinds)

    def runs_in_attempt(self) -> float:
        sites = view(self.chain.sites)
        smooth = min(float(sites["length"][sites["kind"] == Kind.SMOOTH].sum()), MOST_SHARED)
        runs = {
            Fitted.NONE: 2,
            Fitted.BORN: 15,
            Fitted.NORMAL: 10 + smooth / 4,
            Fitted.ALL: 10 * (2 + smooth),
        }
        return self.burst * runs[self.fitted]

    def floor(self, exploring: bool) -> float:
        return super().floor(exploring) * (1.0 if self.fitted == Fitted.NONE or exploring else 0.5)

    def crossing_merit(self, cost: float) -> float:
        """Sureness counts for far more than cost. Beside fitted kinds, a plain edit is a move like any."""
        if self.fitted == Fitted.NONE and Kind.SMOOTH in self.function.kinds:
            return 0.0
        rate = self.own.crossings / (view(self.own.sites)["attempts"].sum() + 10)
        return float(rate**3 * self.burst / cost)

    def begin(self, lengths: NDArray[np.int64]) -> None:
        super().begin(lengths)
        self._share_among_sites(lengths)

    def close_window(self, observed: Observed) -> None:
        if observed.window.splits_work:
            self._share_among_sites(observed.lengths)

    def _share_among_sites(self, lengths: NDArray[np.int64]) -> None:
        """A lone entry, such as a count, gets more than its share, and no site is ever starved."""
        records = view(self.own.sites)
        # Where parts come and go, no one metric suits the smooth draws, and a walk can do what it does not.
        walks = self.fitted == Fitted.NONE and bool(np.ptp(lengths, axis=0).any())
        kinds = view(self.chain.sites)["kind"]
        edited = (kinds != Kind.FREE) & (walks | (kinds != Kind.SMOOTH))
        success = (records["successes"] + 0.1) / (records["attempts"] + 1)
        weights = edited * np.sqrt(lengths.mean(axis=0) + 0.1) * (0.05 + np.sqrt(success))
        weights = weights / weights.sum() + _EVEN_SHARE * edited / edited.sum()
        records["cumulative"] = weights.cumsum() / weights.cumsum()[-1]
        regrown = (records["regrown"] + 0.1) / (records["regrowths"] + 2)
        altered = (records["successes"] - records["regrown"] + 0.1) / (
            records["attempts"] - records["regrowths"] + 1
        )
        records["regrowing"] = np.clip(regrown**2 / (regrown**2 + altered**2), 0.1, 0.9)
        for name in ("walks", "attempts", "successes", "regrowths", "regrown"):
            records[name] *= _MEMORY
        self.own.crossings *= _MEMORY


class FittedBirth(Edit):
    name = "fitted_birth"
    fitted, burst = Fitted.BORN, 3


class CollapsedJump(Edit):
    name = "collapsed_jump"
    fitted, burst = Fitted.NORMAL, 16  # only the first edit of a burst needs a whole Hessian

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        return can_edit(function) and any(normal_sites(function))


class RefittedJump(Edit):
    name = "refitted_jump"
    fitted, burst = Fitted.ALL, 1
