"""The program's result, flattened as in `Run.value`. Every run writes it, since a NaN in it is a failure."""

from collections.abc import Sequence
from dataclasses import replace

from spcf.compiler import ir
from spcf.compiler.codegen.cases import each_case, fields_of
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lanes import steps
from spcf.compiler.codegen.lists import Array, each_item, flattened
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.tape import Real
from spcf.compiler.codegen.values import Leaf, List, Object, from_words, slot_of, to_words
from spcf.compiler.layout import WORD, Node
from spcf.compiler.llvm import INT, Fields, Value
from spcf.grammar.types import DataType, TupleType, cases_of
from spcf.primitives import Cause


def write_result(frame: Frame, leaves: Sequence[Leaf]) -> None:
    start, size = write_numbers(frame, leaves, Cause.NAN_RESULT)
    frame.run.update(value=start, value_size=size)


def write_numbers(frame: Frame, leaves: Sequence[Leaf], if_nan: Cause) -> tuple[Value, Value]:
    """Their address and count. They go at the top of the heap, where nothing else is allocated meanwhile."""
    start, slots = frame.state["heap"].value, [Slot(slot_of(leaf).type, False) for leaf in leaves]

    def write(inner: Frame) -> list[Value]:
        _write(inner, from_words(inner.parameters, slots), if_nan)
        return []

    if not all(isinstance(leaf, Real) for leaf in leaves):
        with frame.in_mode(tape=False, boundaries=False):
            frame.subroutine("numbers", (if_nan, *slots), to_words(frame, leaves, slots), [], write)
    else:
        _write(frame, leaves, if_nan)
    return start, (frame.state["heap"].value - start) / WORD


def _write(frame: Frame, leaves: Sequence[Leaf], if_nan: Cause, *, is_counted: bool = False) -> None:
    """With `is_counted`, they lie inside a data value, whose count covers them."""
    for leaf in leaves:
        if isinstance(leaf, Real):
            frame.require(leaf.value.equals(leaf.value), if_nan)
            frame.allocate(1).store(leaf.value)
        elif isinstance(leaf, List):
            frame.allocate(1).store(leaf.length.to_double())
            after = frame.code.label()
            if ir.holds_numbers(leaf.type):
                with frame.code.when(Fields(leaf.node, Node)["end"].differs(0)):
                    _write_array(frame, flattened(frame, replace(leaf, is_flat=True)), if_nan)
                    frame.code.jump(after)
            with each_item(frame, leaf) as (_, item):
                frame.work(max(1, len(item)))
                _write(frame, item, if_nan, is_counted=is_counted)
            frame.code.start(after)
        elif is_counted:
            _write_case(frame, leaf, if_nan)
        else:
            count = frame.allocate(1)
            _write_case(frame, leaf, if_nan)
            count.store(((frame.state["heap"].value - count) / WORD - 1).to_double())


def _write_case(frame: Frame, value: Object, if_nan: Cause) -> None:
    """The recursion is on the model's own stack, which grows as far as the limit on memory."""
    assert isinstance(value.type, DataType)
    cases = cases_of(value.type)

    def write(inner: Frame) -> list[Value]:
        subject = Object(value.type, False, inner.parameters[0])
        if inner.plan.own_stack:
            inner.require_stack()
        inner.allocate(1).store(subject.address.load(INT).to_double())
        for case in each_case(inner, subject, range(len(cases))):
            types = ir.leaves(TupleType(cases[case].fields))
            inner.work(3 + len(types))
            _write(inner, fields_of(inner, subject, types), if_nan, is_counted=True)
        return []

    frame.subroutine("case", (value.type, if_nan), [value.address], [], write)


def _write_array(frame: Frame, numbers: Array, if_nan: Cause) -> None:
    frame.work(1 + (numbers.length >> 2))
    frame.reserve(numbers.length * WORD)
    start = frame.state["heap"].value
    with steps(frame.code, numbers.length) as step:
        values = step.load(numbers.start)
        frame.require(~(step.mask & values.differs(values)).any(), if_nan)
        step.store(start, values)
    frame.state["heap"].value = start + numbers.length * WORD
