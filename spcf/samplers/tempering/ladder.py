"""A ladder, which a run advances as it would one chain.

A chain is tuned for one power. So the ladder is tuned in *generations*: each has new chains, which start from
the states of the last, warm up briefly side by side, and measure their gaps. The last warms up in full.
"""

import ctypes
import math
import time
import weakref
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.native import memory
from spcf.native.library import addresses_of
from spcf.samplers import kernels
from spcf.samplers.chain import Chain
from spcf.samplers.conducting import Stopwatch, batch_of, stacked, unstacked
from spcf.samplers.core.monitors import Array
from spcf.samplers.core.state import ChainState
from spcf.samplers.hamiltonian import blas
from spcf.samplers.hamiltonian.sighting import Sightings
from spcf.samplers.hamiltonian.traces import Lookout, Traces, bound
from spcf.samplers.moves.scout import Scout
from spcf.samplers.settings import Estimating, Settings
from spcf.samplers.snapshot import Snapshot
from spcf.samplers.tempering import modes, schedule
from spcf.samplers.tempering.state import Rungs
from spcf.seam.records import Batch, ChainReport
from spcf.seam.structs import fields
from spcf.seam.weight_function import WeightFunction

_SCAN = f"{__package__}.scan.advance"
KERNELS = (_SCAN,)

_MOST_GENERATIONS = 6  # before the last
_BRIEF = 0.1  # of the warm-up, for a generation's own, and again for its measuring
_FEWEST_DRAWS = 30
_EARLY_SHARE = 0.3  # of warm-up's progress, for all generations but the last
_PATIENCE = 8  # times the steps of a usual run, for one from the prior
_SURVIVORS = 2.0  # that a scan's runs from the prior should have
_CHARTING_SHARE, _LEAST_CHARTING = 0.5, 3e7  # of the work so far
_TUNED = [name for name in fields(Rungs) if name != "scratch"]


class Ladder:
    """Its draws are those of the top rung, or for `Estimating` the rows of `Rungs`."""

    def __init__(self, function: WeightFunction, settings: Settings, index: int) -> None:
        self._function, self._settings, self._index = function, settings, index
        self.total, self.thin = settings.warmup + settings.samples * settings.thin, settings.thin
        self.interrupted = False
        self.rungs, self._sightings, self._watch = Rungs(), Sightings(), Stopwatch()
        for owner in (self.rungs, self._sightings):
            weakref.finalize(self, memory.release, owner).atexit = False
        (self.rungs.scratch.drive,) = addresses_of([kernels.DRIVE])
        self._work_per_second = 1e7  # a cautious guess, until measured
        self._brief = max(round(_BRIEF * settings.warmup), _FEWEST_DRAWS)
        self._generation, self._is_last, self._is_charted = 0, False, False
        self._earlier_work = 0.0
        self.chains: list[Chain] = []
        self.rungs.tries = 4
        self._assemble(np.ones(1))

    @property
    def progress(self) -> int:
        warmup = self._settings.warmup
        if self._is_last and self.rungs.made:
            return warmup + self.rungs.made
        share = self._generation / (_MOST_GENERATIONS + 1) * _EARLY_SHARE
        if self._is_last:
            return min(round(_EARLY_SHARE * warmup + (1 - _EARLY_SHARE) * self._least_warmed), warmup)
        return min(math.ceil(share * warmup), warmup)

    @property
    def done(self) -> bool:
        return self.progress >= self.total

    @property
    def warming_up(self) -> bool:
        return not self._is_last or any(chain.warming_up for chain in self.chains)

    def interrupt(self) -> None:
        self.interrupted = True
        for chain in (self._prior, *self.chains):
            chain.interrupt()

    def hurry(self, share: float) -> None:
        self._watch.start()
        if not self._is_last and share > _EARLY_SHARE and self._has_started:
            self._renew(is_last=True)
        if self._is_last:
            self._start_chains(math.inf if self._generation else 0.0)
            self._is_charted |= share >= 1
            for chain in self.chains:
                chain.hurry((share - _EARLY_SHARE) / (1 - _EARLY_SHARE) if share < 1 else 1.0)
        self._watch.stop(warming_up=True)

    def advance(self, seconds: float = math.inf) -> Batch:
        deadline = time.perf_counter() + seconds
        while not self.done and not self.interrupted:
            warming_up = self.warming_up
            self._watch.start()
            self._step(min(deadline - time.perf_counter(), 1.0))
            self._watch.stop(warming_up)
            if time.perf_counter() >= deadline:
                break
        if not isinstance(self._settings, Estimating):
            return self.chains[-1].take_draws()
        rows = list(self._rows.copy()) if self._is_last else []
        self.rungs.rows.size *= not self._is_last
        return batch_of(rows)

    def keep_current(self) -> Batch:
        thin, total = self.thin, self.total
        self.thin, self.total = 1, max(self.progress, self._settings.warmup) + 1
        batch = self.advance()
        self.thin, self.total = thin, total
        return batch

    def snapshot(self) -> dict[str, NDArray[Any]]:
        arrays = {f"ladder/{path}": array for path, array in memory.dump(self.rungs, _TUNED).items()}
        return {
            **arrays,
            **stacked("lower", [chain.snapshot() for chain in (self._prior, *self.chains[:-1])]),
            **stacked("top", [self.chains[-1].snapshot()]),
            "generation": np.array([self._generation, self._is_last, self._is_charted]),
            "work": np.array([self._earlier_work]),
            "seconds": self._watch.seconds.copy(),
        }

    def restore(self, arrays: Snapshot) -> None:
        self._generation, is_last, is_charted = arrays["generation"].tolist()
        self._is_last, self._is_charted = bool(is_last), bool(is_charted)
        (self._earlier_work,) = arrays["work"].tolist()
        self._watch.seconds = arrays["seconds"].copy()
        self._assemble(arrays["ladder/powers"])
        own = {name.removeprefix("ladder/"): array for name, array in arrays.items()}
        memory.load(self.rungs, _TUNED, own)
        snapshots = [*unstacked("lower", arrays), *unstacked("top", arrays)]
        for chain, snapshot in zip((self._prior, *self.chains), snapshots, strict=True):
            chain.restore(snapshot)

    def report(self) -> ChainReport:
        """What a hotter rung comes upon is no concern of the posterior's."""
        top, rungs = self.chains[-1].report(), self.rungs
        figures = {
            "rungs": len(self.chains),
            "round_trips": rungs.round_trips,
            "barrier": float(memory.view(rungs.refusals).sum()) / max(rungs.made, 1),
        }
        if rungs.atlas.log_volumes.size:
            figures |= {"modes": rungs.atlas.log_volumes.size, "hops": rungs.atlas.hops}
        return replace(
            top,
            tuning=top.tuning | figures,
            warmup_seconds=float(self._watch.seconds[0]),
            sampling_seconds=float(self._watch.seconds[1]),
            work=self._work,
            warmup_work=self._earlier_work + rungs.warmup_work
            if self._is_last and rungs.made
            else self._work,
        )

    @property
    def _has_started(self) -> bool:
        return all(chain.state.search.over for chain in self.chains)

    @property
    def _least_warmed(self) -> int:
        return min(chain.state.warmed for chain in self.chains)

    @property
    def _present_work(self) -> float:
        return sum(chain.state.work for chain in (self._prior, *self.chains))

    @property
    def _work(self) -> float:
        return self._earlier_work + self._present_work

    @property
    def _rows(self) -> Array:
        return memory.view(self.rungs.rows).reshape(-1, 2 * len(self.chains) + 2)

    def _step(self, seconds: float) -> None:
        if not self._has_started:
            self._start_chains(seconds)
        elif self._is_last and not self._is_charted:
            self._chart()
        elif not self._is_last and self.rungs.made >= self._brief:
            self._renew(is_last=False)
        else:
            self._scan_for(seconds)

    def _start_chains(self, seconds: float) -> None:
        deadline = time.perf_counter() + seconds
        for chain in self.chains:
            while not (chain.state.search.over or self.interrupted):
                chain.step(min(deadline - time.perf_counter(), 1.0))
                if time.perf_counter() >= deadline:
                    return

    def _scan_for(self, seconds: float) -> None:
        rungs, space, work, start = self.rungs, self.rungs.scratch, self._present_work, time.perf_counter()
        if not rungs.usual_steps:
            states = [chain.state for chain in self.chains]
            rungs.usual_steps = _PATIENCE * max(
                max(one.tuning.usual_steps, one.point.steps) for one in states
            )
        space.tallies, space.thin, space.until = True, 1, self._brief
        if self._is_last:
            space.tallies, space.thin = isinstance(self._settings, Estimating), self.thin
            space.until = self.total - self._settings.warmup
        space.until_work = work + max(seconds * self._work_per_second, 1e3)
        bound(_SCAN)(rungs, space)
        if self._present_work > work:
            measured = (self._present_work - work) / (time.perf_counter() - start)
            self._work_per_second = min(measured, 10 * self._work_per_second)
        for chain in (self._prior, *self.chains):
            chain.catch_up()

    def _chart(self) -> None:
        self._is_charted, top = True, self.chains[-1].state
        if top.plan.has_gradient and self._function.can_hold and len(self.chains) > 1:
            states, random = [chain.state for chain in self.chains], np.random.default_rng(self._seeds())
            work = max(_CHARTING_SHARE * self._work, _LEAST_CHARTING)
            with blas.calculating():
                modes.chart(self.rungs.atlas, Lookout(top, self._sightings), states, work, random)
            self.chains[-1].catch_up()

    def _renew(self, is_last: bool) -> None:
        """Begin the next generation, which is the last if the gaps are well enough known."""
        rungs, rows, old = self.rungs, self._rows, self.chains
        powers = known = memory.view(rungs.powers).copy()
        lengths = schedule.gap_lengths(rows) if len(rows) else None
        if not self._generation:
            length = math.inf if lengths is None else lengths[0]
            powers = schedule.first_powers(memory.view(rungs.prior_scores), length)
            is_last |= len(powers) == 1
        elif lengths is not None:
            powers = schedule.evened(known, lengths)
            is_last |= schedule.is_even(known, lengths) or self._generation == _MOST_GENERATIONS
        if len(rows):
            self._set_tries(math.exp(schedule.log_means(rows[:, -2:-1])[0]))
        self._earlier_work, self._generation, self._is_last = self._work, self._generation + 1, is_last
        self._assemble(powers)
        nearest = np.abs(np.log(powers)[:, None] - np.log(known)).argmin(axis=1)
        for chain, source in zip(self.chains, nearest.tolist(), strict=True):
            _start_from(chain.state, old[source].state)

    def _set_tries(self, survival: float) -> None:
        """As many runs from the prior as give a few with a weight, for no more than the rungs' own work."""
        rungs_work, prior = self._present_work - self._prior.state.work, self._prior.state
        affordable = rungs_work / self.rungs.scans / (prior.work / prior.runs)
        self.rungs.tries = max(round(min(_SURVIVORS / max(survival, 1e-9), max(affordable, _SURVIVORS))), 1)

    def _seeds(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._settings.seed, spawn_key=(self._index, self._generation))

    def _assemble(self, powers: Array) -> None:
        """New chains, which have yet to start."""
        rungs, (seed, *words) = self.rungs, self._seeds().generate_state(4, np.uint64).tolist()
        settings = replace(
            self._settings,
            seed=seed,
            warmup=self._settings.warmup if self._is_last else self._brief,
            init=() if self._generation else self._settings.init,
        )
        prior, *chains = (Chain(self._function, settings, place, (Scout,)) for place in range(len(powers)))
        # Scouts would take most of warm-up, so only the top has them. It works as hard as a lone chain too.
        without = () if self._is_last or not self._generation else (Scout,)
        chains.append(Chain(self._function, replace(settings, temper=False), len(powers), without))
        for chain, power in zip((prior, *chains), (1.0, *powers), strict=True):
            chain.state.power = power
        self._prior, self.chains = prior, chains
        if self.interrupted:
            self.interrupt()
        rungs.random.a, rungs.random.b, rungs.random.c = words
        memory.assign(rungs.powers, powers)
        memory.allocate(rungs.rising, len(powers))
        memory.allocate(rungs.refusals, len(powers))
        rungs.scans = rungs.made = rungs.round_trips = rungs.usual_steps = rungs.rows.size = 0
        self._pointers = _pointers_to([chain.state for chain in (prior, *chains)])
        rungs.scratch.prior, rungs.scratch.chains = self._pointers


def _pointers_to(states: Sequence[ChainState]) -> tuple[Any, Any]:
    """To the first, and to an array of pointers to the others."""
    first, *others = map(ctypes.pointer, states)
    return first, (type(first) * len(others))(*others)


def _start_from(new: ChainState, old: ChainState) -> None:
    if not old.point.length:
        return
    trace = Traces.current(old)
    given = memory.allocate(new.search.given, len(trace.positions))
    given["site"], given["position"], given["held"] = trace.sites, trace.positions, trace.held
