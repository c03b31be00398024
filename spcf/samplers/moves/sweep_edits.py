"""Edit all the entries of a long jump site in a few runs, where one at a time would take a run for each.

Warm-up finds a *route* for each site. Labels are all updated at once, and the states of a Markov chain are
drawn together. Otherwise entries are taken so far apart that no score depends on two of them, and a running
total has no route.
"""

import ctypes
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import ask, call, native
from spcf.native.library import addresses_of
from spcf.native.memory import allocate, view
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.settings import Settings
from spcf.samplers.sweeps.state import Coordinate, Route, Sweeper, Table
from spcf.seam.run import MODEL, Kind
from spcf.seam.structs import Address
from spcf.seam.weight_function import WeightFunction

_KERNELS = ("spcf.samplers.sweeps.update.sweep", "spcf.samplers.sweeps.supply.supply")
_SHORTEST = 16  # stream that is worth compiling the model's tags for
_FEWEST_CHOSEN = 4  # in a run, on average
_SPACINGS = (2, 3, 4, 5, 6, 7, 8, 11, 13, 17, 23)
# The spacing, the span, and whether draws may be owned, from the best way to sweep to the worst.
_WAYS = ((1, 0, False), (1, 0, True), (1, 1, False), *product(_SPACINGS, [0], (False, True)))
_TRIALS = 2  # sweeps


@native
def attempt(chain: ChainState, sweeper: Sweeper) -> bool:
    table = sweeper.scratch
    if not table.sweep:
        call(table.load, chain)
    return table.sweep != 0 and ask(table.sweep, chain, table.sweeper) != 0


def _load_for(table: Table, chain: int) -> None:
    state = ChainState.from_address(chain)
    try:
        table.sweep, table.supply = addresses_of(_KERNELS)
    finally:
        state.stop |= not table.sweep


class SweepEdits(Move):
    """Trajectories hold the sites that are swept, and leave them alone: they too take a run an entry."""

    name = "sweep_edits"
    State = Sweeper
    own: Sweeper
    form = Form.FLIGHT

    def __init__(self, chain: ChainState, function: WeightFunction, settings: Settings) -> None:
        super().__init__(chain, function, settings)
        self.own.form, table = self.form, self.own.scratch
        self._loader = MODEL(partial(_load_for, table))  # a restored chain has routes, but has not planned
        table.load = Address(ctypes.cast(self._loader, ctypes.c_void_p).value or 0)
        table.sweeper = Address(ctypes.addressof(self.own))

    @property
    def _is_first(self) -> bool:
        """Among the sweeps that apply."""
        return self.form == Form.FLIGHT or not self.function.can_hold

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        has_jumps = not {Kind.JUMP, Kind.UNIT_JUMP}.isdisjoint(function.kinds)
        return has_jumps and function.can_tag and (function.can_hold or cls.form == Form.STANDARD)

    def is_offered(self) -> bool:
        return self.own.routes.size > 0

    def floor(self, exploring: bool) -> float:
        # No trajectory moves these sites, and few of their entries are monitors.
        return 0.15 if self._is_first else super().floor(exploring)

    def runs_in_attempt(self) -> float:
        return 4.0

    def begin(self, lengths: NDArray[np.int64]) -> None:
        self._plan(np.vstack([lengths, view(self.chain.search.lengths).reshape(-1, self.chain.sites.size)]))
        may_restart = (
            self.form == Form.FLIGHT and self.chain.plan.has_gradient and not self.chain.search.is_given
        )
        if may_restart and self.is_offered():
            self.call("spcf.samplers.sweeps.starting.try_starts")

    def close_window(self, observed: Observed) -> None:
        if observed.window.fits_metric:
            self._plan(observed.lengths)

    def outcome(self) -> dict[str, float]:
        return {
            f"{self.name}_spacing_{site}": m
            for site, m in view(self.own.routes)[["site", "spacing"]].tolist()
        }

    def _sites(self, lengths: NDArray[np.int64]) -> list[int]:
        """Those that are mostly long."""
        sites = view(self.chain.sites)
        is_long = (lengths >= _SHORTEST).sum(axis=0) > 0.8 * len(lengths)
        is_jump = np.isin(sites["kind"], (Kind.JUMP, Kind.UNIT_JUMP))
        return np.flatnonzero(is_jump & is_long & (sites["centred"] == 0)).tolist()

    def _plan(self, lengths: NDArray[np.int64]) -> None:
        """Keep the routes that have served, and look for one for every other long site."""
        old = view(self.own.routes).copy()
        kept = {int(row["site"]): row for row in old if row["tested"] > 4 * _FEWEST_CHOSEN * row["abandoned"]}
        for site, facts in enumerate(self.function.facts if self._is_first else ()):
            self._hold(site, facts.holds or site in kept)
        for site in self._sites(lengths):
            if site not in kept and self._find_route(site):
                kept[site] = view(self.own.routes).copy()[0]
        routes = allocate(self.own.routes, len(kept))
        for place, row in enumerate(kept.values()):
            routes[place] = row
            self._hold(int(row["site"]), True)
        routes["tested"] = routes["abandoned"] = routes["options"] = 0
        routes["strides_tuned"] /= 2

    def _find_route(self, site: int) -> bool:
        """Leave it as the only one."""
        chain, was_held = self.chain, self.chain.sites[site].holds
        self._hold(site, True)
        chain.scratch.reach, table = 2, self.own.scratch
        table.sweep, table.supply = addresses_of(_KERNELS)
        unheld = Coordinate.UNIT if chain.sites[site].kind == Kind.UNIT_JUMP else Coordinate.NORMAL
        for spacing, span, may_own in _WAYS:
            if spacing * _FEWEST_CHOSEN > chain.sites[site].length:
                break
            allocate(self.own.routes, 1)
            self.own.routes[0] = Route(
                site, spacing, span, may_own, unheld if self.form == Form.STANDARD else Coordinate.HELD
            )
            route = self.own.routes[0]
            for _ in range(_TRIALS):
                if not route.abandoned:
                    self.call(_KERNELS[0])
            if not route.abandoned and route.tested >= _TRIALS * spacing * _FEWEST_CHOSEN:
                return True
        self._hold(site, was_held)
        return False

    def _hold(self, site: int, holds: bool) -> None:
        chain = self.chain
        if chain.sites[site].holds != holds:
            chain.sites[site].holds, chain.point.form = holds, Form.ANY
            chain.tuning.has_holds = bool(view(chain.sites)["holds"].any())


class HeldSweepEdits(SweepEdits):
    """The same with every other draw held too, so that no change is passed on through them."""

    name = "held_sweep_edits"
    form = Form.HELD

    def _sites(self, lengths: NDArray[np.int64]) -> list[int]:
        sites = view(self.chain.sites)
        is_loose = ~sites["holds"] & (sites["length"] > sites["centred"])
        return [site for site in super()._sites(lengths) if np.delete(is_loose, site).any()]


class StandardSweepEdits(SweepEdits):
    """The same with no draw held, so that those which data say little about follow their parameters."""

    name = "standard_sweep_edits"
    form = Form.STANDARD
