"""Segments on other processes and machines.

Each task carries its chain's snapshot, so any worker can run it, and one that dies loses only that task.
"""

from __future__ import annotations

import concurrent.futures
import contextlib
import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from spcf.errors import SpcfError
from spcf.running.local import build, start_chain
from spcf.running.options import OptionError
from spcf.running.segments import Segment, Snapshot, run_segment
from spcf.running.target import Target
from spcf.samplers.settings import Settings
from spcf.seam.weight_function import WeightFunction

if TYPE_CHECKING:
    from spcf.samplers.chain import Chain

_SEGMENT_SECONDS = 0.5
_CONNECT_SECONDS = 10
_RUNS_KEPT = 8  # compiled, by a worker
_DASK_LOSSES = ("KilledWorker", "CommClosedError", "ClosedClientError")


@dataclass(frozen=True, repr=False)
class _Task:
    run: str
    version: str
    settings: Settings
    index: int
    snapshot: Snapshot | None
    target: Target | None  # with its data it may be large, so it is sent only when a worker lacks it


class ClusterEngine:
    """`executor` is a `concurrent.futures.Executor`, a Dask client, or the address of a Dask scheduler."""

    def __init__(
        self, target: Target, settings: Settings, executor: Any, note: Callable[[str], None]
    ) -> None:
        if not isinstance(executor, Executor | str) and not hasattr(executor, "get_executor"):
            raise OptionError(
                "`executor` must be a concurrent.futures.Executor, a Dask client or a scheduler's address"
            )
        self._target, self._given, self._note = target, executor, note
        self._task = _Task(uuid.uuid4().hex, version("spcf"), settings, 0, None, None)
        self._client: Any = None
        self._interrupted: concurrent.futures.Future[Any] = concurrent.futures.Future()
        self._compilations: list[float] = []

    @property
    def compile_seconds(self) -> float:
        return sum(self._compilations)

    def prepare(self) -> None:
        if isinstance(self._given, Executor):
            self._executor = self._given
            return
        self._client = _connect(self._given) if isinstance(self._given, str) else self._given
        self._executor = self._client.get_executor(pure=False)
        if not self._client.nthreads():
            self._note("the cluster has no workers yet; waiting for one")

    def advance(self, index: int, snapshot: Snapshot | None) -> Segment | None:
        task = replace(self._task, index=index, snapshot=snapshot)
        answer = (self._compilations and self._ask(task)) or self._ask(replace(task, target=self._target))
        if answer is None:
            return None
        segment, compile_seconds = answer
        if compile_seconds:
            self._compilations.append(compile_seconds)
        return segment

    def interrupt(self) -> None:
        with contextlib.suppress(concurrent.futures.InvalidStateError):
            self._interrupted.set_result(None)
        _interrupt_here(self._task.run)

    def close(self) -> None:
        """Stop any segment still running on Dask, which cannot cancel a task that has begun."""
        if self._client is None:
            return
        with contextlib.suppress(Exception):  # the cluster may be gone, and the draws are safe
            if self._interrupted.done():
                self._client.run(_interrupt_here, self._task.run, callback_timeout=0.2)
        with contextlib.suppress(Exception):
            if self._client is not self._given:
                self._client.close(timeout=0.2)

    def _ask(self, task: _Task) -> tuple[Segment, float] | None:
        if self._interrupted.done():
            return None
        try:
            future = self._executor.submit(advance_chain, task)
            concurrent.futures.wait([future, self._interrupted], return_when="FIRST_COMPLETED")
            if not future.done():
                future.cancel()
                return None
            return future.result()
        except Exception as error:
            if isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _DASK_LOSSES:
                raise SpcfError(f"the workers were lost: {str(error) or type(error).__name__}") from error
            raise


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise OptionError("`executor` needs Dask: install spcf with its extra, as in '.[cluster]'") from None
    client: Any = distributed.Client
    try:
        return client(address, timeout=_CONNECT_SECONDS, set_as_default=False, name="spcf")
    except (OSError, ValueError, TypeError) as error:
        raise SpcfError(f"cannot reach a Dask scheduler at {address}: {error}") from None


# The workers' side.


@dataclass
class _Run:
    function: WeightFunction
    chains: set[Chain] = field(default_factory=set)  # those in a segment now
    interrupted: bool = False


_runs: OrderedDict[str, _Run] = OrderedDict()
_compiling = threading.Lock()


def advance_chain(task: _Task) -> tuple[Segment, float] | None:
    """The next segment and the seconds spent compiling; `None` if the model must be sent."""
    with _compiling:
        compile_seconds = 0.0
        if task.run not in _runs:
            if task.target is None:
                return None
            compile_seconds = _compile(task, task.target)
        _runs.move_to_end(task.run)
        run = _runs[task.run]
    chain = start_chain(run.function, task.settings, task.index, task.snapshot)
    run.chains.add(chain)
    try:
        if run.interrupted:
            chain.interrupt()
        return run_segment(chain, _SEGMENT_SECONDS, with_snapshot=True), compile_seconds
    finally:
        run.chains.remove(chain)


def _compile(task: _Task, target: Target) -> float:
    if version("spcf") != task.version:
        raise SpcfError(f"a worker has spcf {version('spcf')}, but the run was started by {task.version}")
    start = time.perf_counter()
    _runs[task.run] = _Run(build(target, task.settings, None))
    if len(_runs) > _RUNS_KEPT:
        _runs.popitem(last=False)
    return time.perf_counter() - start


def _interrupt_here(name: str) -> None:
    if run := _runs.get(name):
        run.interrupted = True
        for chain in run.chains.copy():
            chain.interrupt()
