"""A checked program: all that the back ends know of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

from spcf.errors import Position, Source
from spcf.grammar import terms
from spcf.grammar.flattening import Nested
from spcf.grammar.syntax import Syntax
from spcf.grammar.terms import Term
from spcf.grammar.types import Type
from spcf.seam.run import Kind
from spcf.seam.weight_function import SiteFacts

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

InputValue: TypeAlias = "float | NDArray[np.float64] | Nested | Mapping[str, InputValue]"
"""A real, a vector or matrix, a value of a data type, or a record of those."""


@dataclass(frozen=True)
class Site:
    """A `normal` or a `sample` in the program, numbered in source order."""

    position: Position
    kind: Kind
    reason: str  # why it has that kind, in words
    cause: Position | None  # the branch, floor or index that makes it jump
    facts: SiteFacts = SiteFacts()  # noqa: RUF009 (it is immutable)


@dataclass(frozen=True)
class Program:
    source: Source
    term: Term  # a closed tree: no node occurs twice
    inputs: Mapping[str, Type]
    sites: tuple[Site, ...]
    types: Mapping[int, Type]  # by the `id` of each node of `term`
    input_files: Mapping[str, str] = field(default_factory=dict)  # defaults, relative to the program's file
    tree: Syntax | None = field(default=None, compare=False, repr=False)  # as it was written

    def type_of(self, node: Term) -> Type:
        """The type of `node`; of a variable, at this use."""
        return self.types[id(node)]

    @property
    def result_type(self) -> Type:
        return self.type_of(self.term)

    @property
    def facts(self) -> tuple[SiteFacts, ...]:
        return tuple(site.facts for site in self.sites)

    @cached_property
    def has_prints(self) -> bool:
        return any(isinstance(node, terms.Print) for node in terms.walk(self.term))

    @property
    def has_scores(self) -> bool:
        """Whether a run that does not fail can have a weight other than 1."""
        return any(site.facts.improper for site in self.sites) or any(map(_weighs, terms.walk(self.term)))


def _weighs(term: Term) -> bool:
    """A condition is a score of 0, which fails the run."""
    return isinstance(term, terms.Factor) or (isinstance(term, terms.Score) and term.factor != terms.Real(0))
