"""The interpreter behind the seam, for the samplers."""

import math
from collections.abc import Iterator, Mapping, Sequence

from spcf.grammar import terms
from spcf.grammar.flattening import disassemble
from spcf.grammar.program import InputValue, Program
from spcf.grammar.types import BooleanType, DataType, ListType, RealType, RecordType, TupleType, Type
from spcf.interpreter.addresses import AddressingMachine
from spcf.interpreter.carrying import CarryingReals
from spcf.interpreter.choices import SeamReals
from spcf.interpreter.machine import Machine
from spcf.interpreter.tagging import TaggingMachine
from spcf.interpreter.values import Value, from_input
from spcf.primitives import Cause
from spcf.seam.callback import CallbackFunction, Context, RunContext, as_float
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Needs, WeightFunction

_NANOSECONDS_PER_STEP = 10.0
_STEPS_PER_ITEM = 100


def interpret_program(
    program: Program, data: Mapping[str, InputValue], kinds: Sequence[Kind], needs: Needs | None = None
) -> WeightFunction:
    return _Interpreted(program, data, kinds, needs or Needs())


class _Reals(CarryingReals, SeamReals):
    context: RunContext


class _Interpreted(CallbackFunction):
    def __init__(
        self, program: Program, data: Mapping[str, InputValue], kinds: Sequence[Kind], needs: Needs
    ) -> None:
        super().__init__(kinds, program.source, _NANOSECONDS_PER_STEP, holding=needs.holding)
        self._program, self._inputs = program, from_input(data)
        self.facts, self.has_scores = program.facts, program.has_scores
        self.can_tag = True
        self._under_cdf = set(_sites_under_cdf(program.term))

    def execute(self, context: RunContext) -> list[float]:
        arguments = self._program, self._inputs, _Reals(context, self._under_cdf)
        if context.run.want_sums:
            TaggingMachine(*arguments).run()
            return []
        result = (AddressingMachine if context.wants_choices else Machine)(*arguments).run()
        return flatten(self._program, result, context)


def _sites_under_cdf(term: terms.Term) -> Iterator[int]:
    for node in terms.walk(term):
        match node:
            case terms.Primitive("cdf_normal", (terms.Normal(site),)):
                yield site


def flatten(program: Program, result: Value, context: Context) -> list[float]:
    """The numbers in a result, as in `Run.value`. The run fails if one of them is NaN."""
    context.position = program.term.position

    def take_apart(type: Type, value: Value) -> tuple[float, Sequence[Value]]:
        context.charge(_STEPS_PER_ITEM)
        match type:
            case DataType():
                return value.constructor.number, value.fields
            case ListType() | TupleType():
                return len(value), list(value)
            case RecordType(names):
                return 0, [value[name] for name in names]
            case RealType() | BooleanType():
                return as_float(value), ()
        return 0, ()  # a function or a distribution, which the REPL may show

    numbers = disassemble(program.result_type, result, take_apart)
    if any(map(math.isnan, numbers)):
        context.fail(Status.OUT_OF_DOMAIN, Cause.NAN_RESULT)
    return numbers
