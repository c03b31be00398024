"""One chain, advanced in short calls so that progress, interruption and saving need no special path."""

import ctypes
import math
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spcf.errors import Position, ProgramError
from spcf.native import memory
from spcf.native.library import addresses_of
from spcf.samplers.core.state import STORED_FIELDS, ChainState, Site
from spcf.samplers.settings import ALGORITHMS, Settings
from spcf.samplers.tuning.warmup import Warmup
from spcf.seam.records import Batch, ChainReport, Failure
from spcf.seam.run import MODEL, Kind, Status, Stream
from spcf.seam.structs import Address
from spcf.seam.weight_function import WeightFunction

_WHY = {
    Status.REJECTED: "had weight 0 here",
    Status.OUT_OF_DOMAIN: "failed here",
    Status.OVER_STEPS: "went over the limit on steps here",
    Status.OVER_DRAWS: "went over the limit on draws here",
    Status.OVER_DEPTH: "went over the limit on recursion depth here",
    Status.OVER_MEMORY: "went over the limit on memory here",
}
_LIMIT_FLAGS = {
    Status.OVER_STEPS: "--max-steps",
    Status.OVER_DRAWS: "--max-draws",
    Status.OVER_DEPTH: "--max-depth",
    Status.OVER_MEMORY: "--max-memory",
}


class Sampler(NamedTuple):
    advance: Address
    extend: Address
    transition: Address


def prepare(algo: str, on_compile: Callable[[], object] | None = None) -> Sampler:
    """Load one sampler. If it has to be compiled, which takes seconds, `on_compile` is called first."""
    names = ("driver.advance", "core.trace.extend", f"algorithms.{ALGORITHMS[algo].module}.transition")
    return Sampler(*addresses_of([f"{__package__}.{name}" for name in names], on_compile))


class Chain:
    """The draws depend on the model, the settings and `index`, never on how the calls are cut."""

    def __init__(self, function: WeightFunction, settings: Settings, index: int) -> None:
        sampler, algorithm = prepare(settings.algo), ALGORITHMS[settings.algo]
        self._function, self._settings = function, settings
        self.total = settings.warmup + settings.samples * settings.thin
        self._advance = MODEL(sampler.advance)
        self._work_per_second = 1e7  # a cautious guess, until measured
        self.state = state = ChainState(extend=sampler.extend, normal_of=-1, acceptance=1.0)
        weakref.finalize(self, memory.release, state).atexit = False
        self._attachment = function.attach(state, settings.limits)

        plan = state.plan
        plan.transition, plan.step_cost = sampler.transition, function.step_cost
        plan.max_steps, plan.max_draws = settings.limits.steps, settings.limits.draws
        plan.warmup, plan.thin, plan.particles = settings.warmup, settings.thin, settings.particles
        plan.weighted, plan.has_gradient = algorithm.weighted, algorithm.needs(function.kinds).gradient
        plan.has_jumps = any(kind != Kind.SMOOTH for kind in function.kinds)

        generator = np.random.SFC64(np.random.SeedSequence(settings.seed, spawn_key=(index,)))
        random = state.random
        random.a, random.b, random.c, random.counter = generator.state["state"]["state"].tolist()
        state.point.log_weight = -math.inf
        memory.allocate(state.sites, len(function.kinds))["kind"] = function.kinds
        self._connect_streams()
        self._warmup = Warmup(state, settings)

    @property
    def progress(self) -> int:
        return self.state.draw

    @property
    def done(self) -> bool:
        return self.progress >= self.total

    @property
    def warming_up(self) -> bool:
        return not self.state.search.over or self.progress < self._settings.warmup

    @property
    def interrupted(self) -> bool:
        return self.state.stop

    def interrupt(self) -> None:
        """From any thread: make `advance` return at once. The chain cannot go on afterwards."""
        self.state.stop = True

    def advance(self, seconds: float = math.inf) -> Batch:
        """Work for about `seconds`, without the GIL, and return the draws kept meanwhile."""
        state, deadline = self.state, time.perf_counter() + seconds
        while not self.done and not state.stop:
            with self._timed():
                self._call(min(deadline - time.perf_counter(), 1.0))
            if time.perf_counter() >= deadline:
                break
        with self._timed():
            return self._take_draws()

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return memory.dump(self.state, STORED_FIELDS)

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        memory.load(self.state, STORED_FIELDS, snapshot)
        self._connect_streams()

    def report(self) -> ChainReport:
        state = self.state
        failures = tuple(failure for failure in self._failures() if failure.status != Status.REJECTED)
        return ChainReport(
            failures, state.runs, self._warmup.outcome(), state.warmup_seconds, state.sampling_seconds
        )

    @contextmanager
    def _timed(self) -> Iterator[None]:
        """Count this thread's CPU time, so that waiting for a core is not taken for work."""
        warming_up, start = self.warming_up, time.thread_time()
        yield
        if warming_up:
            self.state.warmup_seconds += time.thread_time() - start
        else:
            self.state.sampling_seconds += time.thread_time() - start

    def _connect_streams(self) -> None:
        first, count = memory.view(self.state.sites).ctypes.data, self.state.sites.size
        self._streams = first + ctypes.sizeof(Site) * np.arange(count, dtype=np.uintp)
        streams: Any = self._streams.ctypes.data_as(ctypes.POINTER(ctypes.POINTER(Stream)))
        self.state.streams = streams

    def _call(self, seconds: float) -> None:
        """One call of compiled code, and the tuning that is then due."""
        state, searching = self.state, not self.state.search.over
        state.plan.until = self._warmup.window_end() if self.warming_up else self.total
        work, start = state.work, time.perf_counter()
        state.plan.until_work = work + max(seconds * self._work_per_second, 1e3)
        self._advance(ctypes.addressof(state))
        self._attachment.raise_pending()
        measured = (state.work - work) / (time.perf_counter() - start)
        self._work_per_second = min(measured, 10 * self._work_per_second)
        if state.stop:
            return
        if searching and state.search.over:
            if not state.search.survivors:
                state.search.over = False
                raise self._no_start()
            self._warmup.begin()
        elif not searching and state.survey.active and state.draw == state.plan.until:
            self._warmup.close_window()

    def _take_draws(self) -> Batch:
        scratch = self.state.scratch
        draws, values = memory.view(scratch.draws), memory.view(scratch.values).copy()
        columns = ("log_weight", "trace_length", "acceptance", "diverging", "moved", "runs")
        batch = Batch(values, draws["value_size"].copy(), **{name: draws[name].copy() for name in columns})
        scratch.draws.size = scratch.values.size = 0
        return batch

    def _failures(self) -> list[Failure]:
        return [
            Failure(
                Status(status),
                Position(line, column),
                self._function.explain(cause) if status == Status.OUT_OF_DOMAIN else "",
                count,
            )
            for status, line, column, cause, count in memory.view(self.state.tallies).tolist()
        ]

    def _no_start(self) -> ProgramError:
        failures = self._failures()
        worst = max(failures, key=lambda failure: failure.count)
        runs = sum(failure.count for failure in failures)
        subject = (
            f"of {runs:,} runs from the prior, {worst.count:,}" if runs > 1 else "the run from the prior"
        )
        why = ": ".join(filter(None, [_WHY[worst.status], worst.reason]))
        message = f"found no run with a positive weight: {subject} {why}"
        if worst.status in _LIMIT_FLAGS:
            hint = (
                f"The program may never end. If it does, raise the limit with {_LIMIT_FLAGS[worst.status]}."
            )
        elif worst.status == Status.REJECTED:
            hint = (
                "Is an observed value outside its distribution's support? "
                "If this is a condition that is only rare, observe it with noise or build it into the prior."
            )
        else:
            hint = ""
        return ProgramError(message, self._function.source, worst.position, hint)
