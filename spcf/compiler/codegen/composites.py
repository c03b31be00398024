"""Code for the families of `spcf.primitives.composite`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from spcf.compiler import costs
from spcf.compiler.codegen import broadcasting, scalars, vectors
from spcf.compiler.codegen.broadcasting import Argument, Sum, computed, rank_of
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lists import new_array
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.tape import Real
from spcf.compiler.codegen.values import Leaf, List, Variables
from spcf.grammar.types import MATRIX, REAL, VECTOR
from spcf.primitives import SCALARS
from spcf.primitives.composite import Numbers

ScalarDraw = Callable[[str, list[Leaf]], Leaf]
ScalarDensity = Callable[[Leaf, str, list[Leaf]], Real]


@dataclass(frozen=True)
class Emitter:
    """The compiler as their `Backend`. Its values are leaves."""

    frame: Frame
    scalar_draw: ScalarDraw | None = None
    scalar_density: ScalarDensity | None = None

    def numbers(self, arguments: Sequence[Argument]) -> list[Numbers]:
        return [Numbers(self, computed(self.frame, argument), rank_of(argument)) for argument in arguments]

    def number(self, value: float) -> Real:
        return scalars.number(self.frame, value)

    def call(self, primitive: str, operands: Sequence[Numbers]) -> Leaf:
        frame, leaves = self.frame, [operand.value for operand in operands]
        if primitive in SCALARS:
            frame.charge(costs.of_formula(SCALARS[primitive].value))
            return computed(frame, broadcasting.compute(frame, SCALARS[primitive], leaves))
        is_gather = primitive == "index" and operands[1].rank
        (result,) = vectors.compute(frame, "gather" if is_gather else primitive, leaves)
        return computed(frame, result)

    def build(self, length: Real, rank: int, item: Callable[[Real, List], Leaf]) -> List:
        frame, count = self.frame, vectors.as_length(length.value)
        array = new_array(frame, VECTOR if rank == 1 else MATRIX, count, active=frame.mode.tape)
        with frame.code.count(count) as index:
            frame.work(4)
            array.put(
                frame, index, [item(Real(index.to_double()), replace(array, length=index).as_list(frame))]
            )
        return array.as_list(frame)

    def add_up(self, count: Real, term: Callable[[Real], Real]) -> Real:
        total = Sum(self.frame)
        with self.frame.code.count(vectors.as_length(count.value)) as index:
            self.frame.work(4)
            total.add(term(Real(index.to_double())))
        return total.total

    def either(self, test: Real, then: Callable[[], Real], otherwise: Callable[[], Real]) -> Leaf:
        code, result = self.frame.code, Variables(self.frame, [Slot(REAL, self.frame.mode.tape)])
        after = code.label()
        with code.when(test.value.differs(0)):
            result.assign([then()])
            code.jump(after)
        result.assign([otherwise()])
        code.start(after)
        return result.read()[0]

    def unless_it_fails(self, real: Callable[[], Real], otherwise: float) -> Leaf:
        frame, result = self.frame, Variables(self.frame, [Slot(REAL, self.frame.mode.tape)])
        after, outer = frame.code.label(), frame.instead_of_failing
        result.assign([self.number(otherwise)])
        frame.instead_of_failing = lambda: frame.code.jump(after)
        result.assign([real()])
        frame.instead_of_failing = outer
        frame.code.start(after)
        return result.read()[0]

    def draw(self, family: str, parameters: Sequence[Numbers]) -> Leaf:
        assert self.scalar_draw
        return self.scalar_draw(family, [parameter.value for parameter in parameters])

    def density(self, family: str, point: Numbers, parameters: Sequence[Numbers]) -> Real:
        assert self.scalar_density
        return self.scalar_density(point.value, family, [parameter.value for parameter in parameters])
