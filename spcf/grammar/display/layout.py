"""Fits nested text to a width: a block stays on one line if it can, and else breaks at all its gaps."""

from __future__ import annotations

from typing import TypeAlias


class Gap:
    """A space, or a new line."""


GAP = Gap()
Layout: TypeAlias = "str | Gap | Block"
_DEEPEST_INDENT = 60


class Block:
    def __init__(self, *parts: Layout, indent: int = 0, fill: bool = False, joined: bool = False) -> None:
        self.parts = parts
        self.indent = indent
        self.fill = fill  # break only at the gaps where the line is full
        self.joined = joined  # break whenever the enclosing block does
        self.length: int = sum([_length(part) for part in parts])


def _length(layout: Layout) -> int:
    return len(layout) if isinstance(layout, str) else 1 if isinstance(layout, Gap) else layout.length


def render(layout: Layout, width: int | None) -> str:
    pieces: list[str] = []
    column = 0

    def fits(part: Layout) -> bool:
        return width is None or column + _length(part) <= width

    def write(block: Block, indent: int, broken: bool) -> None:
        nonlocal column
        for index, part in enumerate(block.parts):
            if isinstance(part, Block):
                breaks = broken and (part.joined or not fits(part))
                write(part, min(indent + part.indent, _DEEPEST_INDENT), breaks)
            elif isinstance(part, Gap) and broken and not (block.fill and fits(block.parts[index + 1])):
                pieces.append("\n" + " " * indent)
                column = indent
            else:
                pieces.append(" " if isinstance(part, Gap) else part)
                column += _length(part)

    write(Block(layout), 0, broken=True)
    return "".join(pieces)
