"""Notes and suggestions."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class DataNote(UserWarning):
    """Tells of something in the data that was skipped, or read in a way that might surprise."""


def note(message: str) -> None:
    warnings.warn(message, DataNote, stacklevel=2)


def closest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `name` is most likely a misspelling of."""
    folded = {candidate.casefold(): candidate for candidate in candidates}
    close = get_close_matches(name.casefold(), folded, n=1, cutoff=0.7)
    return folded[close[0]] if close else None


def suggestion(name: str, candidates: Iterable[str]) -> str:
    close = closest(name, candidates)
    return f" Did you mean {close}?" if close else ""


def listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 50 else text[:47] + "..."
