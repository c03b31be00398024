"""Room for recursive passes over deep terms."""

import contextvars
import ctypes
import gc
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_STACK_BYTES = 512 << 20  # address space: only the pages that are touched cost memory
_FRAMES = 600_000

_lock = threading.Lock()
_workers: set[threading.Thread] = set()
_usual_limit = sys.getrecursionlimit()


def deeply(
    function: Callable[Parameters, Result], *arguments: Parameters.args, **keywords: Parameters.kwargs
) -> Result:
    """Call `function` on a thread with a huge stack and recursion limit. Ctrl-C stops it."""
    if threading.current_thread() in _workers:
        return function(*arguments, **keywords)
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(function(*arguments, **keywords))
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True)
    with _running(worker):
        while worker.is_alive():
            worker.join(0.1)  # on Windows, only a timed wait can be interrupted
    return outcome.result()


@contextmanager
def without_collection() -> Iterator[None]:
    """For passes that make little but long-lived nodes: searching those for garbage can double the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def _running(worker: threading.Thread) -> Iterator[None]:
    """Start `worker`. The recursion limit is the whole interpreter's, so the last to leave restores it."""
    global _usual_limit
    try:
        with _lock:
            if not _workers:
                _usual_limit = sys.getrecursionlimit()
                sys.setrecursionlimit(max(_usual_limit, _FRAMES))
            _workers.add(worker)
            usual_stack = threading.stack_size(_STACK_BYTES)
            try:
                worker.start()
            finally:
                threading.stack_size(usual_stack)
        yield
    except BaseException:
        _interrupt(worker)
        raise
    finally:
        with _lock:
            _workers.discard(worker)
            if not _workers:
                sys.setrecursionlimit(_usual_limit)


def _interrupt(worker: threading.Thread) -> None:
    if worker.ident is not None and worker in threading.enumerate():
        raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
        raise_in_thread(ctypes.c_ulong(worker.ident), ctypes.py_object(KeyboardInterrupt))
