"""The demands on types that unification cannot state: broadcasting, overloads and fields.

Each waits until enough is known to decide it. What it waits for is never generalised, and is given
a default if the program does not settle it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from spcf.errors import Position
from spcf.grammar.display.type_printing import describe
from spcf.grammar.mistakes import Mistake, did_you_mean
from spcf.grammar.typechecking.unification import Mismatch, Unifier, Unknown, resolve
from spcf.grammar.types import REAL, BooleanType, ListType, RealType, RecordType, Type

MATRIX_RANK = 2
_DEFAULTING_ROUNDS = 20


class Operand(NamedTuple):
    type: Type
    complaint: Callable[[], Mistake]  # for when it turns out to be unsuitable


def rank_and_item(whole: Type) -> tuple[int, Type]:
    """How many lists deep `whole` is, and what the innermost holds."""
    rank, item = 0, resolve(whole)
    while isinstance(item, ListType):
        rank, item = rank + 1, resolve(item.item)
    return rank, item


def ranked(rank: int, item: Type) -> Type:
    return ListType(ranked(rank - 1, item)) if rank else item


@dataclass(eq=False)
class Constraint(ABC):
    subject: str  # what messages call the term that makes the demand
    position: Position
    operands: Sequence[Operand]
    result: Type

    @abstractmethod
    def attempt(self, unifier: Unifier) -> Unknown | None:
        """Decide the constraint, or else return what it waits for."""

    @abstractmethod
    def default(self, unifier: Unifier) -> None:
        """Choose for what it waits for."""

    def unknown_items(self) -> list[Unknown]:
        items = [rank_and_item(operand.type)[1] for operand in self.operands]
        return [item for item in items if isinstance(item, Unknown)]

    def conclude(self, unifier: Unifier, found: Type) -> None:
        try:
            unifier.unify(self.result, found)
        except Mismatch:
            gives, needed = describe(found, self.result)
            raise Mistake(
                f"{self.subject} gives {gives} here, but {needed} is needed", self.position
            ) from None


@dataclass(eq=False)
class Broadcast(Constraint):
    """The operands hold numbers, and the result has the highest of their ranks."""

    highest: int = MATRIX_RANK
    item: Type = REAL

    def attempt(self, unifier: Unifier) -> Unknown | None:
        rank, waiting = 0, None
        for operand in self.operands:
            depth, item = rank_and_item(operand.type)
            if depth > self.highest or not isinstance(item, RealType | BooleanType | Unknown):
                raise operand.complaint()
            rank = max(rank, depth)
            waiting = waiting or (item if isinstance(item, Unknown) else None)
        if waiting is None:
            self.conclude(unifier, ranked(rank, self.item))
        return waiting

    def missing_rank(self) -> int:
        """How much deeper than every operand the result is known to be."""
        deepest = max(rank_and_item(operand.type)[0] for operand in self.operands)
        return min(rank_and_item(self.result)[0], self.highest) - deepest

    def default(self, unifier: Unifier) -> None:
        wanted = min(rank_and_item(self.result)[0], self.highest) if self.missing_rank() > 0 else 0
        for operand in self.operands:
            depth, item = rank_and_item(operand.type)
            if isinstance(item, Unknown):
                # Only the rank is forced: the items of a deepened operand may yet be booleans.
                unifier.unify(item, ranked(wanted - depth, Unknown(0)) if wanted > depth else REAL)
                if wanted:
                    return


@dataclass(eq=False)
class Indexing(Constraint):
    """The one operand is an index, which gives an `item`, or a vector of them, which gives a list."""

    item: Type

    def attempt(self, unifier: Unifier) -> Unknown | None:
        (operand,) = self.operands
        depth, item = rank_and_item(operand.type)
        if isinstance(item, Unknown) and not depth:
            return item
        # A list of booleans looks like a mask, and is not one.
        if depth > 1 or not isinstance(item, RealType | Unknown if depth else RealType | BooleanType):
            raise operand.complaint()
        if depth:
            unifier.unify(item, REAL)
        self.conclude(unifier, ranked(depth, self.item))
        return None

    def default(self, unifier: Unifier) -> None:
        is_deeper = rank_and_item(self.result)[0] > rank_and_item(self.item)[0] and not isinstance(
            rank_and_item(self.item)[1], Unknown
        )
        unifier.unify(self.operands[0].type, ranked(is_deeper, REAL))


@dataclass(eq=False)
class Overload(Constraint):
    """The ranks of the operands are those of one of the `choices`, which gives the rank of the result."""

    choices: Sequence[tuple[tuple[int, ...], int]]

    def attempt(self, unifier: Unifier) -> Unknown | None:
        _, result = self._possible()[0]
        waiting = self.unknown_items()
        if not waiting:
            self.conclude(unifier, ranked(result, REAL))
        return waiting[0] if waiting else None

    def default(self, unifier: Unifier) -> None:
        wanted = rank_and_item(self.result)[0]
        ranks, _ = min(self._possible(), key=lambda choice: choice[1] < wanted)
        for operand, rank in zip(self.operands, ranks, strict=True):
            depth, item = rank_and_item(operand.type)
            if isinstance(item, Unknown):
                unifier.unify(item, ranked(max(rank - depth, 0), REAL))

    def _possible(self) -> Sequence[tuple[tuple[int, ...], int]]:
        choices = self.choices
        for index, operand in enumerate(self.operands):
            depth, item = rank_and_item(operand.type)
            if isinstance(item, Unknown):
                choices = [choice for choice in choices if choice[0][index] >= depth]
            else:
                choices = [choice for choice in choices if choice[0][index] == depth]
            if not choices or not isinstance(item, RealType | BooleanType | Unknown):
                raise operand.complaint()
        return choices


@dataclass(eq=False)
class HasField(Constraint):
    """The one operand is a record, whose field `name` is the result."""

    name: str

    @property
    def record(self) -> Type:
        return resolve(self.operands[0].type)

    def attempt(self, unifier: Unifier) -> Unknown | None:
        record = self.record
        if isinstance(record, Unknown):
            return record
        if not isinstance(record, RecordType):
            raise self.operands[0].complaint()
        if self.name not in record.names:
            hint = did_you_mean(self.name, record.names)
            raise Mistake(f"{describe(record)[0]} has no field `{self.name}`", self.position, hint)
        self.conclude(unifier, record.items[record.names.index(self.name)])
        return None

    def default(self, unifier: Unifier) -> None:
        """A record of just the fields that are asked for."""
        record = self.record
        assert isinstance(record, Unknown)
        names = tuple(dict.fromkeys(each.name for each in record.waiting if isinstance(each, HasField)))
        unifier.unify(record, RecordType(names, tuple(Unknown(0) for _ in names)))


class Solver:
    def __init__(self, unifier: Unifier) -> None:
        self._unifier = unifier
        self._pending: dict[Constraint, None] = {}

    def require(self, constraint: Constraint) -> Type:
        """Impose `constraint`, and return its result."""
        if not self._decide(constraint):
            self._pending[constraint] = None
            for involved in (constraint.result, *(operand.type for operand in constraint.operands)):
                self._unifier.pin(involved)
        return constraint.result

    def propagate(self) -> None:
        """Try again the constraints whose unknowns have been solved."""
        woken = self._unifier.woken
        while woken:
            constraint = woken.popleft()
            assert isinstance(constraint, Constraint)
            if self._decide(constraint):
                del self._pending[constraint]

    def finish(self, *, overloads_first: bool) -> None:
        """Give defaults, first to the unknowns that do not follow from others, or else to overloads."""
        self.propagate()
        for _ in range(_DEFAULTING_ROUNDS):
            results = {
                item for each in self._pending if isinstance(item := rank_and_item(each.result)[1], Unknown)
            }
            free = [each for each in self._pending if results.isdisjoint(each.unknown_items())]
            scalars = [each for each in free if isinstance(each, Broadcast) and not each.highest]
            overloads = self._pending if overloads_first else free
            if not (
                self._default([each for each in free if isinstance(each, HasField)])
                or self._default(scalars)
                or self._default([each for each in overloads if isinstance(each, Overload)])
                or self._deepen()
                or self._default(free)
            ):
                break
        while self._pending:
            self._default(list(self._pending))

    def _deepen(self) -> bool:
        """Work backwards from results that must be lists, as in `\\x. sum(2 * x + 1)`."""
        deepened = False
        for each in reversed(list(self._pending)):
            if isinstance(each, Broadcast) and each.missing_rank() > 0:
                deepened |= self._default([each])
        return deepened

    def _default(self, constraints: Sequence[Constraint]) -> bool:
        for constraint in constraints:
            if constraint in self._pending:
                constraint.default(self._unifier)
                self.propagate()
        return bool(constraints)

    def _decide(self, constraint: Constraint) -> bool:
        waiting = constraint.attempt(self._unifier)
        if waiting is not None:
            waiting.waiting.append(constraint)
        return waiting is None
