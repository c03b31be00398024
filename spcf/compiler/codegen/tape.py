"""Reverse-mode derivatives.

A real carries its derivative as a short linear form in the *adjoints* of earlier values. The chain rule works
on these forms in registers, and the tape gets an entry only when a real is stored, is passed on, or has
gathered too many terms. A score adds its form straight to the adjoints, and a draw's adjoint is its entry's
`gradient` field, so straight-line code needs no tape at all.
"""

import ctypes
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

from spcf.compiler.codegen.frame import Frame
from spcf.compiler.layout import WORD, Context, Edge
from spcf.compiler.llvm import DOUBLE, POINTER, Code, Fields, Operand, Value

EDGE_BYTES = ctypes.sizeof(Edge)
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
    first = _push(frame)
    first["adjoint"] = 0.0
    for index, (target, partial) in enumerate(real.terms):
        (_push(frame) if index else first).update(source=first.at("adjoint"), target=target, partial=partial)
    return first.at("adjoint")


def new_adjoint(frame: Frame) -> Value:
    adjoint = frame.allocate(1)
    adjoint.store(frame.code.value(0.0))
    return adjoint


def connect(frame: Frame, source: Value, real: Real, scale: Operand = 1.0) -> None:
    """Record that the value whose adjoint is at `source` depends on `real`."""
    for target, partial in real.terms:
        _push(frame).update(source=source, target=target, partial=product(frame.code.value(scale), partial))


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
    entry = _push(frame)
    entry.update(source=record, target=0)
    entry.at("partial").store(frame.code.address_of(function))


def sweep(code: Code, context_address: Value) -> None:
    """Play the tape back, newest entry first."""
    context = Fields(context_address, Context)
    cursor, end = code.cell(context["tape"]), context["arena_end"]
    with code.loop() as done:
        entry = Fields(cursor.value, Edge)
        code.jump_if(entry.address.equals(end), done)
        source, target = entry["source"], entry["target"]
        with code.when(target.differs(0)):
            target.increase(product(source.load(DOUBLE), entry["partial"]))
        with code.when(target.equals(0), rarely=True):
            code.call_address(entry.at("partial").load(POINTER), [source], [])
        cursor.value = entry.address + EDGE_BYTES


def _push(frame: Frame) -> Fields:
    assert frame.variant.tape
    frame.state["tape"].value = top = frame.state["tape"].value - EDGE_BYTES
    return Fields(top, Edge)


def _unpack(record: Value, types: Sequence[str]) -> list[Value]:
    return [(record + WORD * index).load(type) for index, type in enumerate(types)]
