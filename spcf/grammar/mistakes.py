"""How the passes of the front end report what is wrong, and the limits that they enforce."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import TypeVar

from spcf.errors import Position, ProgramError, Source
from spcf.recursion import deeply, without_collection

Result = TypeVar("Result")

SOURCE_LIMIT = 1_000_000  # characters
NESTING_LIMIT = 20_000  # forms inside one another; each `let` and `;` counts
TERM_LIMIT = 500_000  # nodes, with a copy of a prelude function at each use
IMPORT_DEPTH_LIMIT = 100
TYPE_LIMIT = 10_000  # nodes in one type


class IncompleteProgram(ProgramError):
    """A text that ends too early, so that more of it could make it right."""


class Mistake(Exception):
    """A `ProgramError` that has not yet been given its source."""

    def __init__(self, message: str, position: Position, hint: str = "") -> None:
        super().__init__(message)
        self.message, self.position, self.hint = message, position, hint


class Unfinished(Mistake):
    """Becomes an `IncompleteProgram`."""


class OverLimit(Mistake):
    """A program too large to check, however it is read."""


def run_pass(source: Source, work: Callable[[], Result]) -> Result:
    """Do `work` with room to recurse, and report its mistakes against `source`."""

    def attempt() -> Result:
        try:
            return work()
        except Mistake as mistake:
            kind = IncompleteProgram if isinstance(mistake, Unfinished) else ProgramError
            error = kind(mistake.message, source, mistake.position, mistake.hint)
        raise error  # out here, so that it does not hold on to a deep traceback

    with without_collection():
        return deeply(attempt)


def too_deep(position: Position) -> OverLimit:
    return OverLimit(
        f"the program is nested more than {NESTING_LIMIT:,} deep",
        position,
        "Each `let`, `;` and operator in a chain counts. Use a list and a loop, or an input.",
    )


def too_large(position: Position) -> OverLimit:
    return OverLimit(f"the program expands to more than {TERM_LIMIT:,} terms", position)


def did_you_mean(word: str, candidates: Iterable[str]) -> str:
    spellings = {candidate.lower(): candidate for candidate in sorted(candidates)}
    close = get_close_matches(word.lower()[:100], spellings, n=1, cutoff=0.7)
    return f"Did you mean `{spellings[close[0]]}`?" if close else ""


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
