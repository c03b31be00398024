"""Source positions, and the errors that are a user's to mend."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self


class Position(NamedTuple):
    """A place in a source text, counted from 1. Line 0 means that the place is unknown."""

    line: int = 0
    column: int = 0


NOWHERE = Position()


@dataclass(frozen=True)
class Source:
    """A program's text, and the name by which messages call it.

    The lines of each file that it draws on are numbered in a range of their own, after those of `text`.
    """

    text: str
    name: str = "<program>"
    files: tuple[tuple[int, Source], ...] = field(default=(), kw_only=True)  # each with the line before it
    imports: tuple[tuple[Position, int], ...] = field(default=(), kw_only=True)  # and which of those it reads

    def with_file(self, file: Source) -> Self:
        above = self.files[-1][0] + len(self.files[-1][1]._lines) if self.files else self._room
        return replace(self, files=(*self.files, (above, file)))

    def home(self, position: Position) -> tuple[Source, Position]:
        """The text in which `position` lies, and its place there."""
        for above, file in reversed(self.files):
            if position.line > above:
                return file, position._replace(line=position.line - above)
        return self, position

    @property
    def texts(self) -> list[str]:
        """Its own, and that of each import. They say whether two programs are the same."""
        return [text.strip("\n") for text in (self.text, *(self.files[n][1].text for _, n in self.imports))]

    def locate(self, position: Position) -> str:
        source, position = self.home(position)
        return f"{source.name}:{position.line}:{position.column}" if position.line else self.name

    def line(self, position: Position) -> str:
        source, position = self.home(position)
        return source._lines[position.line - 1] if 1 <= position.line <= len(source._lines) else ""

    def excerpt(self, position: Position, width: int = 100) -> str:
        """The line at `position` with a caret beneath it; of a long line, the part around the caret."""
        source, position = self.home(position)
        if not 1 <= position.line <= len(source._lines):
            return ""
        start = max(0, position.column - width)
        shown = source.line(position)[start : start + width + 20].replace("\t", " ").rstrip()
        number = str(position.line)
        return f" {number} | {shown}\n {' ' * len(number)} | {' ' * (position.column - 1 - start)}^"

    @property
    def _room(self) -> int:
        """The lines that are kept for `text`."""
        return len(self._lines)

    @cached_property
    def _lines(self) -> list[str]:
        return self.text.split("\n")


class SpcfError(Exception):
    """A mistake in a program, its data or the settings. Commands print it without a traceback."""


class ProgramError(SpcfError):
    """A mistake at a place in a program."""

    def __init__(self, message: str, source: Source, position: Position = NOWHERE, hint: str = "") -> None:
        super().__init__(message, source, position, hint)
        self.message, self.source, self.position, self.hint = message, source, position, hint

    def __str__(self) -> str:
        heading = f"{self.source.locate(self.position)}: {self.message}"
        return "\n".join(filter(None, [heading, self.source.excerpt(self.position), self.hint]))


class NoStart(ProgramError):
    """No run with a positive weight was found."""

    streams: tuple[tuple[float, ...], ...] = ()
    """For each site, the standard normal entries of a run that failed in the commonest way."""


def improper_prior(source: Source, position: Position) -> ProgramError:
    return ProgramError(
        "the prior of this draw is improper, so it cannot be drawn from, tempered or given an evidence",
        source,
        position,
        "Give it a proper prior. A Bayes factor depends on that prior's width, so choose it with care.",
    )


class DataError(SpcfError):
    """Data that is missing, ambiguous or not what the program declared."""


class OptionError(SpcfError):
    """Its message has options in backquotes, so that a command can spell them as flags."""
