"""The prompt on a terminal: history, completion, highlighting and entries of several lines."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import click
from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.enums import DEFAULT_BUFFER
from prompt_toolkit.filters import has_focus
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.formatted_text.utils import split_lines
from prompt_toolkit.history import FileHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import Lexer
from prompt_toolkit.styles import Style

from spcf.cli.repl.commands import COMMANDS, wants_more
from spcf.cli.repl.entries import COMMAND, split_pasted
from spcf.cli.repl.session import Session
from spcf.folders import user_folder
from spcf.grammar import KEYWORDS, builtin_names, is_name, show_type

_WORD = r"(?!λ)[^\W\d](?:(?!λ)[\w'])*"
_TOKEN = re.compile(
    rf"""(?P<comment> \#.* | \(\*[\s\S]*?(?:\*\)|\Z) ) | (?P<command> \A\s*:\w+ | (?<!\S)--[a-z-]+ )
    | (?P<word> {_WORD} ) | (?P<number> (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)? ) | (?P<text> "[^"\n]*"? )
    | (?P<keyword> [\\λ] ) | (?P<other> [\s\S] )""",
    re.VERBOSE,
)
_STYLE = Style.from_dict(
    {
        "prompt": "bold",
        "comment": "ansibrightblack italic",
        "command": "ansiblue bold",
        "keyword": "ansimagenta bold",
        "builtin": "ansicyan",
        "number": "ansigreen",
        "text": "ansiyellow",
    }
)


def typed_entries(session: Session) -> Iterator[str]:
    prompt: PromptSession[str] = PromptSession(
        [("class:prompt", "spcf> ")],
        prompt_continuation="  ... ",
        multiline=True,
        key_bindings=_keys(session),
        history=History((user_folder("state") or Path(os.devnull)) / "history"),
        completer=Names(session),
        complete_while_typing=False,
        lexer=Highlighter(session),
        style=_STYLE,
        reserve_space_for_menu=4,
    )
    if not session.sources.text:
        click.echo(f"SPCF, with seed {session.seed}. Type :help for help, and Ctrl-D to leave.")
    while True:
        try:
            entry = prompt.prompt()
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        if entry.strip():
            yield from split_pasted(entry.rstrip(), partial(wants_more, session))


def _keys(session: Session) -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter", filter=has_focus(DEFAULT_BUFFER))
    def enter(event: KeyPressEvent) -> None:
        """An empty last line ends an entry even if it is unfinished, and so shows what it lacks."""
        buffer = event.current_buffer
        document = buffer.document
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif document.lines[-1].strip() and (
            wants_more(session, document.text) or session.awaits_cases(document.text)
        ):
            buffer.cursor_position += document.get_end_of_line_position()
            buffer.newline(copy_margin=False)
        else:
            buffer.validate_and_handle()

    @keys.add("escape", "enter", filter=has_focus(DEFAULT_BUFFER))
    def new_line(event: KeyPressEvent) -> None:
        event.current_buffer.newline(copy_margin=False)

    return keys


class History(FileHistory):
    """If the file cannot be read or written, the history lasts for this session."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._path = path

    def load_history_strings(self) -> Iterable[str]:
        with suppress(OSError):
            return list(super().load_history_strings())
        return []

    def store_string(self, string: str) -> None:
        with suppress(OSError, UnicodeError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            super().store_string(string)


class Names(Completer):
    """Commands, paths after those that take files, and otherwise the names in scope."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        before = document.text_before_cursor
        if command := COMMAND.fullmatch(before):
            yield from _matching(command[1], {name: each.summary for name, each in COMMANDS.items()})
        elif re.match(r"\s*:(l\w*|d\w*)\s", before):
            path = Document(re.split(r"[\s=\"']", before)[-1])
            for found in PathCompleter(expanduser=True).get_completions(path, complete_event):
                found.text += os.sep * found.display_text.endswith("/")
                yield found
        elif word := re.search(rf"{_WORD}$", before):
            defined = self._session.definitions.visible
            types = {
                name: show_type(each.type) if each.type and name == each.title else ""
                for name, each in defined.items()
                if name.startswith(word[0]) and is_name(name)
            }
            yield from _matching(word[0], dict.fromkeys(builtin_names() | KEYWORDS, "") | types)


def _matching(start: str, meanings: dict[str, str]) -> Iterator[Completion]:
    for name in sorted(meanings):
        if name.startswith(start):
            yield Completion(name, -len(start), display_meta=meanings[name])


class Highlighter(Lexer):
    """It has a pattern of its own because, unlike the scanner, it must take any half-typed text."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        fragments: StyleAndTextTuples = [
            (f"class:{self._kind(token)}", token[0]) for token in _TOKEN.finditer(document.text)
        ]
        lines = list(split_lines(fragments))
        return lambda number: lines[number] if number < len(lines) else []

    def _kind(self, token: re.Match[str]) -> str | None:
        if token.lastgroup != "word" or token[0] in self._session.definitions.visible:
            return token.lastgroup
        return "keyword" if token[0] in KEYWORDS else "builtin" if token[0] in builtin_names() else "word"
