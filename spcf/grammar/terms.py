"""Core terms: the paper's SPCF, and the few formers that the rest of the language desugars to.

Terms compare by structure; positions and site numbers take no part in it.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from spcf.errors import NOWHERE, Position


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


@dataclass(frozen=True)
class Builtin(Term):
    """One use of a prelude function: a closed copy of its definition, positioned at the use."""

    name: str
    definition: Term = field(compare=False, repr=False)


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


@dataclass(frozen=True)
class LogDensity(Term):
    """The log density at `point`, or the sum over a list of points; minus infinity off the support."""

    point: Term
    distribution: Term


@dataclass(frozen=True)
class Factor(Term):
    """Adds `log_factor` to the log weight, and yields it."""

    log_factor: Term
