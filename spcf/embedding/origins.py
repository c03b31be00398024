"""Places in a user's Python code."""

import linecache
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

from spcf.errors import Position, Source


class Origin(NamedTuple):
    file: str
    position: Position

    @property
    def source(self) -> Source:
        return Source("".join(linecache.getlines(self.file)), self.file)


class Span(NamedTuple):
    """The text of one instruction. Columns count bytes from 0, and are all 0 if Python kept none."""

    start: tuple[int, int]
    end: tuple[int, int]

    def contains(self, other: "Span") -> bool:
        return self.start <= other.start and other.end <= self.end


def span_of(code: CodeType, instruction: int) -> Span:
    return _spans(code)[instruction // 2]


def origin_of(code: CodeType, instruction: int) -> Origin:
    line, offset = span_of(code, instruction).start
    text = linecache.getline(code.co_filename, line)
    column = len(text.encode()[:offset].decode(errors="ignore")) if text else offset
    return Origin(code.co_filename, Position(line, column + 1))


@lru_cache(maxsize=256)
def _spans(code: CodeType) -> list[Span]:
    return [
        Span((line or 0, column or 0), (last_line or 0, last_column or 0))
        for line, last_line, column, last_column in code.co_positions()
    ]
