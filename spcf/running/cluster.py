"""Segments on other processes and machines.

Each task carries its chain's snapshot, so any worker can run it, and one that dies loses only that task.
"""

import concurrent.futures
import contextlib
import threading
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from importlib.metadata import version
from typing import Any

from spcf.errors import OptionError, SpcfError
from spcf.running.segments import Order, Segment, snapshot_cost, within
from spcf.running.target import Target
from spcf.running.worker import Answer, Task, abandon, advance_chain
from spcf.samplers.settings import Settings

_SEGMENT_SECONDS = 0.5
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.05
_DASK_LOSSES = ("KilledWorker", "CommClosedError", "ClosedClientError")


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
        self._run, self._version, self._settings = uuid.uuid4().hex, version("spcf"), settings
        self._client: Any = None
        self._executor: Any = None
        self._deliveries: Counter[str] = Counter()  # of the target, by worker
        self._delivering: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._interrupted = threading.Event()
        self.compile_seconds = 0.0

    def prepare(self) -> None:
        if self._executor is not None:
            return
        if isinstance(self._given, Executor):
            self._executor = self._given
            return
        self._client = _connect(self._given) if isinstance(self._given, str) else self._given
        self._executor = self._client.get_executor(pure=False)
        # The scheduler keeps this task, so the target leaves here once, and outlives any worker.
        self._on_cluster = self._client.submit(_holder(self._target), pure=False)
        if not self._client.nthreads():
            self._note("the cluster has no workers yet; waiting for one")

    def advance(self, index: int, order: Order) -> Segment | None:
        order = within(order, _SEGMENT_SECONDS * snapshot_cost(self._settings))
        task = Task(self._run, self._version, self._settings, index, order)
        while True:
            earlier = self._deliveries.copy()
            answer = self._ask(self._executor, task)
            if answer and answer.segment is None:
                # Of the chains that found a worker without the target, one sends it and the others ask again.
                with self._delivering[worker := answer.worker]:
                    if self._deliveries[worker] > earlier[worker]:
                        continue
                    answer = self._deliver(task, worker)
                    self._deliveries[worker] += 1
            if answer is None:
                return None
            self.compile_seconds = max(self.compile_seconds, answer.compile_seconds)
            return answer.segment

    def interrupt(self) -> None:
        self._interrupted.set()
        abandon(self._run)

    def close(self) -> None:
        if self._client is not None and self._client is not self._given:
            with contextlib.suppress(Exception):  # the cluster may be gone, and the draws are safe
                self._client.close(timeout=0.2)

    def _deliver(self, task: Task, worker: str) -> Answer | None:
        """Send the target with `task`: to `worker`, if the executor lets us choose."""
        if self._client is None:
            return self._ask(self._executor, task, self._target)
        executor = self._client.get_executor(pure=False, workers=[worker], allow_other_workers=True)
        return self._ask(executor, task, self._on_cluster)

    def _ask(self, executor: Executor, task: Task, *target: Any) -> Answer | None:
        if self._interrupted.is_set():
            return None
        try:
            future = executor.submit(advance_chain, task, *target)
            while not future.done():
                if self._interrupted.is_set():
                    future.cancel()
                    return None
                concurrent.futures.wait([future], _POLL_SECONDS)
            return future.result()
        except Exception as error:
            if isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _DASK_LOSSES:
                detail = str(error) or "the scheduler is gone, or cancelled the run"
                raise SpcfError(f"the workers were lost: {detail}") from error
            raise


def _holder(target: Target) -> Callable[[], Target]:
    """Dask searches a task's arguments for things of its own, but not a function's closure."""

    def spcf_model() -> Target:
        return target

    return spcf_model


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
