"""Segments on other processes and machines.

Each task carries its chain's snapshot, so any worker can run it, and one that dies loses only that task.
"""

import concurrent.futures
import contextlib
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from spcf.errors import SpcfError
from spcf.running.options import OptionError
from spcf.running.segments import Segment, Snapshot
from spcf.running.target import Target
from spcf.running.worker import Task, abandon, advance_chain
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
        self._task = Task(uuid.uuid4().hex, version("spcf"), settings, _SEGMENT_SECONDS, 0, None, None)
        self._client: Any = None
        self._interrupted = threading.Event()
        self._answered = False
        self.compile_seconds = 0.0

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
        answer = (self._answered and self._ask(task)) or self._ask(replace(task, target=self._target))
        if answer is None:
            return None
        segment, compile_seconds = answer
        self._answered, self.compile_seconds = True, max(self.compile_seconds, compile_seconds)
        return segment

    def interrupt(self) -> None:
        self._interrupted.set()
        abandon(self._task.run)

    def close(self) -> None:
        if self._client is not None and self._client is not self._given:
            with contextlib.suppress(Exception):  # the cluster may be gone, and the draws are safe
                self._client.close(timeout=0.2)

    def _ask(self, task: Task) -> tuple[Segment, float] | None:
        if self._interrupted.is_set():
            return None
        try:
            future = self._executor.submit(advance_chain, task)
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
