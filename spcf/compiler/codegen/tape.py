"""Reverse-mode derivatives.

A real carries its derivative as a short linear form in the *adjoints* of earlier values. The chain rule works
on these forms in registers, and the tape gets an entry only when a real is stored, is passed on, or has
gathered too many terms. A score adds its form straight to the adjoints, and a draw's adjoint is its entry's
`gradient` field, so straight-line code needs no tape at all.
"""

import ctypes
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

from spcf.compiler.codegen.frame import Frame
from spcf.compiler.layout import WORD, TapeEntry
from spcf.compiler.llvm import DOUBLE, POINTER, Code, Fields, Operand, Value

ENTRY_BYTES = ctypes.sizeof(TapeEntry)
_MOST_TERMS = 4


@dataclass(frozen=True, eq=False)
class Real:
    value: Value
    terms: tuple[tuple[Value, Value], ...] = ()  # the address of an adjoint, and the partial derivative

    @staticmethod
    def at(value: Value, adjoint: Value) -> "Real":
        return Real(value, ((adjoint, value.code.value(1.0)),))


def product(left: Value, right: Value) -> Value:
    """A product in which zero wins over infinity and NaN."""
    if left.number == 1 or right.number == 1:
        return right if left.number == 1 else left
    if left.number is not None and right.number is not None and left.number and right.number:
        return left.code.value(left.number * right.number)
    if any(side.number and math.isfinite(side.number) for side in (left, right)):
        return left * right
    return (left.equals(0) | right.equals(0)).select(0.0, left * right)


def chain(frame: Frame, value: Value, partials: Iterable[tuple[Real, Value]]) -> Real:
    """`value`, as a function of some reals with these partial derivatives."""
    terms: dict[str, tuple[Value, Value]] = {}
    for operand, outer in partials:
        for adjoint, inner in operand.terms:
            partial = product(outer, inner)
            terms[adjoint.text] = (
                adjoint,
                terms[adjoint.text][1] + partial if adjoint.text in terms else partial,
            )
    real = Real(value, tuple(terms.values()))
    return Real.at(value, adjoint_of(frame, real)) if len(terms) > _MOST_TERMS else real


def adjoint_of(frame: Frame, real: Real) -> Value:
    """The address of an adjoint that stands for all of `real`."""
    if not real.terms:
        return frame.context.at("sink")
    if len(real.terms) == 1 and real.terms[0][1].number == 1:
        return real.terms[0][0]
    adjoint = Fields(frame.state["tape"].value - ENTRY_BYTES, TapeEntry).at("adjoint")  # in the next entry
    adjoint.store(frame.code.value(0.0))
    connect(frame, adjoint, real)
    return adjoint


def new_adjoint(frame: Frame) -> Value:
    adjoint = frame.allocate(1)
    adjoint.store(frame.code.value(0.0))
    return adjoint


def connect(frame: Frame, source: Value, real: Real, scale: Operand = 1.0) -> None:
    """Record that the value whose adjoint is at `source` depends on `real`."""
    terms = [(target, product(frame.code.value(scale), partial)) for target, partial in real.terms]
    for index in range(0, len(terms), 2):
        (first, by_first), *others = terms[index : index + 2]
        entry = _push(frame)
        entry.update(source=source, first=first, by_first=by_first, second=others[0][0] if others else 0)
        if others:
            entry["by_second"] = others[0][1]


def seed(real: Real) -> None:
    """Add `real` to the quantity that is being differentiated."""
    for adjoint, partial in real.terms:
        adjoint.increase(partial)


def defer(frame: Frame, name: str, key: Hashable, write: Callable[..., None], *arguments: Value) -> None:
    """Record that the reverse sweep must run the code that `write(code, *arguments)` writes."""
    record = frame.allocate(len(arguments))
    for index, argument in enumerate(arguments):
        (record + WORD * index).store(argument)

    def write_function(code: Code) -> None:
        write(code, *_unpack(code.parameters[0], [argument.type for argument in arguments]))
        code.ret()

    function = frame.plan.module.function(name, [POINTER], [], write_function, key=key)
    _push(frame).update(source=record, first=0, second=frame.code.address_of(function))


def sweep(code: Code) -> None:
    """Write a function that plays the tape back, from its first parameter up to its second."""
    start, end = code.parameters
    cursor, adjoint = code.cell(start), code.cell(0.0)
    # The last sums stay in registers: an entry's source is often among them, and memory is slow to say so.
    recent = {name: (code.cell(0, POINTER), code.cell(0.0)) for name in ("second", "first")}
    with code.loop() as done:
        entry, known = Fields(cursor.value, TapeEntry), code.label()
        code.jump_if(entry.address.equals(end), done)
        cursor.value, source = entry.address + ENTRY_BYTES, entry["source"]
        for address, total in recent.values():
            adjoint.value = total.value
            code.jump_if(source.equals(address.value), known)
        adjoint.value = source.load(DOUBLE)
        code.start(known)
        targets, following = {name: entry[name] for name in ("first", "second")}, code.label()
        with code.when(targets["first"].equals(0), rarely=True):
            code.call_address(targets["second"], [source], [])
            for address, _ in recent.values():
                address.value = 0
            code.jump(following)
        for name, target in targets.items():
            address, total = recent[name]
            address.value = target
            code.jump_if(target.equals(0), following)
            total.value = _accumulated(target.load(DOUBLE), adjoint.value, entry[f"by_{name}"])
            target.store(total.value)
        code.start(following)
    code.ret()


def _accumulated(total: Value, adjoint: Value, partial: Value) -> Value:
    """`total + product(adjoint, partial)`, with the test for zeros off the critical path."""
    result = total.code.cell(total.code.intrinsic("fmuladd", adjoint, partial, total))
    with total.code.when(result.value.differs(result.value), rarely=True):
        result.value = total + product(adjoint, partial)
    return result.value


def _push(frame: Frame) -> Fields:
    assert frame.variant.tape
    frame.state["tape"].value = top = frame.state["tape"].value - ENTRY_BYTES
    return Fields(top, TapeEntry)


def _unpack(record: Value, types: Sequence[str]) -> list[Value]:
    return [(record + WORD * index).load(type) for index, type in enumerate(types)]
