"""Read an entry, carry it out, and come back whatever happens."""

import queue
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import BinaryIO

import click

from spcf.cli.process import ExitStatus, reporting_errors
from spcf.cli.repl.changes import give_data, load
from spcf.cli.repl.commands import Quit, execute, wants_more
from spcf.cli.repl.entries import gather
from spcf.cli.repl.session import Session
from spcf.interpreter.traces import PATIENT
from spcf.text import decode

_PATIENCE = 0.2  # seconds to wait for a next line that might belong to this entry


def start(file: str | None, data: Sequence[str], seed: int | None) -> None:
    session = Session(seed)
    if file is not None:
        attempt(partial(load, session, file))
    if data:
        attempt(partial(give_data, session, data))
    if sys.stdin and sys.stdin.isatty() and sys.stdout.isatty():
        from spcf.cli.repl.terminal import typed_entries

        session.limits = PATIENT  # someone is there to press Ctrl-C
        entries = partial(typed_entries, session)
    else:
        lines = _Lines()
        entries = partial(gather, lines, lines.peek, partial(wants_more, session))
    while True:
        with suppress(KeyboardInterrupt):  # between entries, or while the last one was being reported
            for entry in entries():
                if not attempt(partial(execute, session, entry)):
                    break
            return


def attempt(action: Callable[[], None]) -> bool:
    """Report what goes wrong as a command would. False means that it is time to leave."""
    try:
        with reporting_errors():
            try:
                action()
            except Quit:
                return False
    except click.ClickException as error:
        click.echo(f"error: {error.format_message().removeprefix('Invalid value: ')}", err=True)
    except click.exceptions.Exit as request:
        if request.exit_code == ExitStatus.CLOSED_PIPE:
            raise
    return True


class _Lines(Iterator[str]):
    """Standard input, with a look at the next line that does not stall a program that awaits our answer."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._ahead: list[str | None] = []
        threading.Thread(target=self._read, daemon=True).start()

    def peek(self) -> str | None:
        if not self._ahead:
            with suppress(queue.Empty):
                self._ahead.append(self._queue.get(timeout=_PATIENCE))
        return self._ahead[0] if self._ahead else None

    def __next__(self) -> str:
        line = self._ahead.pop() if self._ahead else self._queue.get()
        if line is None:
            self._ahead.append(None)
            raise StopIteration
        return line

    def _read(self) -> None:
        try:
            with suppress(OSError, ValueError, AttributeError):  # there may be no standard input
                for text in _pieces(sys.stdin.buffer):
                    for line in text.removesuffix("\n").split("\n"):
                        self._queue.put(line)
        finally:
            self._queue.put(None)


def _pieces(stream: BinaryIO) -> Iterator[str]:
    """Line by line, unless the text is UTF-16, whose lines do not end in a newline byte."""
    for line in stream:
        yield decode(line + stream.read() if b"\0" in line or line[:2] == b"\xff\xfe" else line)
