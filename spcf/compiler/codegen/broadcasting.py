"""Scalar primitives and families on operands of any rank. A matrix is taken a row at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from spcf.compiler import ir
from spcf.compiler.codegen import scalars
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import Elements, Elementwise
from spcf.compiler.codegen.lists import flattened, new_array
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.tape import Real
from spcf.compiler.codegen.values import Leaf, List, Variables
from spcf.compiler.llvm import Value
from spcf.grammar.types import MATRIX, REAL, VECTOR
from spcf.primitives import ZERO, Cause, Condition, Family, Formula, Scalar

Argument: TypeAlias = "Leaf | Elementwise"
_MOST_FUSED_INPUTS = 24


def rank_of(*arguments: Argument) -> int:
    ranks = [ir.rank(a.type) if isinstance(a, List) else int(isinstance(a, Elementwise)) for a in arguments]
    return max(ranks, default=0)


def reals(arguments: Sequence[Argument]) -> list[Real]:
    found = [argument for argument in arguments if isinstance(argument, Real)]
    assert len(found) == len(arguments)
    return found


def elementwise(
    frame: Frame, formula: Formula, names: Sequence[str], arguments: Sequence[Argument], *checks: Condition
) -> Elementwise:
    operands: dict[str, Elements] = {}
    for name, argument in zip(names, arguments, strict=True):
        assert isinstance(argument, Real | List | Elementwise)
        operands[name] = flattened(frame, argument) if isinstance(argument, List) else argument
    return Elementwise.of(frame, formula, operands, *checks)


def computed(frame: Frame, argument: Argument) -> Leaf:
    return argument.to_array(frame).as_list(frame) if isinstance(argument, Elementwise) else argument


def compute(frame: Frame, scalar: Scalar, arguments: Sequence[Argument]) -> Argument:
    """A vector is left to be `computed`, or to be part of a larger kernel."""
    match rank_of(*arguments):
        case 0:
            return scalars.compute(frame, scalar, reals(arguments))
        case 1:
            vector = elementwise(frame, scalar.value, scalar.parameters, arguments, *scalar.domain)
            return vector if len(vector.inputs) <= _MOST_FUSED_INPUTS else computed(frame, vector)
    return map_items(frame, arguments, lambda row: compute(frame, scalar, row))


def validate(frame: Frame, family: Family, parameters: Sequence[Argument]) -> None:
    match rank_of(*parameters):
        case 0:
            scalars.Bindings(frame, dict(zip(family.parameters, reals(parameters), strict=True))).require(
                family.validity
            )
        case 1:
            elementwise(frame, ZERO, family.parameters, parameters, *family.validity).check(frame)
        case _:
            with Items(frame, parameters).loop() as (_, row):
                validate(frame, family, row)


class Items:
    """The items of the arguments of highest rank, each alongside the other arguments."""

    def __init__(self, frame: Frame, arguments: Sequence[Argument]) -> None:
        self._frame, self._arguments, rank = frame, arguments, rank_of(*arguments)
        self._arrays = {
            index: flattened(frame, argument)
            for index, argument in enumerate(arguments)
            if isinstance(argument, List) and rank_of(argument) == rank
        }
        self.length, *others = [array.length for array in self._arrays.values()]
        for other in others:
            frame.require(other.equals(self.length), Cause.UNEQUAL_LENGTHS)

    def at(self, index: Value) -> list[Argument]:
        frame, arrays = self._frame, self._arrays
        return [arrays[i].get(frame, index)[0] if i in arrays else a for i, a in enumerate(self._arguments)]

    @contextmanager
    def loop(self) -> Iterator[tuple[Value, list[Argument]]]:
        with self._frame.code.count(self.length) as index:
            self._frame.work(2)
            yield index, self.at(index)


def map_items(
    frame: Frame, arguments: Sequence[Argument], function: Callable[[list[Argument]], Argument]
) -> List:
    items = Items(frame, arguments)
    result = new_array(
        frame, VECTOR if rank_of(*arguments) == 1 else MATRIX, items.length, active=frame.mode.tape
    )
    with items.loop() as (index, item):
        result.put(frame, index, [computed(frame, function(item))])
    return result.as_list(frame)


class Sum:
    """A real that terms are added to, in a loop."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._total = frame, Variables(frame, [Slot(REAL, frame.mode.tape)])
        self._total.assign([scalars.number(frame, 0.0)])

    @property
    def total(self) -> Real:
        return reals(self._total.read())[0]

    def add(self, term: Real) -> None:
        self._total.assign([scalars.unchecked(self._frame, "add", self.total, term)])


def sum_items(
    frame: Frame, arguments: Sequence[Argument], function: Callable[[list[Argument]], Real]
) -> Real:
    total = Sum(frame)
    with Items(frame, arguments).loop() as (_, item):
        total.add(function(item))
    return total.total
