"""Values with operators, mutable variables, and the fields of structs."""

from __future__ import annotations

import ctypes
import operator
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

from spcf.seam.structs import fields

if TYPE_CHECKING:
    from spcf.compiler.llvm.code import Code

BIT, BYTE, SHORT, HALF, INT, DOUBLE, POINTER = "i1", "i8", "i16", "i32", "i64", "double", "ptr"
Operand: TypeAlias = "Value | float"
_ALIGNMENT = {BIT: 1, BYTE: 1, SHORT: 2, HALF: 4}
_FOLDED = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "and": operator.and_,
    "or": operator.or_,
}


def vector_of(type: str, lanes: int) -> str:
    return f"<{lanes} x {type}>" if lanes > 1 else type


@cache
def split_type(type: str) -> tuple[int, str]:
    """The number of lanes, and the type of each."""
    lanes, _, element = type.strip("<>").rpartition(" x ")
    return int(lanes or 1), element


class Value:
    """The result of an instruction, or a constant. Scalars and Python numbers adapt to the other operand."""

    __slots__ = ("code", "number", "text", "type")

    def __init__(self, code: Code, type: str, text: str, number: float | None = None) -> None:
        self.code, self.type, self.text, self.number = code, type, text, number

    def __str__(self) -> str:
        return f"{self.type} {self.text}"

    def __bool__(self) -> bool:
        raise TypeError("a run-time value cannot decide a compile-time branch")

    @property
    def lanes(self) -> int:
        return split_type(self.type)[0]

    @property
    def element(self) -> str:
        return split_type(self.type)[1]

    def like(self, element: str) -> str:
        """The type with as many lanes as this one's."""
        return vector_of(element, self.lanes)

    def _binary(self, other: Operand, on_integers: str, on_doubles: str = "", element: str = "") -> Value:
        left, right = self.code.unify(self, other)
        opcode = on_doubles if left.element == DOUBLE else on_integers
        if opcode in _FOLDED and left.number is not None and right.number is not None:
            return self.code.value(_FOLDED[opcode](int(left.number), int(right.number)), left.type)
        return self.code.emit(left.like(element or left.element), f"{opcode} {left}, {right.text}")

    def __add__(self, other: Operand) -> Value:
        if self.type != POINTER:
            return self._binary(other, "add", "fadd")
        offset = self.code.value(other, INT)  # in bytes
        return self if offset.number == 0 else self.code.emit(POINTER, f"getelementptr i8, {self}, {offset}")

    def __sub__(self, other: Operand) -> Value:
        if self.type != POINTER:
            return self._binary(other, "sub", "fsub")
        if isinstance(other, Value) and other.type == POINTER:
            return self.cast("ptrtoint", INT) - other.cast("ptrtoint", INT)
        return self + -other

    def __mul__(self, other: Operand) -> Value:
        return self._binary(other, "mul", "fmul")

    def __truediv__(self, other: Operand) -> Value:
        return self._binary(other, "udiv", "fdiv")

    __radd__ = __add__

    def __rsub__(self, other: float) -> Value:
        return self.code.value(other, self.type) - self

    def __rtruediv__(self, other: float) -> Value:
        return self.code.value(other, self.type) / self

    def __neg__(self) -> Value:
        return self.code.emit(self.type, f"fneg {self}") if self.element == DOUBLE else 0 - self

    def __and__(self, other: Operand) -> Value:
        return self._binary(other, "and")

    def __or__(self, other: Operand) -> Value:
        return self._binary(other, "or")

    def __xor__(self, other: Operand) -> Value:
        return self._binary(other, "xor")

    def __invert__(self) -> Value:
        return self ^ -1

    def __lshift__(self, other: Operand) -> Value:
        return self._binary(other, "shl")

    def __rshift__(self, other: Operand) -> Value:
        return self._binary(other, "lshr")

    def __lt__(self, other: Operand) -> Value:
        return self._binary(other, "icmp slt", "fcmp olt", BIT)

    def __le__(self, other: Operand) -> Value:
        return self._binary(other, "icmp sle", "fcmp ole", BIT)

    def __gt__(self, other: Operand) -> Value:
        return self._binary(other, "icmp sgt", "fcmp ogt", BIT)

    def __ge__(self, other: Operand) -> Value:
        return self._binary(other, "icmp sge", "fcmp oge", BIT)

    def equals(self, other: Operand) -> Value:
        return self._binary(other, "icmp eq", "fcmp oeq", BIT)

    def differs(self, other: Operand) -> Value:
        return self._binary(other, "icmp ne", "fcmp une", BIT)

    def is_finite(self) -> Value:
        difference = self - self  # cheaper than a call of `fabs`, both to compile and to run
        return difference.equals(difference)

    def below(self, other: Operand) -> Value:
        """Less, as unsigned integers."""
        return self._binary(other, "icmp ult", element=BIT)

    def select(self, then: Operand, otherwise: Operand) -> Value:
        _, then, otherwise = self.code.widen(self, *self.code.unify(then, otherwise))
        return self.code.emit(then.type, f"select {self}, {then}, {otherwise}")

    def min(self, other: Operand) -> Value:
        return (self < other).select(self, other)

    def max(self, other: Operand) -> Value:
        return (self > other).select(self, other)

    def cast(self, opcode: str, element: str) -> Value:
        return self.code.emit(self.like(element), f"{opcode} {self} to {self.like(element)}")

    def to_double(self) -> Value:
        if self.element == DOUBLE:
            return self
        return self.cast("uitofp" if self.element == BIT else "sitofp", DOUBLE)

    def bits(self) -> Value:
        return self.cast("ptrtoint" if self.type == POINTER else "bitcast", INT)

    def load(self, type: str, *, invariant: bool = False) -> Value:
        return self.code.emit(
            type, f"load {type}, {self}, align {_ALIGNMENT.get(type, 8)}" + invariant * ", !invariant.load !0"
        )

    def store(self, value: Value) -> None:
        self.code.do(f"store {value}, {self}, align {_ALIGNMENT.get(value.type, 8)}")

    def increase(self, amount: Value) -> None:
        self.store(self.load(amount.type) + amount)

    def lane(self, index: Operand) -> Value:
        return self.code.emit(self.element, f"extractelement {self}, {self.code.value(index, INT)}")

    def with_lane(self, index: Value, value: Value) -> Value:
        return self.code.emit(self.type, f"insertelement {self}, {value}, {index}")

    def any(self) -> Value:
        return self if self.lanes == 1 else self.code.intrinsic("vector.reduce.or", self, result=BIT)

    def first_set(self) -> Value:
        """The number of the first lane that is true."""
        bits = self.code.emit(f"i{self.lanes}", f"bitcast {self} to i{self.lanes}").cast("zext", INT)
        return self.code.call_external("llvm.cttz.i64", [bits, self.code.value(1, BIT)], INT)[0]

    def fold(self, combine: Callable[[Value, Value], Value]) -> Value:
        """Combine the lanes pairwise, in a fixed order."""
        value, lanes = self, self.lanes
        while lanes := lanes // 2:
            order = ", ".join(f"i32 {lane ^ lanes}" for lane in range(self.lanes))
            swap = f"shufflevector {value}, {self.type} poison, {self.like('i32')} <{order}>"
            value = combine(value, self.code.emit(self.type, swap))
        return value.lane(0) if self.lanes > 1 else value

    def sum(self) -> Value:
        return self.fold(Value.__add__)


class Cell:
    """A mutable local variable. LLVM keeps it in a register."""

    def __init__(self, code: Code, type: str) -> None:
        self._type, self._address = type, code.local(type)

    @property
    def value(self) -> Value:
        return self._address.load(self._type)

    @value.setter
    def value(self, value: Operand) -> None:
        self._address.store(self._address.code.value(value, self._type))


class Fields:
    """The fields of a ctypes struct at an address."""

    def __init__(self, address: Value, layout: Any) -> None:
        self.address, self._layout = address, layout

    def at(self, name: str) -> Value:
        offset: int = getattr(self._layout, name).offset
        return self.address + offset

    def inner(self, name: str) -> Fields:
        return Fields(self.at(name), fields(self._layout)[name])

    def __getitem__(self, name: str) -> Value:
        value = self.at(name).load(self._type(name))
        return value.differs(0) if value.type == BYTE else value

    def __setitem__(self, name: str, value: Operand) -> None:
        self.at(name).store(self.address.code.value(value, self._type(name)))

    def update(self, **values: Operand) -> None:
        for name, value in values.items():
            self[name] = value

    def _type(self, name: str) -> str:
        scalars = {ctypes.c_int64: INT, ctypes.c_double: DOUBLE, ctypes.c_bool: BYTE}
        return scalars.get(fields(self._layout)[name], POINTER)
