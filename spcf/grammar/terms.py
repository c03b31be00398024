"""Core terms: the paper's SPCF, and the few formers that the rest of the language desugars to.

Terms compare by structure; positions and site numbers take no part in it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from spcf.errors import NOWHERE, Position
from spcf.grammar.types import Constructor, Group, Type

Override = Literal["jump", "smooth"]
"""The kind that the program demands for a site."""


@dataclass(frozen=True)
class Term:
    position: Position = field(default=NOWHERE, compare=False, repr=False, kw_only=True)


# The paper's terms.


@dataclass(frozen=True)
class Variable(Term):
    name: str


@dataclass(frozen=True)
class Real(Term):
    value: float


@dataclass(frozen=True)
class Lambda(Term):
    parameter: str
    body: Term


@dataclass(frozen=True)
class Apply(Term):
    function: Term
    argument: Term


@dataclass(frozen=True)
class If(Term):
    """Takes `then` when `test` is true, or is a real that is at most 0."""

    test: Term
    then: Term
    otherwise: Term
    on_real: bool = field(default=False, compare=False, repr=False, kw_only=True)  # a boolean is refused
    on_boolean: bool = field(default=False, compare=False, repr=False, kw_only=True)  # a real is refused


@dataclass(frozen=True)
class Primitive(Term):
    """A call of a scalar primitive, which broadcasts over lists, or of a list primitive."""

    name: str
    arguments: tuple[Term, ...]


@dataclass(frozen=True)
class Fix(Term):
    """The paper's `Y M`."""

    function: Term


@dataclass(frozen=True)
class Normal(Term):
    site: int = field(default=0, compare=False)
    override: Override | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Score(Term):
    """Multiplies the weight by `factor`, and yields it."""

    factor: Term


# Binding and data.


@dataclass(frozen=True)
class Let(Term):
    """`(λname. body) bound`, except that a `bound` that is a syntactic value may be polymorphic."""

    name: str
    bound: Term
    body: Term


@dataclass(frozen=True)
class LetRec(Term):
    """Binds `names` to `functions`, in the body and in all of those."""

    names: tuple[str, ...]
    functions: tuple[Lambda, ...]
    body: Term


@dataclass(frozen=True)
class Boolean(Term):
    value: bool


@dataclass(frozen=True)
class Tuple(Term):
    items: tuple[Term, ...]


@dataclass(frozen=True)
class Split(Term):
    """Binds `names` to the items of the tuple `bound`."""

    names: tuple[str, ...]
    bound: Term
    body: Term


@dataclass(frozen=True)
class Record(Term):
    names: tuple[str, ...]
    items: tuple[Term, ...]


@dataclass(frozen=True)
class Field(Term):
    record: Term
    name: str


@dataclass(frozen=True)
class Update(Term):
    """`record`, with `items` in place of the fields of these names."""

    record: Term
    names: tuple[str, ...]
    items: tuple[Term, ...]


@dataclass(frozen=True)
class List(Term):
    """A list literal. A vector is a list of reals, and a matrix is a list of its rows."""

    items: tuple[Term, ...]


@dataclass(frozen=True)
class Cons(Term):
    head: Term
    tail: Term


@dataclass(frozen=True)
class Match(Term):
    subject: Term
    if_empty: Term
    head: str
    tail: str
    otherwise: Term


@dataclass(frozen=True)
class Input(Term):
    """A value bound from outside the program."""

    name: str
    declared: Type | None = field(default=None, compare=False, repr=False, kw_only=True)
    file: str | None = field(default=None, compare=False, repr=False, kw_only=True)  # read if none is given


@dataclass(frozen=True)
class Builtin(Term):
    """One use of a prelude function: a closed copy of its definition, positioned at the use."""

    name: str
    definition: Term = field(compare=False, repr=False)


@dataclass(frozen=True)
class Memo(Term):
    """A copy of `function`, which takes a pair, that is run once for each value of the pair's second item."""

    function: Term
    # Its parameters were not in sight, so a result that is a function may be one that waits for more of them.
    is_blind: bool = field(default=False, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Print(Term):
    """Yields `value`, and shows it if the run is being watched."""

    value: Term
    label: str = ""


# Data types.


@dataclass(frozen=True)
class Declare(Term):
    """Where data types are declared. It has no effect, since each constructor knows its type."""

    group: Group
    body: Term


@dataclass(frozen=True)
class Construct(Term):
    constructor: Constructor
    fields: tuple[Term, ...]


@dataclass(frozen=True)
class Arm(Term):
    """A part of a `Case`, which binds `names` to the fields. With no constructor, it takes any value."""

    constructor: Constructor | None
    names: tuple[str, ...]
    body: Term


@dataclass(frozen=True)
class Case(Term):
    """Takes the first arm that fits. One always does, and the first has a constructor."""

    subject: Term
    arms: tuple[Arm, ...]


# Distributions.


@dataclass(frozen=True)
class Distribution(Term):
    """A distribution as a value. Its parameters are checked when it is made."""

    family: str
    arguments: tuple[Term, ...]


@dataclass(frozen=True)
class Sample(Term):
    """A draw from `distribution`. All the entries that it consumes come from one site."""

    distribution: Term
    site: int = field(default=0, compare=False)
    override: Override | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class LogDensity(Term):
    """The log density at `point`, or the sum over a list of points; minus infinity off the support."""

    point: Term
    distribution: Term


@dataclass(frozen=True)
class Factor(Term):
    """Adds `log_factor` to the log weight, and yields it."""

    log_factor: Term


def children(term: Term) -> list[Term]:
    """The terms directly inside `term`, in source order; of a `Builtin`, its definition."""
    found: list[Term] = []
    for value in vars(term).values():
        if isinstance(value, Term):
            found.append(value)
        elif _holds_terms(value):
            found.extend(value)
    return found


def walk(term: Term) -> Iterator[Term]:
    """Every node of `term`, in source order."""
    pending = [term]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(children(node)))


def rebuilt(term: Term, change: Callable[[Term], Term], **replacements: object) -> Term:
    """A new node like `term`, with `change` applied to each child in source order."""
    fields: dict[str, Any] = {}
    for name, value in vars(term).items():
        if isinstance(value, Term):
            fields[name] = change(value)
        else:
            fields[name] = tuple([change(item) for item in value]) if _holds_terms(value) else value
    fields.update(replacements)
    return type(term)(**fields)


def _holds_terms(value: object) -> bool:
    return type(value) is tuple and bool(value) and isinstance(value[0], Term)


def is_syntactic_value(term: Term) -> bool:
    """Whether `term` is plainly free of effects, so that a `Let` of it may be polymorphic."""
    pending = [term]
    while pending:
        match pending.pop():
            case Variable() | Real() | Boolean() | Lambda() | Builtin() | Fix(Lambda(_, Lambda())):
                pass
            case Tuple() | Record() | List() | Cons() | Construct() as data:
                pending.extend(children(data))
            case _:
                return False
    return True
