"""What follows a command: options, perhaps a trace or a depth, and a term."""

import re
import shlex
from typing import Any

import click

from spcf.cli.repl.entries import COMMAND, is_blank
from spcf.errors import SpcfError

_NUMBERS = r"[-+−\d.eE,\s]*"
_VALUE = r"""\[[^\]]*\](?!\S)|(?:"[^"]*"|'[^']*'|[^\s"'])+"""
_TRACE_FIRST = re.compile(rf"\s*(\[{_NUMBERS}\])(?=\s*$|\s+[^-+*/^:<>=!\s]|\s+-\S)")
_TRACE_ELSEWHERE = re.compile(rf"(?:^|\s)(\[{_NUMBERS}\])\s*$|^\s*([-+−\d.]{_NUMBERS})$")
_DEPTH_FIRST = re.compile(r"\s*(\d+)(?=\s*$|\s+[^-+*/^:<>=!;\s])")


class Arguments:
    """Each part is blanked as it is taken, so that the term that remains has the columns it was typed at."""

    def __init__(self, entry: str) -> None:
        self.text = entry
        command = COMMAND.match(entry)
        self.command = self._take(command) if command else ""

    @property
    def has_term(self) -> bool:
        return not is_blank(self.text)

    def words(self) -> list[str]:
        """All of it, split as a shell would, except that a backslash is part of a path."""
        lexer = shlex.shlex(self.text, posix=True)
        lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
        try:
            return list(lexer)
        except ValueError:
            raise SpcfError("a quotation is never closed") from None

    def options(self, command: click.Command, *arguments: str) -> dict[str, Any]:
        """The options of `command`, wherever they stand."""
        flags = {
            flag: each for each in command.params if isinstance(each, click.Option) for flag in each.opts
        }
        words = []
        while found := re.search(r"(?<!\S)(--[a-z][a-z-]+)", re.sub(r"#.*", _blanks, self.text)):
            word = self._take(found)
            option = flags.get(word)
            value = re.compile(rf"(?:=|\s+)({_VALUE})").match(self.text, found.end())
            if value and option and not option.is_flag:
                word += "=" + re.sub("[\"']", "", self._take(value))
            words.append(word)
        return command.make_context(self.command, [*arguments, *words], help_option_names=[]).params

    def trace(self, required: bool) -> str | None:
        """A list of numbers before the term. One that must be there may also come last, or be bare."""
        found = _TRACE_FIRST.match(self.text) or (required and _TRACE_ELSEWHERE.search(self.text))
        return self._take(found) if found else None

    def depth(self) -> int | None:
        found = _DEPTH_FIRST.match(self.text)
        return int(self._take(found)[:9]) if found else None

    def _take(self, found: re.Match[str]) -> str:
        self.text = self.text[: found.start()] + _blanks(found) + self.text[found.end() :]
        return found[found.lastindex or 0]


def _blanks(found: re.Match[str]) -> str:
    return re.sub(r"[^\n]", " ", found[0])
