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
            _lift_c_limit()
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
            except RuntimeError as error:  # there is no address space for the stack
                raise MemoryError from error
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


def _lift_c_limit() -> None:
    """Python 3.12 and 3.13 also count a thread's calls through C, such as by `map`, against a fixed limit.

    Nothing sets it, so we find the count in the thread's state as the one number that leaving a call raises.
    """
    if not (3, 12) <= sys.version_info < (3, 14):
        return
    api = ctypes.PyDLL(None)
    api.PyThreadState_Get.restype = ctypes.POINTER(ctypes.c_int * 32)
    state = api.PyThreadState_Get().contents
    before = state[:]
    api.Py_LeaveRecursiveCall()
    after = state[:]
    raised = [index for index, count in enumerate(before) if after[index] == count + 1]
    if len(raised) == 1:
        state[raised[0]] += _FRAMES


def _interrupt(worker: threading.Thread) -> None:
    if worker.ident is not None and worker in threading.enumerate():
        raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
        raise_in_thread(ctypes.c_ulong(worker.ident), ctypes.py_object(KeyboardInterrupt))
