"""One chain, advanced in short calls so that progress, interruption and saving need no special path."""

import ctypes
import math
import time
import weakref
from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.errors import Position
from spcf.native import memory
from spcf.samplers import kernels, snapshot
from spcf.samplers.core.move import Move
from spcf.samplers.core.state import ChainState, Form, Site
from spcf.samplers.driver import MOST_FAILED_RESULTS
from spcf.samplers.settings import Settings
from spcf.samplers.snapshot import Snapshot
from spcf.samplers.start import init, outcome
from spcf.samplers.tuning.warmup import Warmup
from spcf.seam.records import Batch, ChainReport, Failure
from spcf.seam.run import MODEL, Kind, Status, Stream
from spcf.seam.weight_function import WeightFunction

# What a chain keeps for predictions, unless it needs every trace.
_TRACE_ROOM = 1 << 19  # numbers
_LEAST_TRACES, _MOST_TRACES = 100, 2500


class Chain:
    """The draws depend on the model, the settings and `index`, never on how the calls are cut."""

    def __init__(
        self, function: WeightFunction, settings: Settings, index: int, without: Container[type[Move]] = ()
    ) -> None:
        code, algorithm = kernels.prepare(function, settings.algorithm), settings.algorithm
        self._function, self._settings = function, settings
        self.total = settings.warmup + settings.samples * settings.thin
        """The `progress` at which it is done. It may be changed between calls of `advance`, as may `thin`."""
        self.thin = settings.thin
        self._search, self._drive = MODEL(code[kernels.SEARCH]), MODEL(code[kernels.DRIVE])
        self._work_per_second = 1e7  # a cautious guess, until measured
        self.state = state = ChainState(
            extend=code[kernels.EXTEND], normal_of=-1, acceptance=1.0, energy=math.nan
        )
        self._attachment = function.attach(state, settings.limits)

        plan, kinds = state.plan, function.kinds
        if function.can_hold:
            plan.convert, state.make_room = code[kernels.CONVERT], code[kernels.MAKE_ROOM]
        plan.step_cost, plan.warmup, plan.weighted = function.step_cost, settings.warmup, algorithm.weighted
        plan.max_steps, plan.max_draws = settings.limits.steps, settings.limits.draws
        plan.has_gradient = algorithm.hamiltonian and Kind.SMOOTH in kinds
        plan.has_jumps = Kind.JUMP in kinds or Kind.UNIT_JUMP in kinds
        plan.has_free = Kind.FREE in kinds
        plan.trace_room, plan.most_traced = _TRACE_ROOM / settings.samples, _MOST_TRACES / settings.samples
        plan.least_traced = 1.0 if settings.needs_every_trace else _LEAST_TRACES / settings.samples

        generator = np.random.SFC64(np.random.SeedSequence(settings.seed, spawn_key=(index,)))
        random = state.random
        random.a, random.b, random.c, random.counter = generator.state["state"]["state"].tolist()
        state.point.log_weight, state.point.form = -math.inf, Form.ANY
        self._describe_sites()
        init.give(state, function, settings.init)

        offered = kernels.moves_of(function, algorithm)
        self.moves = [move(state, function, settings) for move in offered if move not in without]
        memory.allocate(plan.kernels, len(self.moves))[:] = [
            (code.get(kernels.attempt_of(type(move)), 0), ctypes.addressof(move.own), move.form)
            for move in self.moves
        ]
        for owner in (state, *(move.own for move in self.moves)):
            weakref.finalize(self, memory.release, owner).atexit = False
        self._warmup = Warmup(state, function, settings, self.moves)

    @property
    def progress(self) -> int:
        """The draws of warm-up so far, and those made since, before thinning."""
        warmup = self._settings.warmup
        return warmup + self.state.made if self.state.made else min(self.state.warmed, warmup)

    @property
    def done(self) -> bool:
        return self.progress >= self.total

    @property
    def warming_up(self) -> bool:
        return not self.state.search.over or self.state.warmed < self._settings.warmup

    @property
    def interrupted(self) -> bool:
        return self.state.stop

    def interrupt(self) -> None:
        """From any thread: make `advance` return at once. The chain cannot go on afterwards."""
        self.state.stop = True

    def hurry(self, share: float) -> None:
        """Skip ahead, if need be, so that at least this share of warm-up is over. It needs a start first."""
        state, warmed = self.state, int(min(share, 1.0) * self._settings.warmup)
        with self._timed():
            if not state.search.over and state.point.log_weight > -math.inf and share > 0.1:
                self._begin()
            if state.search.over and state.warmed < warmed:
                state.warmed = warmed
                self._warmup.catch_up(hurried=True)
        self._raise_pending()

    def advance(self, seconds: float = math.inf) -> Batch:
        """Work for about `seconds`, without the GIL, and return the draws kept meanwhile."""
        state, deadline = self.state, time.perf_counter() + seconds
        while not self.done and not state.stop:
            with self._timed():
                self.step(min(deadline - time.perf_counter(), 1.0))
            if time.perf_counter() >= deadline:
                break
        with self._timed():
            return self.take_draws()

    def keep_current(self) -> Batch:
        """For a chain that is out of time: keep its state as a draw, after as few rounds as can be."""
        tuning = self.state.tuning
        rounds, thin, total = tuning.rounds, self.thin, self.total
        tuning.rounds, self.thin, self.total = int(self._settings.weighted), 1, self.progress + 1
        batch = self.advance()
        tuning.rounds, self.thin, self.total = rounds, thin, total
        return batch

    def catch_up(self) -> None:
        """After compiled code has made draws: raise what went wrong, and do the tuning that is due."""
        self._raise_pending()
        if self.state.failed_results >= MOST_FAILED_RESULTS:
            raise outcome.no_result(self._function, self._failures())
        if not self.state.stop:
            self._warmup.catch_up()
        self._raise_pending()

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return snapshot.take(self.state, self.moves)

    def restore(self, arrays: Snapshot) -> None:
        snapshot.restore(self.state, self.moves, arrays, self._function.can_hold)
        self._connect_streams()
        for move in self.moves:
            move.resume()

    def report(self) -> ChainReport:
        state = self.state
        return ChainReport(
            failures=tuple(failure for failure in self._failures() if failure.status != Status.REJECTED),
            runs=state.runs,
            tuning=self._warmup.outcome(),
            warmup_seconds=state.warmup_seconds,
            sampling_seconds=state.sampling_seconds,
            findings=(*outcome.findings(state), *(found for move in self.moves for found in move.findings())),
            work=state.work,
            warmup_work=state.warmup_work,
        )

    @contextmanager
    def _timed(self) -> Iterator[None]:
        """Count this thread's CPU time, so that waiting for a core is not taken for work."""
        state, warming_up, work, start = self.state, self.warming_up, self.state.work, time.thread_time()
        yield
        if warming_up:
            state.warmup_seconds += time.thread_time() - start
            state.warmup_work = state.warmup_work + state.work - work if state.made else state.work
        else:
            state.sampling_seconds += time.thread_time() - start

    def _raise_pending(self) -> None:
        self._attachment.raise_pending()
        for move in self.moves:
            move.raise_pending()

    def _describe_sites(self) -> None:
        function = self._function
        sites = memory.allocate(self.state.sites, len(function.kinds))
        sites["number"], sites["kind"] = np.arange(len(sites)), function.kinds
        for name in ("discrete", "improper", "holds"):
            sites[name] = [getattr(facts, name) for facts in function.facts]
        self._connect_streams()

    def _connect_streams(self) -> None:
        sites = memory.view(self.state.sites)
        self._streams = sites.ctypes.data + ctypes.sizeof(Site) * np.arange(len(sites), dtype=np.uintp)
        streams: Any = self._streams.ctypes.data_as(ctypes.POINTER(ctypes.POINTER(Stream)))
        self.state.streams = streams

    def step(self, seconds: float) -> None:
        """One call of compiled code, and the tuning that is then due."""
        state, searching = self.state, not self.state.search.over
        state.plan.until, state.plan.thin = self.total - self._settings.warmup, self.thin
        work, start = state.work, time.perf_counter()
        state.plan.until_work = work + max(seconds * self._work_per_second, 1e3)
        (self._search if searching else self._drive)(ctypes.addressof(state))
        self._raise_pending()
        measured = (state.work - work) / (time.perf_counter() - start)
        self._work_per_second = min(measured, 10 * self._work_per_second)
        if state.stop:
            return
        if not searching:
            self.catch_up()
        elif state.search.over:
            self._begin()
        self._raise_pending()

    def _begin(self) -> None:
        state = self.state
        if state.point.log_weight == -math.inf:
            self.moves[0].find_start()
            self._raise_pending()
        state.search.over = state.point.log_weight > -math.inf
        if not state.search.over:
            raise outcome.no_start(state, self._function, self._failures())
        if state.search.insists:
            init.check_all_were_read(state, self._function, self._settings.init)
        self._warmup.begin()

    def take_draws(self) -> Batch:
        scratch = self.state.scratch
        draws, values = memory.view(scratch.draws), memory.view(scratch.values).copy()
        columns = ("log_weight", "trace_length", "acceptance", "diverging", "moved", "runs", "energy")
        batch = Batch(
            values,
            draws["value_size"].copy(),
            traces=memory.view(scratch.traces).copy(),
            trace_sizes=draws["trace_size"].copy(),
            **{name: draws[name].copy() for name in columns},
        )
        scratch.draws.size = scratch.values.size = scratch.traces.size = 0
        return batch

    def _failures(self) -> list[Failure]:
        return [
            Failure(
                Status(status),
                Position(line, column),
                self._function.explain(cause) if status == Status.OUT_OF_DOMAIN else "",
                count,
                in_warmup,
            )
            for status, line, column, cause, count, in_warmup in memory.view(self.state.tallies).tolist()
        ]
