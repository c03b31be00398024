"""A bridge, which a run advances as it would one chain."""

import math
import time
import weakref
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.native import memory
from spcf.native.library import addresses_of
from spcf.samplers import kernels
from spcf.samplers.bridging import gaussian
from spcf.samplers.bridging.gaussian import Gaussian
from spcf.samplers.bridging.kernels import Collection, Labels
from spcf.samplers.bridging.region import Collected, Region
from spcf.samplers.chain import Chain
from spcf.samplers.conducting import Stopwatch, batch_of, stacked, unstacked
from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian import blas
from spcf.samplers.hamiltonian.traces import LOOK, bound
from spcf.samplers.settings import Settings
from spcf.samplers.snapshot import Snapshot
from spcf.seam.records import Batch, ChainReport
from spcf.seam.weight_function import WeightFunction

_COLLECT = f"{__package__}.kernels.collect"
KERNELS = (_COLLECT, LOOK)

PROPOSALS = 3  # for each of the chain's draws
_BLOCK = 25  # draws
_DRAWS_PER_DIMENSION = 2  # for the fit, besides half as many as warm-up has
_MOST_NUMBERS = 4_000_000  # that are kept for the fit


class Bridge:
    """Each of its draws is a row of log ratios of the weighted prior's density to the Gaussian's.

    The first is at a draw of the chain, and is infinite outside the region. The others are at draws of the
    Gaussian. The first row goes on to portray the draws that were fitted: with the number of sites, the
    shape, and the mean and then the standard deviation of each value that is not summed out.
    """

    def __init__(self, function: WeightFunction, settings: Settings, index: int) -> None:
        self._function, self._settings, self._index = function, settings, index
        self.total, self.thin = settings.warmup + settings.samples * settings.thin, settings.thin
        self._chain, self._watch = Chain(function, settings, index), Stopwatch()
        self._collection, self._labels = Collection(drive=addresses_of([kernels.DRIVE])[0]), Labels()
        for owner in (self._collection, self._labels):
            weakref.finalize(self, memory.release, owner).atexit = False
        self._early: list[Collected] = []
        self._region: Region | None = None
        self._gaussian: Gaussian | None = None  # `None` until the fit has been made
        self._portrait = np.zeros(0)
        self._made, self._warmup_work = 0, 0.0

    @property
    def progress(self) -> int:
        warmup = self._settings.warmup
        return warmup + self._made if self._made else min(self._chain.progress, warmup)

    @property
    def done(self) -> bool:
        return self.progress >= self.total

    @property
    def warming_up(self) -> bool:
        return self._gaussian is None

    @property
    def interrupted(self) -> bool:
        return self._chain.interrupted

    def interrupt(self) -> None:
        self._chain.interrupt()

    def hurry(self, share: float) -> None:
        self._chain.hurry(2 * share)
        if share >= 1 and self.warming_up and not self._chain.warming_up:
            self._early.append(self._collect(_BLOCK))
            self._fit()

    def advance(self, seconds: float = math.inf) -> Batch:
        deadline, rows = time.perf_counter() + seconds, list[Array]()
        while not self.done and not self.interrupted:
            warming_up = self.warming_up
            self._watch.start()
            if self._chain.warming_up:
                self._chain.step(min(deadline - time.perf_counter(), 1.0))
            elif warming_up:
                self._gather()
            else:
                rows += self._cross()
            self._watch.stop(warming_up)
            if time.perf_counter() >= deadline:
                break
        return batch_of(rows)

    def keep_current(self) -> Batch:
        return self.advance(0.0)

    def snapshot(self) -> dict[str, NDArray[Any]]:
        arrays = stacked("chain", [self._chain.snapshot()]) | {
            "made": np.array([self._made]),
            "warmup_work": np.array([self._warmup_work]),
            "seconds": self._watch.seconds.copy(),
            "portrait": self._portrait,
        }
        if self._early:
            arrays |= {f"early/{name}": array for name, array in self._all_early()._asdict().items()}
        if self._gaussian:
            arrays |= {f"gaussian/{name}": array for name, array in self._gaussian._asdict().items()}
        if self._region:
            arrays |= {"shape": self._region.shape, "summed": np.array(self._region.summed)}
        return arrays

    def restore(self, arrays: Snapshot) -> None:
        self._chain.restore(unstacked("chain", arrays)[0])
        self._made, self._warmup_work = int(arrays["made"][0]), float(arrays["warmup_work"][0])
        self._watch.seconds, self._portrait = arrays["seconds"].copy(), arrays["portrait"]
        if self._chain.warming_up:
            return  # if it has had to begin again, its coordinates may change
        if "early/lengths" in arrays:
            self._early = [Collected(*(arrays[f"early/{name}"] for name in Collected._fields))]
        if "gaussian/centre" in arrays:
            self._gaussian = Gaussian(*(arrays[f"gaussian/{name}"] for name in Gaussian._fields))
        if "shape" in arrays:
            summed = tuple(arrays["summed"].tolist())
            self._region = Region(self._chain.state, self._labels, arrays["shape"], summed)

    def report(self) -> ChainReport:
        report, (warmup, sampling) = self._chain.report(), self._watch.seconds.tolist()
        return replace(
            report,
            warmup_seconds=warmup,
            sampling_seconds=sampling,
            warmup_work=report.work if self.warming_up else self._warmup_work,
        )

    def _collect(self, draws: int) -> Collected:
        collection, state = self._collection, self._chain.state
        collection.draws, collection.thin = draws, self.thin
        bound(_COLLECT)(state, collection)
        self._chain.catch_up()
        lengths = memory.view(collection.lengths).reshape(draws, state.sites.size).copy()
        return Collected(
            lengths, memory.view(collection.positions).copy(), memory.view(collection.values).copy()
        )

    def _all_early(self) -> Collected:
        return Collected(*map(np.concatenate, zip(*self._early, strict=True)))

    def _gather(self) -> None:
        self._early.append(self._collect(_BLOCK))
        draws, numbers = (
            sum(len(getattr(one, name)) for one in self._early) for name in Collected._fields[:2]
        )
        sites = memory.view(self._chain.state.sites)
        size = min(int(sites["length"][~sites["discrete"]].sum()), gaussian.MOST_DENSE)
        if draws >= self._settings.warmup / 2 + _DRAWS_PER_DIMENSION * size or numbers > _MOST_NUMBERS:
            self._fit()

    def _fit(self) -> None:
        state, collected = self._chain.state, self._all_early()
        self._region = region = Region.around(state, self._labels, collected, self._function.can_tag)
        self._gaussian, self._early = Gaussian(*np.zeros((3, 0))), []
        if region:
            points, values = region.points(collected)[1], collected.of_shape(region.shape)[2][:, region.kept]
            gradients = region.gradients(points)
            with blas.calculating():
                self._gaussian = gaussian.fit(points, gradients)
            portrait = [len(region.shape)], region.shape, values.mean(axis=0), values.std(axis=0)
            self._portrait = np.concatenate(portrait)
        self._chain.catch_up()
        self._warmup_work = state.work

    def _cross(self) -> list[Array]:
        count = min(_BLOCK, math.ceil((self.total - self.progress) / self.thin))
        collected, region, fitted = self._collect(count), self._region, self._gaussian
        rows = np.tile([np.inf, *[-np.inf] * PROPOSALS], (count, 1))
        if region and fitted:
            random = np.random.default_rng([self._settings.seed, self._index, self._made])
            inside, points = region.points(collected)
            with blas.calculating():
                points = np.vstack([points, fitted.draw(random, PROPOSALS * count)])
                log_densities = fitted.log_density(points)
            own, proposed = np.split(region.log_densities(points) - log_densities, [inside.sum()])
            rows[inside, 0] = np.where(own > -np.inf, own, np.inf)  # the sums may not be had everywhere
            rows[:, 1:] = proposed.reshape(count, PROPOSALS)
            self._chain.state.work += points.size * (20 + fitted.factor.size / max(points.shape[1], 1) / 4)
        self._chain.catch_up()
        if self.interrupted:
            return []
        first = rows[0] if self._made else np.concatenate([rows[0], self._portrait])
        self._made += count * self.thin
        return [first, *rows[1:]]
