"""The surface syntax: what the parser and the Python builder make, and the desugarer reads."""

from __future__ import annotations

from dataclasses import dataclass, field

from spcf.errors import NOWHERE, Position


@dataclass(frozen=True)
class Syntax:
    position: Position = field(default=NOWHERE, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Pattern(Syntax):
    pass


@dataclass(frozen=True)
class NamePattern(Pattern):
    name: str


@dataclass(frozen=True)
class TuplePattern(Pattern):
    items: tuple[Pattern, ...]


@dataclass(frozen=True)
class Name(Syntax):
    """A variable, or else a builtin. With `builtin` (written `@name`), the builtin whatever is bound."""

    name: str
    builtin: bool = False


@dataclass(frozen=True)
class Number(Syntax):
    value: float


@dataclass(frozen=True)
class Text(Syntax):
    """A quoted name or path. Only `input` and `import` take one."""

    value: str


@dataclass(frozen=True)
class Call(Syntax):
    """`f(a, b)`: several arguments for a builtin, and one tuple for any other function."""

    function: Syntax
    arguments: tuple[Syntax, ...]
    complete: bool = False  # written `f(...)`, so a missing argument is a mistake, not currying


@dataclass(frozen=True)
class Operator(Syntax):
    """One of `+ - * / ^ :: < <= > >= == != and or` on two operands, or of `+ - not` on one."""

    symbol: str
    operands: tuple[Syntax, ...]


@dataclass(frozen=True)
class Index(Syntax):
    subject: Syntax
    indices: tuple[Syntax, ...]


@dataclass(frozen=True)
class Field(Syntax):
    record: Syntax
    name: str


@dataclass(frozen=True)
class Tuple(Syntax):
    items: tuple[Syntax, ...]


@dataclass(frozen=True)
class Record(Syntax):
    names: tuple[str, ...]
    items: tuple[Syntax, ...]


@dataclass(frozen=True)
class List(Syntax):
    items: tuple[Syntax, ...]
    tail: Syntax | None = None
    attached: bool = False  # no space before it, so in a phrase it may be an index


@dataclass(frozen=True)
class Function(Syntax):
    parameters: tuple[Pattern, ...]
    body: Syntax


@dataclass(frozen=True)
class Fix(Syntax):
    """A function that knows itself as `name`."""

    name: str
    parameters: tuple[Pattern, ...]
    body: Syntax


@dataclass(frozen=True)
class Definition(Syntax):
    """A `let` or `letrec` up to its `in`."""

    pattern: Pattern
    bound: Syntax


@dataclass(frozen=True)
class Import(Definition):
    """`import "file"`. Its pattern is empty, since the names that it binds are in that file."""

    bound: Text


@dataclass(frozen=True)
class Let(Syntax):
    definition: Definition
    body: Syntax


@dataclass(frozen=True)
class Sequence(Syntax):
    first: Syntax
    body: Syntax


@dataclass(frozen=True)
class If(Syntax):
    test: Syntax
    then: Syntax
    otherwise: Syntax
    on_real: bool = False  # the paper's `if(test <= 0, then, otherwise)`


@dataclass(frozen=True)
class Match(Syntax):
    subject: Syntax
    if_empty: Syntax
    head: Pattern
    tail: Pattern
    otherwise: Syntax


# Only the parser makes the rest.


@dataclass(frozen=True)
class Phrase(Syntax):
    """Pieces side by side, such as `g exp(x) r.y[0]`."""

    pieces: tuple[Syntax, ...]


@dataclass(frozen=True)
class Group(Syntax):
    """Round brackets: a grouping, a tuple, or the arguments of a call."""

    items: tuple[Syntax, ...]
    attached: bool = False


@dataclass(frozen=True)
class Selector(Syntax):
    """The `.name` of a phrase."""

    name: str


def bound_names(pattern: Pattern) -> list[str]:
    """The names that `pattern` binds, from left to right."""
    names, pending = [], [pattern]
    while pending:
        match pending.pop():
            case NamePattern(name):
                names.append(name)
            case TuplePattern(items):
                pending.extend(reversed(items))
    return names


def start_of(node: Syntax) -> Position:
    """Where the text of `node` begins. The position of an operator is that of its symbol."""
    while isinstance(node, Operator) and len(node.operands) == 2:
        node = node.operands[0]
    return node.position
