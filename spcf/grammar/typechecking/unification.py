"""Types with unknown parts: unifying, generalising and settling them."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

from spcf.grammar.mistakes import TYPE_LIMIT
from spcf.grammar.types import DataType, RecordType, Type, TypeVariable, parts, with_parts

_WORK_LIMIT = 4_000_000  # nodes of types visited for one program


class Unknown(Type):
    """A type yet to be found. Its level is the number of generalising `let`s that it may not escape."""

    def __init__(self, level: int) -> None:
        self.level = level
        self.solution: Type | None = None
        self.waiting: list[object] = []  # the constraints to wake once it is solved

    __eq__ = object.__eq__
    __hash__ = object.__hash__


@dataclass(frozen=True)
class Scheme:
    type: Type
    generic: frozenset[Unknown] = frozenset()


class Mismatch(Exception):
    """Two types cannot be made equal."""


class Circular(Mismatch):
    """A type would have to contain itself."""


class TooLarge(Exception):
    """A type, or the work on all of them, is past its limit."""


def resolve(found: Type) -> Type:
    """`found`, with its outermost form exposed."""
    end = found
    while isinstance(end, Unknown) and end.solution is not None:
        end = end.solution
    while isinstance(found, Unknown) and found.solution is not None:
        found.solution, found = end, found.solution
    return end


class Unifier:
    def __init__(self) -> None:
        self.level = 0
        self.woken: deque[object] = deque()
        self._work = 0

    def fresh(self) -> Unknown:
        return Unknown(self.level)

    def unify(self, left: Type, right: Type) -> None:
        pending = [(left, right)]
        while pending:
            self._spend(1)
            left, right = map(resolve, pending.pop())
            if left is right:
                continue
            if isinstance(left, Unknown):
                self._solve(left, right)
            elif isinstance(right, Unknown):
                self._solve(right, left)
            elif _same_form(left, right):
                pending.extend(zip(parts(left), parts(right), strict=True))
            else:
                raise Mismatch

    def unknowns(self, whole: Type) -> list[Unknown]:
        found, pending, size = [], [whole], 0
        while pending:
            size += 1
            if size > TYPE_LIMIT:
                raise TooLarge
            part = resolve(pending.pop())
            if isinstance(part, Unknown):
                found.append(part)
            else:
                pending.extend(parts(part))
        self._spend(size)
        return found

    def pin(self, whole: Type) -> None:
        """Keep every `let` from generalising what is unknown in `whole`."""
        for unknown in self.unknowns(whole):
            unknown.level = 0

    def generalise(self, whole: Type) -> Scheme:
        return Scheme(whole, frozenset(each for each in self.unknowns(whole) if each.level > self.level))

    def instantiate(self, scheme: Scheme) -> Type:
        copies = {unknown: self.fresh() for unknown in scheme.generic}

        def copy(part: Type) -> Type:
            self._spend(1)
            part = resolve(part)
            if isinstance(part, Unknown):
                return copies.get(part, part)
            return with_parts(part, [copy(inner) for inner in parts(part)])

        return copy(scheme.type) if copies else scheme.type

    def _solve(self, unknown: Unknown, solution: Type) -> None:
        for inner in self.unknowns(solution):
            if inner is unknown:
                raise Circular
            inner.level = min(inner.level, unknown.level)
        if isinstance(solution, Unknown):
            # Nothing has been learnt, so hand the waiting on; moving the shorter list keeps this cheap.
            shorter, longer = sorted([unknown.waiting, solution.waiting], key=len)
            longer.extend(shorter)
            solution.waiting = longer
        else:
            self.woken.extend(unknown.waiting)
        unknown.solution, unknown.waiting = solution, []

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _WORK_LIMIT:
            raise TooLarge


def _same_form(left: Type, right: Type) -> bool:
    if isinstance(left, RecordType) and isinstance(right, RecordType):
        return left.names == right.names
    if isinstance(left, DataType) and isinstance(right, DataType):
        return (left.name, left.group) == (right.name, right.group)
    return type(left) is type(right) and len(parts(left)) == len(parts(right))


class Settler:
    """Replaces unknowns by their solutions, and the unsolved by numbered variables. Sharing is kept."""

    def __init__(self) -> None:
        self._settled: dict[int, tuple[Type, int]] = {}
        self._variables = 0

    def __call__(self, whole: Type) -> Type:
        return self._settle(whole)[0]

    def _settle(self, whole: Type) -> tuple[Type, int]:
        whole = resolve(whole)
        if id(whole) in self._settled:
            return self._settled[id(whole)]
        if isinstance(whole, Unknown):
            settled: Type = TypeVariable(self._variables)
            self._variables, size = self._variables + 1, 1
        else:
            inner = [self._settle(part) for part in parts(whole)]
            settled = with_parts(whole, [part for part, _ in inner])
            size = 1 + sum(size for _, size in inner)
        if size > TYPE_LIMIT:
            raise TooLarge
        self._settled[id(whole)] = settled, size
        return settled, size
