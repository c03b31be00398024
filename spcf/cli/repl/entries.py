"""Where one entry ends and the next begins: at the prompt, in a pipe and in a file."""

import re
from collections.abc import Callable, Collection, Iterator

from spcf.errors import ProgramError, Source
from spcf.grammar import IncompleteProgram, parse_entry, syntax
from spcf.grammar.mistakes import run_pass
from spcf.grammar.reading.parsing import parse_definitions

COMMAND = re.compile(r"\s*:(?!:)([\w?]*)")

_COMMENTS = re.compile(r"#[^\n]*|\(\*[\s\S]*?\*\)")
_CANNOT_END = re.compile(r"(?:\b(?:in|then|else)|[,;=])\s*$")
_LAST_IS_IN = re.compile(r"(?<![\w'])in\s*\Z")
_CANNOT_BEGIN = re.compile(r"\s*(?:(?:in|then|else|and)(?![\w'])|[|;*/^]|::)")


def is_blank(text: str) -> bool:
    return not _COMMENTS.sub("", text).strip()


def is_unfinished(text: str, bound: Collection[str] = ()) -> bool:
    """Whether `text` is wrong, but more lines could make it right."""
    if is_blank(text):
        return False
    try:
        parse_entry(Source(text), bound)
    except ProgramError as error:
        return isinstance(error, IncompleteProgram)
    return False


def gather(
    lines: Iterator[str], peek: Callable[[], str | None], wants_more: Callable[[str], bool]
) -> Iterator[str]:
    """Lines as entries. An entry goes on while it `wants_more`, or the next line is plainly part of it."""
    for first in lines:
        entry = [first]
        while _goes_on(entry, peek, wants_more) and (line := next(lines, None)) is not None:
            entry.append(line)
        yield "\n".join(entry)


def split(text: str, wants_more: Callable[[str], bool]) -> list[str]:
    waiting = text.split("\n")[::-1]
    lines = (waiting.pop() for _ in range(len(waiting)))
    return list(gather(lines, lambda: waiting[-1] if waiting else None, wants_more))


def split_pasted(text: str, wants_more: Callable[[str], bool]) -> list[str]:
    """What is entered at once is one entry, unless it has a command or a definition among others."""
    entries = split(text, wants_more)
    several = any(COMMAND.match(entry) or _is_definition(entry) for entry in entries)
    return entries if several else [text]


def _is_definition(text: str) -> bool:
    try:
        return isinstance(parse_entry(Source(text)), syntax.Definition)
    except ProgramError:
        return False


def _goes_on(entry: list[str], peek: Callable[[], str | None], wants_more: Callable[[str], bool]) -> bool:
    if len(entry) == 1 and is_blank(entry[0]):
        return False
    following = peek() or ""
    if COMMAND.match(following):
        return False
    if _CANNOT_BEGIN.match(following) or (following.strip() and _indent(following) > _indent(entry[0])):
        return True
    # Parsing the whole of a long entry after each of its lines would take quadratic time.
    plainly_open = len(entry) > 1 and _CANNOT_END.search(_COMMENTS.sub("", entry[-1]))
    return bool(plainly_open) or wants_more("\n".join(entry))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def parse_file(source: Source) -> list[syntax.Syntax]:
    """A whole program; a file for `import`; or definitions with no `in`, and perhaps a program after them."""
    if _LAST_IS_IN.search(_COMMENTS.sub("", source.text)):
        return list(run_pass(source, lambda: parse_definitions(source.text)))
    try:
        whole = parse_entry(source)
    except ProgramError:
        if trees := _parse_entries(source):
            return trees
        raise
    # A definition would take a program on the next line for its arguments.
    return (_parse_entries(source) if isinstance(whole, syntax.Definition) else []) or [whole]


def _parse_entries(source: Source) -> list[syntax.Syntax]:
    """Nothing, if an entry other than the last is no definition."""
    trees: list[syntax.Syntax] = []
    bound: set[str] = set()
    above = 0
    for entry in split(source.text, is_unfinished):
        if not is_blank(entry):
            if trees and not isinstance(trees[-1], syntax.Definition):
                return []
            trees.append(parse_part("\n" * above + entry, source, bound))
            if isinstance(tree := trees[-1], syntax.Definition):
                bound.update(syntax.bound_names(tree.pattern))
        above += entry.count("\n") + 1
    return trees


def parse_part(text: str, whole: Source, bound: Collection[str]) -> syntax.Syntax:
    """Parse `text`, which is `whole` with the other parts blanked."""
    try:
        return parse_entry(Source(text), bound)
    except ProgramError as error:
        raise type(error)(error.message, whole, error.position, error.hint) from None
