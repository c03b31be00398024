"""Values of data types: the number of a case, and then its fields. They never change.

With a tape, every real among the fields has the address of an adjoint. In an input that address is null.
"""

from collections.abc import Iterator, Sequence

from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.values import Leaf, Object, box, from_words, load_words, plain_width, word_types
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import INT
from spcf.grammar.types import Type


def construct(frame: Frame, type: Type, case: int, fields: Sequence[Leaf], types: Sequence[Type]) -> Object:
    slots = [Slot(leaf, frame.variant.tape) for leaf in types]
    return Object(type, frame.mode.tape, box(frame, frame.code.value(case, INT), fields, slots))


def each_case(frame: Frame, value: Object, cases: Sequence[int | None]) -> Iterator[int]:
    """The code written for each place in `cases` runs if `value` has that case. The last takes the rest."""
    code, found, after = frame.code, value.address.load(INT), frame.code.label()
    for place, case in enumerate(cases[:-1]):
        assert case is not None
        with code.when(found.equals(case)):
            yield place
            code.jump(after)
    yield len(cases) - 1
    code.start(after)


def fields_of(frame: Frame, value: Object, types: Sequence[Type]) -> list[Leaf]:
    slots = [Slot(leaf, value.active) for leaf in types]
    words, width = load_words(value.address + WORD, word_types(slots)), plain_width(slots)
    adjoints = [word.equals(0).select(frame.context.at("sink"), word) for word in words[width:]]
    return from_words(words[:width] + adjoints, slots)
