"""What every command does as a process: start quickly, report what went wrong, and leave at once."""

import atexit
import contextlib
import gc
import io
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NoReturn

import click

from spcf.errors import SpcfError

_SECONDS_TO_SAVE = 2.0


class ExitStatus(IntEnum):
    MISTAKE = 1  # in a program, its data or a file
    USAGE = 2
    DOUBT = 3  # with --strict
    FAULT = 70  # ours; EX_SOFTWARE
    INTERRUPTED = 130  # these three are 128 and a signal's number, as shells report them
    CLOSED_PIPE = 141
    TERMINATED = 143


class Command(click.Command):
    """A command that turns exceptions into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        with reporting_errors():
            return super().invoke(ctx)


@contextlib.contextmanager
def reporting_errors() -> Iterator[None]:
    try:
        with _showing_notes():
            yield
        sys.stdout.flush()
    except (click.ClickException, click.Abort, click.exceptions.Exit):
        raise
    except KeyboardInterrupt:
        _fail("interrupted", ExitStatus.INTERRUPTED)
    except BrokenPipeError:
        raise click.exceptions.Exit(ExitStatus.CLOSED_PIPE) from None
    except SpcfError as error:
        _fail(f"error: {error}", ExitStatus.MISTAKE)
    except MemoryError:
        _fail("error: out of memory", ExitStatus.MISTAKE)
    except Exception as error:
        _fail_unexpectedly(error)


class Stop:
    """The handler of Ctrl-C, and of the SIGTERM with which a batch system ends a job."""

    def __init__(self) -> None:
        self.status = ExitStatus.INTERRUPTED
        self._deaf_until = 0.0

    def __call__(self, number: int, _frame: object) -> None:
        # Wrappers such as `timeout` deliver a signal twice, and the second must not cut the saving short.
        if time.monotonic() >= self._deaf_until:
            self._deaf_until = time.monotonic() + _SECONDS_TO_SAVE
            self.status = ExitStatus(128 + number)
            raise KeyboardInterrupt


@contextlib.contextmanager
def stopping_on_signals() -> Iterator[Stop]:
    stop = Stop()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    usual = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield stop
    except KeyboardInterrupt:
        _fail("interrupted", stop.status)
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


def run_and_exit(command: click.Command) -> NoReturn:
    """Run `command` as the whole process."""
    # Importing libraries makes many objects and no garbage, and no matrix of ours is worth BLAS's threads.
    gc.set_threshold(200_000, 20, 100)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status: Any = 0
    try:
        command.main()
    except SystemExit as request:
        status = request.code or 0
    _leave(status)


def _leave(status: int) -> NoReturn:
    """Skip the interpreter's teardown, which is slow, and unsafe while a thread is still compiling."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()
    os._exit(status)


@contextlib.contextmanager
def _showing_notes() -> Iterator[None]:
    """Our own warnings are notes to the user, such as that a title row was skipped."""

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category.__module__.startswith("spcf."):
            click.echo(f"note: {message}", err=True)
        else:
            usual(message, category, *place, **more)

    with warnings.catch_warnings():
        usual, warnings.showwarning = warnings.showwarning, show
        yield


def _fail_unexpectedly(error: Exception) -> NoReturn:
    cause: BaseException | None = error
    while cause and not isinstance(cause, KeyboardInterrupt):
        cause = cause.__cause__ or cause.__context__
    if cause:  # a library that is interrupted while it loads may raise something else
        _fail("interrupted", ExitStatus.INTERRUPTED)
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"error: {place}{error.strerror}", ExitStatus.MISTAKE)
    _fail(
        f"{''.join(traceback.format_exception(error))}\n"
        "internal error: this is a fault in spcf, not in your program or data. "
        "Please report it with the lines above.",
        ExitStatus.FAULT,
    )


def _fail(message: str, status: ExitStatus) -> NoReturn:
    with contextlib.suppress(OSError):
        click.echo(message, err=True)
    raise click.exceptions.Exit(status)
