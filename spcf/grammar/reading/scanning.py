"""Text to tokens."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from spcf.errors import Position
from spcf.grammar.mistakes import NESTING_LIMIT, SOURCE_LIMIT, Mistake, OverLimit, Unfinished, too_deep

KEYWORDS = frozenset({"if", "then", "else", "and", "let", "letrec", "in", "fix", "match"})
END = "$END"


class Token(NamedTuple):
    type: str  # a terminal that the grammar declares, or the text of a keyword or symbol
    text: str
    position: Position
    attached: bool = False  # nothing stands between it and the token before


_NAME = r"(?!λ)[^\W\d](?:(?!λ)[\w'′\u0300-\u036f])*"
_TOKEN = re.compile(
    rf"""
      (?P<space>    [\s\u200b-\u200f\u2060\ufeff\xad]+ | \#[^\n]* | \(\*[\s\S]*?\*\) )
    | (?P<NUMBER>   (?: [0-9]+\.?[0-9]* | \.[0-9]+ ) (?: [eE][-+−]?[0-9]+ )? )
    | (?P<NAME>     {_NAME} )
    | (?P<BUILTIN>  @{_NAME} )
    | (?P<SELECTOR> \.{_NAME} )
    | (?P<TEXT>     "[^"\n]*" | “[^”\n]*” )
    | (?P<foreign>  \(\* | && | \|\| | \*\* | // | /\* | => | := | <> | \+= | \+\+(?=\s*\[) )
    | (?P<symbol>   \(\| | \|\) | -> | :: | [<>=!]= | [-+*/^<>=()\[\]{{}}|,;:.\\λ−–≤⩽≥⩾≠×·⋅∗÷→] )
    """,
    re.VERBOSE,
)
_PASTED = {
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    **dict.fromkeys("×·⋅∗", "*"),
    "÷": "/",
    "≠": "!=",
    "→": "->",
    "λ": "\\",
}
_OPERATORS = {
    **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], "COMPARISON"),
    **dict.fromkeys("+-", "SIGN"),
    **dict.fromkeys("*/", "TIMES"),
}
_COMMENTS = "A comment is `# ...` or `(* ... *)`."
_FOREIGN = {
    "&&": "Write `and`.",
    "&": "Write `and`.",
    "||": "Write `or`.",
    "!": "Write `not`.",
    "**": "Write `^` for a power.",
    "++": "Join lists with `append xs ys`.",
    "+=": "Nothing is updated in place. Bind a new value with `let`, or add to the log weight with `factor`.",
    "<>": "Write `!=`.",
    ":=": "Write `let name = value in ...`.",
    "=>": "A function is written `\\x. body`, and an arm of `match` uses `->`.",
    "//": _COMMENTS,
    "/*": _COMMENTS,
    "%": "Write `mod(a, b)`.",
    "~": "Draw with `let x = sample d in ...`, and observe with `observe(x, d)`.",
    '"': "A quotation must close on the line where it opens.",
    "'": "The name of a file or an input goes in double quotes.",
    "\x1b": "The text holds a terminal's colour codes.",
    "\0": "This does not look like a text file.",
}
CLOSERS = {"(": ")", "(|": "|)", "[": "]", "{": "}"}


def is_name(text: str) -> bool:
    """Whether `text` can be a variable or a field."""
    return re.fullmatch(_NAME, text) is not None and text not in KEYWORDS


def scan(text: str) -> list[Token]:
    """All the tokens of `text`, ending with `END`."""
    if len(text) > SOURCE_LIMIT:
        message = f"the program is longer than {SOURCE_LIMIT:,} characters"
        raise OverLimit(message, Position(1, 1), "Pass large data as an input.")
    tokens = list(_tokens(text))
    _mark_called_ifs(tokens)
    _mark_imports(tokens)
    return tokens


def _tokens(text: str) -> Iterator[Token]:
    offset, line, line_start = 0, 1, 0
    attached = awaits_dot = False
    end = Position(1, 1)
    while offset < len(text):
        position = Position(line, offset - line_start + 1)
        # The dot that ends the parameters of `\x.x` or `\x.5` starts neither a field nor a number.
        kind, word = ("symbol", ".") if awaits_dot and text[offset] == "." else _next(text, offset, position)
        if kind != "space":
            token = _token(kind, word, position, attached)
            awaits_dot = token.type in ("\\", "fix") or (awaits_dot and token.type != ".")
            end = Position(line, position.column + len(word))
            yield token
        elif "\n" in word:
            line, line_start = line + word.count("\n"), offset + word.rindex("\n") + 1
        attached = kind != "space"
        offset += len(word)
    yield Token(END, "", end)


def _next(text: str, offset: int, position: Position) -> tuple[str, str]:
    found = _TOKEN.match(text, offset)
    if found and found.lastgroup and found.lastgroup != "foreign":
        return found.lastgroup, found.group()
    word = found.group() if found else text[offset]
    if word == "(*":
        raise Unfinished("this comment is never closed", position, "End it with `*)`.")
    shown = f"`{word}`" if word.isascii() and word.isprintable() else _character_name(word)
    otherwise = "" if word.isascii() else "If your editor shows something else here, save the file as UTF-8."
    raise Mistake(f"unexpected {shown}", position, _FOREIGN.get(word, otherwise))


def _character_name(character: str) -> str:
    return f"character U+{ord(character):04X} {unicodedata.name(character, '')}".rstrip()


def _token(kind: str, word: str, position: Position, attached: bool) -> Token:
    if kind == "symbol":
        word = _PASTED.get(word, word)
        kind = _OPERATORS.get(word, word)
    elif word in KEYWORDS:
        kind = word
    return Token(kind, word, position, attached)


def _mark_imports(tokens: list[Token]) -> None:
    """`import` is not reserved, but no variable can stand before a quotation."""
    for index, (token, following) in enumerate(pairwise(tokens)):
        if token.text == "import" and following.type == "TEXT":
            tokens[index] = token._replace(type="IMPORT")


def _mark_called_ifs(tokens: list[Token]) -> None:
    """Tell `if(test, a, b)` from `if (test) then` by a comma, other than one of `let a, b =`."""
    opened: list[int] = []
    in_pattern = False
    for index, token in enumerate(tokens):
        if token.type in CLOSERS:
            opened.append(index)
            if len(opened) > NESTING_LIMIT:
                raise too_deep(token.position)
        elif token.type in CLOSERS.values():
            del opened[-1:]
        elif token.type in ("let", "="):
            in_pattern = token.type == "let"
        elif token.type == "," and opened and not in_pattern:
            before = opened[-1] - 1
            if tokens[before].type == "if" and tokens[before + 1].type == "(":
                tokens[before] = tokens[before]._replace(type="CALLED_IF")
