"""The threads that take chains through their segments, so that the main one is free to hear Ctrl-C."""

import threading
from collections import deque
from collections.abc import Callable

from spcf.running.pace import Pace
from spcf.running.segments import Engine
from spcf.running.stages import Stage

# The chain that is furthest behind goes next, which leaves a run that is cut short with draws from each.
# Every chain under way holds memory, so only this many are, unless there are more jobs or time is limited.
_MOST_UNDER_WAY = 16
_SECONDS_TO_STOP = 0.4


class Crew:
    """Its threads are daemons: one that is compiling cannot be stopped, and is left to finish alone."""

    def __init__(self, engine: Engine, stage: Stage, pace: Pace, jobs: int) -> None:
        self._engine, self._stage, self._pace, self._jobs = engine, stage, pace, jobs
        indices = range(len(stage.histories))
        under_way = len(indices) if pace.is_timed else max(jobs, _MOST_UNDER_WAY)
        self._turns, self._waiting = list(indices[:under_way]), deque(indices[under_way:])
        self._lock = threading.Lock()
        self._stopping = self._is_closed = False
        self._sampling = threading.Event()
        self._over = threading.Event()
        self._error: BaseException | None = None

    def start(self) -> None:
        self._spawn(self._lead)

    def wait(self, seconds: float) -> bool:
        """Whether all chains were done within `seconds`. Raises the first error of any."""
        over = self._over.wait(seconds)
        if self._error:
            raise self._error
        return over

    def stop(self) -> None:
        """Give the chains a moment to hand in their draws. The histories do not change afterwards."""
        if not self._over.is_set():
            self._interrupt()
            if self._sampling.is_set():
                self._over.wait(_SECONDS_TO_STOP)
        with self._lock:
            self._is_closed = True

    def _interrupt(self) -> None:
        self._stopping = True
        self._engine.interrupt()

    def _spawn(self, task: Callable[[], None]) -> threading.Thread:
        thread = threading.Thread(target=self._attempt, args=(task,), name="spcf-chains", daemon=True)
        thread.start()
        return thread

    def _attempt(self, task: Callable[[], None]) -> None:
        try:
            task()
        except BaseException as error:
            if not self._stopping:  # later errors are only echoes
                self._error = error
            self._interrupt()
        if task == self._lead:
            self._over.set()

    def _lead(self) -> None:
        self._engine.prepare()
        self._sampling.set()
        helpers = [self._spawn(self._work) for _ in range(self._jobs - 1)]
        self._attempt(self._work)
        for helper in helpers:
            helper.join()

    def _work(self) -> None:
        index = self._next_turn(None, done=False)
        while index is not None:
            with self._lock:
                order = self._pace.order(self._stage, index)
            if order is None:
                index = self._next_turn(index, done=True)
                continue
            segment = self._engine.advance(index, order)
            with self._lock:
                if segment is None or self._is_closed:
                    return
                self._stage.histories[index].add(segment)
            # A chain keeps its turn until it has a start, so that a hopeless program is given up only once.
            if segment.progress or self._stopping:
                index = self._next_turn(index, segment.done)

    def _next_turn(self, last: int | None, done: bool) -> int | None:
        with self._lock:
            if last is not None and not done:
                self._turns.append(last)
            elif done and self._waiting:
                self._turns.append(self._waiting.popleft())
            if self._stopping or not self._turns:
                return None
            index = min(self._turns, key=lambda turn: self._stage.histories[turn].progress)
            self._turns.remove(index)
            return index
