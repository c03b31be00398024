"""The workers' side of a cluster: compile a run's model once, and take a chain through one segment."""

import contextlib
import os
import socket
import sys
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, NamedTuple

from spcf.errors import SpcfError
from spcf.running.local import build, cpu_seconds, start_chain
from spcf.running.segments import Order, Segment, run_segment
from spcf.running.target import Target
from spcf.samplers.settings import Settings
from spcf.seam.weight_function import WeightFunction

_POLL_SECONDS = 0.1
_RUNS_KEPT = 16

_functions: OrderedDict[str, WeightFunction] = OrderedDict()
_abandoned: deque[str] = deque(maxlen=_RUNS_KEPT)
_compiling = threading.Lock()


@dataclass(frozen=True, repr=False)
class Task:
    run: str  # a unique name
    version: str  # of spcf
    settings: Settings
    index: int
    order: Order


class Answer(NamedTuple):
    worker: str  # its address under Dask, and otherwise any name of its process
    segment: Segment | None  # `None` if the worker lacks the target
    compile_seconds: float = 0.0


def advance_chain(task: Task, target: Target | None = None) -> Answer:
    """With its data the target may be large, so it is sent only to a worker that has lacked it."""
    worker = _dask_worker()
    name = worker.address if worker else f"{socket.gethostname()} {os.getpid()}"
    with _compiling:
        compile_seconds = 0.0
        if task.run not in _functions:
            if target is None:
                return Answer(name, None)
            compile_seconds = _compile(task, target)
        _functions.move_to_end(task.run)
        function = _functions[task.run]
    chain = start_chain(function, task.settings, task.index, task.order.snapshot)
    with _if_abandoned(task, chain.interrupt):
        segment = run_segment(chain, task.settings.warmup, task.order, with_snapshot=True)
    if segment.snapshot is None:  # no one may take half a segment for a whole one
        raise SpcfError("the cluster cancelled a part of the run")
    return Answer(name, segment, compile_seconds)


def abandon(run: str) -> None:
    """Stop the segments of `run` on this process's threads."""
    _abandoned.append(run)


def _compile(task: Task, target: Target) -> float:
    if version("spcf") != task.version:
        raise SpcfError(f"a worker has spcf {version('spcf')}, but the run was started by {task.version}")
    start = cpu_seconds()
    _functions[task.run] = build(target, task.settings, None)
    if len(_functions) > _RUNS_KEPT:
        _functions.popitem(last=False)
    return cpu_seconds() - start


@contextlib.contextmanager
def _if_abandoned(task: Task, stop: Callable[[], None]) -> Iterator[None]:
    """Executors cannot stop a task that has begun, and one draw may take for ever."""
    over, is_cancelled = threading.Event(), _dask_cancellation()

    def watch() -> None:
        while not over.wait(_POLL_SECONDS):
            if task.run in _abandoned or is_cancelled():
                stop()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()


def _dask_worker() -> Any:
    try:
        return sys.modules["distributed"].get_worker()
    except (KeyError, ValueError, AttributeError):
        return None


def _dask_cancellation() -> Callable[[], bool]:
    """A test of whether Dask has cancelled this thread's task, as it does when the client is gone too."""
    worker = _dask_worker()
    try:
        task = worker.state.tasks[worker.get_current_task()]
    except (KeyError, ValueError, AttributeError):  # this is no Dask worker
        return lambda: False
    return lambda: bool(task.state == "cancelled")
