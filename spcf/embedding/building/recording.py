"""The operations that a user's code performs, in blocks: one for each function or branch being built."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import FrameType

from spcf.embedding.origins import Origin, origin_of, span_of
from spcf.errors import ProgramError
from spcf.grammar.syntax import Definition, Pattern, Syntax


@dataclass(eq=False)
class Block:
    statements: list[Statement] = field(default_factory=list)
    result: Syntax = field(default_factory=Syntax)
    types: list[tuple[Definition, Origin]] = field(default_factory=list)  # only a whole program has any


@dataclass(eq=False)
class Variable:
    block: Block
    name: str | None = None  # what the user's code calls it, if anything
    uses: int = 0


@dataclass(eq=False)
class Statement:
    """One operation. Its operands are constants and the variables of earlier statements."""

    variables: tuple[Variable, ...]
    operation: Syntax
    origin: Origin
    harmless: bool  # it cannot draw, score, fail or loop
    stack: dict[FrameType, int]  # the instruction of each frame at the time, until the block is closed
    splits: bool = False  # whether the variables are the items of a tuple


# Leaves that stand in a syntax tree until it is assembled.


@dataclass(frozen=True)
class Use(Syntax):
    variable: Variable


@dataclass(frozen=True)
class Binder(Pattern):
    variable: Variable


@dataclass(frozen=True)
class Nested(Syntax):
    block: Block


@dataclass(frozen=True)
class Recursion(Syntax):
    itself: Binder
    parameters: tuple[Binder, ...]
    body: Nested
    is_memoised: bool = False


@dataclass(frozen=True)
class Member:
    """One of some functions that call each other."""

    group: tuple[Binder, ...]  # its own names for them all
    parameters: tuple[Binder, ...]
    body: Nested


@dataclass(frozen=True)
class Group(Syntax):
    members: tuple[Member, ...]


_open_blocks: ContextVar[tuple[Block, ...]] = ContextVar("open_blocks", default=())


def is_building() -> bool:
    return bool(_open_blocks.get())


def record(operation: Syntax, *, harmless: bool = False, items: int | None = None) -> tuple[Variable, ...]:
    """Add a statement to the innermost block. It has one variable, or one for each of a tuple's `items`."""
    block = _open_blocks.get()[-1]
    variables = tuple(Variable(block) for _ in range(1 if items is None else items))
    stack = {frame: frame.f_lasti for frame in _users_frames()}
    block.statements.append(Statement(variables, operation, here(), harmless, stack, items is not None))
    return variables


def declare(types: Definition) -> None:
    if types not in declarations():
        _open_blocks.get()[0].types.append((types, here()))


def declarations() -> list[Definition]:
    return [types for block in _open_blocks.get()[:1] for types, _ in block.types]


def use(variable: Variable) -> Use:
    if variable.block not in _open_blocks.get():
        raise mistake(
            "this uses a term from a function, a branch or a program that has ended",
            "Return the term from there, and use the result. To gather values, use `repeat`, `map` or `fold`,"
            " not a Python list.",
        )
    variable.uses += 1
    return Use(variable)


def fill(block: Block, body: Callable[[], Syntax], *, alone: bool = False) -> Sequence[FrameType]:
    """Record `body` in `block`, and return the frames that took part. `alone` hides the blocks around it."""
    token = _open_blocks.set((block,) if alone else (*_open_blocks.get(), block))
    try:
        block.result = body()
    finally:
        _open_blocks.reset(token)
    frames = {frame: None for statement in block.statements for frame in statement.stack}
    for statement in block.statements:
        statement.stack = {}
    return list(frames)


def statements_in_arguments() -> Iterator[Statement]:
    """What the user's current call has recorded while Python evaluated its arguments, last first."""
    frame = next(_users_frames())
    call = span_of(frame.f_code, frame.f_lasti)
    for statement in reversed(_open_blocks.get()[-1].statements):
        instruction = statement.stack.get(frame)
        if instruction is None or instruction >= frame.f_lasti:  # the latter, in a loop's earlier round
            return
        if not call.contains(span_of(frame.f_code, instruction)):
            return
        yield statement


def is_harmless_after(operand: Syntax) -> bool:
    """Whether all that the innermost block has recorded since `operand` could be skipped unnoticed."""
    for statement in reversed(_open_blocks.get()[-1].statements if is_building() else []):
        if isinstance(operand, Use) and operand.variable in statement.variables:
            break
        if not statement.harmless:
            return False
    return True


def here() -> Origin:
    """The place in the user's code that is now running."""
    frame = sys._getframe()
    while _is_ours(frame) and frame.f_back:
        frame = frame.f_back
    return origin_of(frame.f_code, frame.f_lasti)


def mistake(message: str, hint: str, origin: Origin | None = None) -> ProgramError:
    origin = origin or here()
    return ProgramError(message, origin.source, origin.position, hint)


def closure_values(function: object) -> dict[str, list[object]]:
    """Each variable of an enclosing function that `function` refers to: its value, then the items in that."""
    values = {}
    names = getattr(getattr(function, "__code__", None), "co_freevars", ())
    for name, cell in zip(names, getattr(function, "__closure__", None) or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            value = cell.cell_contents
            items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
            values[name] = [value, *items]
    return values


def _users_frames() -> Iterator[FrameType]:
    """From the innermost outwards, as far as the start of the current block."""
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code is not fill.__code__:
        if not _is_ours(frame):
            yield frame
        frame = frame.f_back


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith(f"{__package__}.")
