"""What `mem` demands of a function's types."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from spcf.grammar import terms
from spcf.grammar.display.type_printing import describe
from spcf.grammar.mistakes import Mistake
from spcf.grammar.typechecking.overloading import Constraint, Operand
from spcf.grammar.typechecking.unification import Unifier, Unknown, resolve
from spcf.grammar.types import REAL, DataType, DistributionType, FunctionType, Type, opaque_part, parts


def memo_constraints(memo: terms.Memo, key: Type, result: Type) -> Iterator[Constraint]:
    def bad_key() -> Mistake:
        hint = "Functions and distributions cannot be compared. Pass a number that stands for one."
        return Mistake(f"`mem` remembers by data, but is given {describe(key)[0]}", memo.position, hint)

    def unclear() -> Mistake:
        hint = "Write out the arguments to remember by, as in `mem (\\x. f x)` or `mem (\\x y. f x y)`."
        return Mistake("`mem` cannot see how many arguments this function has", memo.position, hint)

    yield _Lacks("`mem`", memo.position, [Operand(key, bad_key)], REAL, is_deep=True)
    if memo.is_blind:
        yield _Lacks("`mem`", memo.position, [Operand(result, unclear)], REAL, is_deep=False)


@dataclass(eq=False)
class _Lacks(Constraint):
    """The one operand is no function. If `is_deep`, it holds neither functions nor distributions."""

    is_deep: bool

    def attempt(self, unifier: Unifier) -> Unknown | None:
        (operand,) = self.operands
        pending, seen, waiting = [operand.type], set[int](), None
        while pending:
            part = resolve(pending.pop())
            if isinstance(part, FunctionType) or (self.is_deep and isinstance(part, DistributionType)):
                raise operand.complaint()
            if self.is_deep and isinstance(part, DataType) and opaque_part(DataType(part.group, part.name)):
                raise operand.complaint()
            if isinstance(part, Unknown):
                waiting = part
            elif self.is_deep and id(part) not in seen:
                seen.add(id(part))
                pending += parts(part)
        return waiting

    def unknown_items(self) -> list[Unknown]:
        return []

    def default(self, unifier: Unifier) -> None:
        if waiting := self.attempt(unifier):
            unifier.unify(waiting, REAL)
