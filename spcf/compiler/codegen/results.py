"""The program's result, flattened as in `Run.value`. Every run writes it, since a NaN in it is a failure."""

from collections.abc import Sequence

from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lists import each_item
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.tape import Real
from spcf.compiler.codegen.values import Leaf, List, from_words, slot_of, to_words
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import Value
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
            with each_item(frame, leaf) as (_, item):
                frame.work(max(1, len(item)))
                _write(frame, item)
