"""The interpreter as the `Backend` of the families in `spcf.primitives.composite`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spcf.interpreter.lists import broadcast, list_primitive, total, whole_number
from spcf.interpreter.reals import Reals
from spcf.interpreter.values import Items, Law, Value
from spcf.primitives import SCALARS
from spcf.primitives.composite import Numbers
from spcf.seam.callback import Halt, Number
from spcf.seam.run import Status

_LONGEST = 2**50


@dataclass(frozen=True)
class Evaluator:
    reals: Reals
    scalar_draw: Callable[[Law], Number] | None = None
    scalar_density: Callable[[Law, Value, int], Number] | None = None

    def numbers(self, law: Law) -> list[Numbers]:
        return [Numbers(self, *pair) for pair in zip(law.arguments, law.ranks, strict=True)]

    def number(self, value: float) -> float:
        return value

    def call(self, primitive: str, operands: Sequence[Numbers]) -> Value:
        values, ranks = [operand.value for operand in operands], [operand.rank for operand in operands]
        if primitive in SCALARS:
            return broadcast(self.reals, lambda *row: self.reals.apply(primitive, *row), values, ranks)
        if primitive == "count_to":
            return self.build(values[0], 1, lambda index, _: index)
        return list_primitive(self.reals, primitive, values, ranks)

    def build(self, length: Number, rank: int, item: Callable[[float, Items], Value]) -> Items:
        made: list[Value] = []
        for index in self._count_to(length):
            self.reals.context.charge(index + 1)
            made.append(item(float(index), Items(made)))
        return Items(made)

    def add_up(self, count: Number, term: Callable[[float], Number]) -> Number:
        return total(self.reals, (term(float(index)) for index in self._count_to(count)))

    def either(self, test: Number, then: Callable[[], Number], otherwise: Callable[[], Number]) -> Number:
        return then() if self.reals.decide(test) else otherwise()

    def unless_it_fails(self, real: Callable[[], Number], otherwise: float) -> Number:
        return unless_it_fails(real, otherwise)

    def draw(self, family: str, parameters: Sequence[Numbers]) -> Number:
        assert self.scalar_draw
        return self.scalar_draw(_law(family, parameters, 0))

    def density(self, family: str, point: Numbers, parameters: Sequence[Numbers]) -> Number:
        assert self.scalar_density
        law = _law(family, parameters, max(parameter.rank for parameter in parameters))
        return self.scalar_density(law, point.value, point.rank)

    def _count_to(self, length: Number) -> range:
        count = whole_number(self.reals, length, 0, _LONGEST)
        return range(_LONGEST if count is None else count)  # which meets the limit on steps


def unless_it_fails(real: Callable[[], Number], otherwise: float) -> Number:
    try:
        return real()
    except Halt as halt:
        if halt.status != Status.OUT_OF_DOMAIN:
            raise
    return otherwise


def _law(family: str, parameters: Sequence[Numbers], rank: int) -> Law:
    return Law(
        family, tuple(each.value for each in parameters), tuple(each.rank for each in parameters), rank
    )
