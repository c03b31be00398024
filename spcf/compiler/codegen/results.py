"""The program's result, flattened as in `Run.value`. Every run writes it, since a NaN in it is a failure."""

from collections.abc import Sequence
from dataclasses import replace

from spcf.compiler import ir
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lanes import steps
from spcf.compiler.codegen.lists import Array, each_item, flattened
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.tape import Real
from spcf.compiler.codegen.values import Leaf, List, from_words, slot_of, to_words
from spcf.compiler.layout import WORD, Node
from spcf.compiler.llvm import Fields, Value
from spcf.primitives import Cause


def write_result(frame: Frame, leaves: Sequence[Leaf]) -> None:
    """The numbers go at the top of the heap, where nothing else is allocated meanwhile."""
    start, slots = frame.state["heap"].value, [Slot(slot_of(leaf).type, False) for leaf in leaves]

    def write(inner: Frame) -> list[Value]:
        _write(inner, from_words(inner.parameters, slots))
        return []

    if any(isinstance(leaf, List) for leaf in leaves):
        with frame.in_mode(tape=False, boundaries=False):
            frame.subroutine("result", None, to_words(frame, leaves, slots), [], write)
    else:
        _write(frame, leaves)
    frame.run.update(value=start, value_size=(frame.state["heap"].value - start) / WORD)


def _write(frame: Frame, leaves: Sequence[Leaf]) -> None:
    for leaf in leaves:
        if isinstance(leaf, Real):
            frame.require(leaf.value.equals(leaf.value), Cause.NAN_RESULT)
            frame.allocate(1).store(leaf.value)
        elif isinstance(leaf, List):
            frame.allocate(1).store(leaf.length.to_double())
            after = frame.code.label()
            if ir.holds_numbers(leaf.type):
                with frame.code.when(Fields(leaf.node, Node)["end"].differs(0)):
                    _write_array(frame, flattened(frame, replace(leaf, is_flat=True)))
                    frame.code.jump(after)
            with each_item(frame, leaf) as (_, item):
                frame.work(max(1, len(item)))
                _write(frame, item)
            frame.code.start(after)


def _write_array(frame: Frame, numbers: Array) -> None:
    frame.work(1 + (numbers.length >> 2))
    frame.reserve(numbers.length * WORD)
    start = frame.state["heap"].value
    with steps(frame.code, numbers.length) as step:
        values = step.load(numbers.start)
        frame.require(~(step.mask & values.differs(values)).any(), Cause.NAN_RESULT)
        step.store(start, values)
    frame.state["heap"].value = start + numbers.length * WORD
