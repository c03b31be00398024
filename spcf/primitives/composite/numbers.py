"""Reals, vectors and matrices in the hands of a back end, which computes them or writes code that does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from spcf.primitives.causes import Cause, Condition
from spcf.primitives.formula import Formula, equal, variable
from spcf.primitives.scalars import SCALARS, Scalar


class Backend(Protocol):
    """Its values are of its own kind. A function that it is given may be called once, to write a loop."""

    def number(self, value: float) -> Any: ...

    def call(self, primitive: str, operands: Sequence[Numbers]) -> Any:
        """A scalar primitive, which broadcasts, or one on lists."""

    def build(self, length: Any, rank: int, item: Callable[[Any, Any], Any]) -> Any:
        """A list. Each item is a function of its index and of the list of those before it."""

    def add_up(self, count: Any, term: Callable[[Any], Any]) -> Any: ...

    def either(self, test: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        """One of two reals."""

    def unless_it_fails(self, real: Callable[[], Any], otherwise: float) -> Any:
        """`otherwise`, if a matrix is outside the domain of a primitive."""

    def draw(self, family: str, parameters: Sequence[Numbers]) -> Any:
        """A real from the next entry. The parameters are valid."""

    def density(self, family: str, point: Numbers, parameters: Sequence[Numbers]) -> Any: ...


@dataclass(frozen=True, eq=False)
class Numbers:
    backend: Backend
    value: Any
    rank: int = 0

    def like(self, value: Any, rank: int = 0) -> Numbers:
        return Numbers(self.backend, value, rank)

    def lifted(self, other: Numbers | float) -> Numbers:
        return other if isinstance(other, Numbers) else self.like(self.backend.number(float(other)))

    def call(self, primitive: str, *others: Numbers | float, rank: int | None = None) -> Numbers:
        """The result has the highest rank among the operands, unless `rank` says otherwise."""
        operands = [self, *map(self.lifted, others)]
        rank = max(operand.rank for operand in operands) if rank is None else rank
        return self.like(self.backend.call(primitive, operands), rank)

    def __add__(self, other: Numbers | float) -> Numbers:
        return self.call("add", other)

    def __sub__(self, other: Numbers | float) -> Numbers:
        return self.call("sub", other)

    def __getitem__(self, index: Numbers | float) -> Numbers:
        return self.call("index", index, rank=self.rank - 1 + self.lifted(index).rank)

    def part(self, start: Numbers | float, stop: Numbers | float) -> Numbers:
        return self.call("slice", start, stop)

    def dot(self, vector: Numbers) -> Numbers:
        return self.call("dot", vector, rank=self.rank - 1)

    def length(self) -> Numbers:
        return self.call("length", rank=0)

    def diagonal(self) -> Numbers:
        return self.call("diagonal", rank=1)

    def total(self) -> Numbers:
        """The sum of all its reals."""
        if self.rank > 1:
            return add_up(self.length(), lambda index: self[index].total())
        return self.call("sum", rank=0) if self.rank else self


def build(length: Numbers, item: Callable[[Numbers, Numbers], Numbers], rank: int = 1) -> Numbers:
    """The list of `item(index, earlier items)`."""
    like = length.like
    return like(
        length.backend.build(length.value, rank, lambda i, made: item(like(i), like(made, rank)).value), rank
    )


def add_up(count: Numbers, term: Callable[[Numbers], Numbers]) -> Numbers:
    return count.like(count.backend.add_up(count.value, lambda index: term(count.like(index)).value))


def if_below(
    index: Numbers,
    bound: Numbers | float,
    then: Callable[[], Numbers | float],
    otherwise: Callable[[], Numbers | float],
) -> Numbers:
    test, lifted = _IS_BELOW(x=index, y=index.lifted(bound)), index.lifted
    return index.like(
        index.backend.either(test.value, lambda: lifted(then()).value, lambda: lifted(otherwise()).value)
    )


def sums_before(vector: Numbers) -> Numbers:
    """For each item, the sum of those before it."""
    return build(
        vector.length(), lambda i, sums: if_below(i, 1, lambda: 0, lambda: sums[i - 1] + vector[i - 1])
    )


def draw(family: str, *parameters: Numbers) -> Numbers:
    return parameters[0].like(parameters[0].backend.draw(family, parameters))


def density(family: str, point: Numbers, *parameters: Numbers) -> Numbers:
    return point.like(point.backend.density(family, point, parameters))


class Step:
    """A formula as a hidden scalar primitive. It is called with its variables by name, and broadcasts."""

    def __init__(self, name: str, value: Formula, *domain: tuple[Formula, Cause]) -> None:
        self._parameters = tuple(sorted(value.variables.union(*[holds.variables for holds, _ in domain])))
        conditions = tuple(Condition(*condition) for condition in domain)
        self._name = SCALARS.hide(Scalar(name, self._parameters, conditions, value, None))

    def __call__(self, **operands: Numbers) -> Numbers:
        first, *others = [operands[name] for name in self._parameters]
        return first.call(self._name, *others)


_x, _y = variable("x"), variable("y")
_IS_BELOW = Step("is below", _x < _y)
SAME_LENGTH = Step("same length", _x, (equal(_x, _y), Cause.UNEQUAL_LENGTHS))
