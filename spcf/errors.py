"""Source positions, and the errors that are a user's to mend."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


class Position(NamedTuple):
    """A place in a source text, counted from 1. Line 0 means that the place is unknown."""

    line: int = 0
    column: int = 0


NOWHERE = Position()


@dataclass(frozen=True)
class Source:
    """A program's text, and the name by which messages call it."""

    text: str
    name: str = "<program>"

    def locate(self, position: Position) -> str:
        return f"{self.name}:{position.line}:{position.column}" if position.line else self.name

    def line(self, position: Position) -> str:
        return self._lines[position.line - 1] if 1 <= position.line <= len(self._lines) else ""

    def excerpt(self, position: Position, width: int = 100) -> str:
        """The line at `position` with a caret beneath it; of a long line, the part around the caret."""
        if not 1 <= position.line <= len(self._lines):
            return ""
        start = max(0, position.column - width)
        shown = self.line(position)[start : start + width + 20].replace("\t", " ").rstrip()
        number = str(position.line)
        return f" {number} | {shown}\n {' ' * len(number)} | {' ' * (position.column - 1 - start)}^"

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
