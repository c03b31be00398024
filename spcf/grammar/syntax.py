"""The surface syntax: what the parser and the Python builder make, and the desugarer reads."""

from __future__ import annotations

from collections.abc import Collection, Iterator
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
    """A variable, or else a constructor that is in scope."""

    name: str


@dataclass(frozen=True)
class TuplePattern(Pattern):
    items: tuple[Pattern, ...]


@dataclass(frozen=True)
class RecordPattern(Pattern):
    """Some of the fields of a record."""

    names: tuple[str, ...]
    items: tuple[Pattern, ...]


@dataclass(frozen=True)
class ListPattern(Pattern):
    items: tuple[Pattern, ...]
    tail: Pattern | None = None


@dataclass(frozen=True)
class ConstructorPattern(Pattern):
    name: str
    items: tuple[Pattern, ...]


@dataclass(frozen=True)
class NumberPattern(Pattern):
    value: float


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
class Update(Syntax):
    """`{record with ...}`"""

    record: Syntax
    changes: Record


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
class Mutual(Syntax):
    """What `letrec f x = a and g y = b` binds to the pattern `(f, g)`."""

    functions: tuple[Fix, ...]


@dataclass(frozen=True)
class TypeDeclaration(Syntax):
    """A type is written as an expression, in which `->` is an operator."""

    name: str
    parameters: tuple[NamePattern, ...]
    cases: tuple[tuple[NamePattern, tuple[Syntax, ...]], ...]


@dataclass(frozen=True)
class Types(Syntax):
    """What `type ... and ...` binds to the tuple of its `type_key`s and its constructors."""

    declarations: tuple[TypeDeclaration, ...]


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
    """The `match` of GuBPI's dialect, whose patterns are names and tuples."""

    subject: Syntax
    if_empty: Syntax
    head: Pattern
    tail: Pattern
    otherwise: Syntax


@dataclass(frozen=True)
class Arm(Syntax):
    pattern: Pattern
    body: Syntax


@dataclass(frozen=True)
class Cases(Syntax):
    """Any other `match`."""

    subject: Syntax
    arms: tuple[Arm, ...]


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


def type_key(name: str) -> str:
    """Types share a scope with variables, under names that no variable can have."""
    return f"type {name}"


def defining_types(declarations: Collection[TypeDeclaration], position: Position = NOWHERE) -> Definition:
    names = [NamePattern(type_key(each.name), position=each.position) for each in declarations]
    names += [name for each in declarations for name, _ in each.cases]
    types = Types(tuple(declarations), position=position)
    return Definition(TuplePattern(tuple(names), position=position), types, position=position)


def patterns_in(pattern: Pattern) -> Iterator[Pattern]:
    """`pattern` and all those inside it, from left to right."""
    pending = [pattern]
    while pending:
        yield (part := pending.pop())
        match part:
            case ListPattern(items, Pattern() as tail):
                pending += [tail, *reversed(items)]
            case TuplePattern() | RecordPattern() | ListPattern() | ConstructorPattern():
                pending += reversed(part.items)


def bound_names(pattern: Pattern) -> list[str]:
    """The names that `pattern` binds, from left to right, unless they are constructors."""
    return [part.name for part in patterns_in(pattern) if isinstance(part, NamePattern)]


def has_only_tuples(pattern: Pattern) -> bool:
    return all(isinstance(part, NamePattern | TuplePattern) for part in patterns_in(pattern))


def start_of(node: Syntax) -> Position:
    """Where the text of `node` begins. The position of an operator is that of its symbol."""
    while isinstance(node, Operator) and len(node.operands) == 2:
        node = node.operands[0]
    return node.position
