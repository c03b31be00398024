"""`type`, `with` and a second use of `and`. Each is known by text around it that can mean nothing else."""

from __future__ import annotations

from collections.abc import Sequence

from spcf.grammar.reading.scanning import CLOSERS, Token


def mark_soft_words(tokens: list[Token]) -> None:
    """The parser takes a `TYPE` for a name where no definition can start, as in `let type x = ...`."""
    after = _after_each(tokens)
    ends = list(range(len(tokens)))  # of the run of patterns that starts at each token
    for index in reversed(range(len(tokens) - 1)):
        token = tokens[index]
        if token.type in ("NAME", "(", "(|", "{"):
            ends[index] = ends[after[index]]
        heads_definition = tokens[index + 1].type in ("NAME", "TYPE") and tokens[ends[index + 1]].type == "="
        if heads_definition and token.text in ("and", "type"):
            tokens[index] = token._replace(type="ALSO" if token.text == "and" else "TYPE")
        elif token.type == "{" and (word := _with_of(tokens, after, index)):
            tokens[index], tokens[word] = token._replace(type="UPDATE"), tokens[word]._replace(type="WITH")


def _after_each(tokens: Sequence[Token]) -> list[int]:
    """The index of the next token, or of the one after the matching bracket."""
    after, opened = list(range(1, len(tokens) + 1)), list[int]()
    for index, token in enumerate(tokens):
        if token.type in CLOSERS:
            opened.append(index)
        elif token.type in CLOSERS.values() and opened:
            after[opened.pop()] = index + 1
    for index in opened:
        after[index] = len(tokens) - 1
    return after


def _with_of(tokens: Sequence[Token], after: Sequence[int], brace: int) -> int | None:
    """In a record, a name is followed by `:`, `,` or `}`, and so never by `with`."""
    index = brace + 1
    while index < len(tokens) - 1 and tokens[index].type not in (":", ",", "}"):
        index = after[index]
        following = [token.type for token in tokens[index + 1 : index + 3]]
        if tokens[index].text == "with" and following in (["NAME", ":"], ["NAME", ","], ["NAME", "}"]):
            return index
    return None
