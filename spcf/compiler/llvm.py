"""A thin typed layer for writing LLVM assembly: values with operators, and structured control flow.

It writes text, which llvmlite parses: building `llvmlite.ir` objects takes several times as long.
"""

from __future__ import annotations

import ctypes
import operator
import struct
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

from spcf.seam.structs import fields

BIT, BYTE, SHORT, INT, DOUBLE, POINTER = "i1", "i8", "i16", "i64", "double", "ptr"
Operand: TypeAlias = "Value | float"
_ALIGNMENT = {BIT: 1, BYTE: 1, SHORT: 2}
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
def _split(type: str) -> tuple[int, str]:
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
        return _split(self.type)[0]

    @property
    def element(self) -> str:
        return _split(self.type)[1]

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


class Code:
    """One function, as it is being written."""

    def __init__(
        self, module: Module, name: str, parameters: Sequence[str], results: Sequence[str], attributes: str
    ) -> None:
        self.module, self.name, self.results, self.attributes = module, name, tuple(results), attributes
        self.parameters = [Value(self, type, f"%p{index}") for index, type in enumerate(parameters)]
        self.linkage, self.convention = "internal", ""
        self.is_from_program = False  # and so in need of more optimisation than a kernel
        self.lines: list[str] = []
        self._locals: list[str] = []
        self._names = 0

    def __str__(self) -> str:
        parameters = ", ".join(map(str, self.parameters))
        heading = (
            f"define {self.linkage} {self.convention} {_returned(self.results)} @{self.name}({parameters})"
        )
        return "\n".join([f"{heading} #0 {self.attributes} {{", *self._locals, *self.lines, "unreachable }"])

    def _fresh(self) -> int:
        self._names += 1
        return self._names

    def emit(self, type: str, instruction: str) -> Value:
        name = f"%v{self._fresh()}"
        self.lines.append(f"{name} = {instruction}")
        return Value(self, type, name)

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    # Values.

    def value(self, operand: Operand, type: str = DOUBLE) -> Value:
        """`operand` at `type`: a number becomes a constant, and a scalar fills every lane."""
        if isinstance(operand, Value) and operand.type == type:
            return operand
        lanes, element = _split(type)
        if not isinstance(operand, Value):
            text = _constant(operand, element)
            return Value(self, type, f"splat ({element} {text})" if lanes > 1 else text, operand)
        assert operand.type == element, (operand.type, type)
        if operand.number is not None:
            return self.value(operand.number, type)
        first = self.emit(type, f"insertelement {type} poison, {operand}, i64 0")
        return self.emit(type, f"shufflevector {first}, {type} poison, <{lanes} x i32> zeroinitializer")

    def widen(self, *values: Value) -> list[Value]:
        lanes = max(value.lanes for value in values)
        return [self.value(value, vector_of(value.element, lanes)) for value in values]

    def unify(self, *operands: Operand) -> list[Value]:
        types = [operand.type for operand in operands if isinstance(operand, Value)]
        widest = max(types, key=len, default=DOUBLE)
        return [self.value(operand, widest) for operand in operands]

    def lane_numbers(self, lanes: int) -> Value:
        return Value(self, vector_of(INT, lanes), f"<{', '.join(f'i64 {lane}' for lane in range(lanes))}>")

    def address_of(self, function: Code) -> Value:
        return Value(self, POINTER, f"@{function.name}")

    def local(self, type: str) -> Value:
        name = f"%v{self._fresh()}"
        self._locals.append(f"{name} = alloca {type}")
        return Value(self, POINTER, name)

    def cell(self, initial: Operand, type: str = DOUBLE) -> Cell:
        cell = Cell(self, initial.type if isinstance(initial, Value) else type)
        cell.value = initial
        return cell

    # Calls.

    def call(self, function: Code, *arguments: Operand, attributes: str = "") -> list[Value]:
        values = [self.value(given, p.type) for given, p in zip(arguments, function.parameters, strict=True)]
        return self.call_address(
            self.address_of(function), values, function.results, attributes, function.convention
        )

    def call_address(
        self,
        address: Value,
        arguments: Sequence[Value],
        results: Sequence[str],
        attributes: str = "",
        convention: str = "",
    ) -> list[Value]:
        listed = ", ".join(map(str, arguments))
        call = f"call {convention} {_returned(results)} {address.text}({listed}) {attributes}"
        if not results:
            self.do(call)
            return []
        returned = self.emit(_returned(results), call)
        if len(results) == 1:
            return [returned]
        return [self.emit(type, f"extractvalue {returned}, {index}") for index, type in enumerate(results)]

    def call_external(
        self, name: str, arguments: Sequence[Value], *results: str, attributes: str = ""
    ) -> list[Value]:
        types = ", ".join(argument.type for argument in arguments)
        self.module.declarations[name] = f"declare {_returned(results)} @{name}({types}) {attributes}"
        return self.call_address(Value(self, POINTER, f"@{name}"), arguments, results)

    def intrinsic(self, name: str, *operands: Operand, result: str = "") -> Value:
        """An LLVM intrinsic whose operands are all of one type."""
        values = self.unify(*operands)
        lanes, element = _split(values[0].type)
        suffix = (f"v{lanes}" if lanes > 1 else "") + element.replace(DOUBLE, "f64")
        return self.call_external(f"llvm.{name}.{suffix}", values, result or values[0].type)[0]

    # Control flow. Code that follows a jump is valid, and unreachable.

    def label(self) -> str:
        return f"b{self._fresh()}"

    def start(self, label: str) -> None:
        """Fall through into the block `label`."""
        self.lines.append(f"br label %{label}\n{label}:")

    def jump(self, label: str) -> None:
        self._end(f"br label %{label}")

    def ret(self, *values: Operand) -> None:
        """Return `values`, or with none, anything."""
        type = _returned(self.results)
        result = Value(self, type, "undef" if self.results else "")
        for index, operand in enumerate(values):
            value = self.value(operand, self.results[index])
            result = value if len(values) == 1 else self.emit(type, f"insertvalue {result}, {value}, {index}")
        self._end(f"ret {result}")

    def _end(self, terminator: str) -> None:
        self.lines.append(f"{terminator}\n{self.label()}:")

    def jump_if(self, test: Value, label: str, *, rarely: bool = False) -> None:
        rest = self.label()
        self.lines.append(f"br {test}, label %{label}, label %{rest}{', !prof !1' * rarely}\n{rest}:")

    @contextmanager
    def when(self, test: Value, *, rarely: bool = False) -> Iterator[None]:
        then, after = self.label(), self.label()
        self.lines.append(f"br {test}, label %{then}, label %{after}{', !prof !1' * rarely}\n{then}:")
        yield
        self.start(after)

    def choose(self, test: Value, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
        """Like `select`, but computes only the side that is chosen."""
        after = self.label()
        with self.when(test):
            result = self.cell(then())
            self.jump(after)
        result.value = otherwise()
        self.start(after)
        return result.value

    @contextmanager
    def loop(self) -> Iterator[str]:
        """Repeat until a jump to the label that is yielded."""
        head, after = self.label(), self.label()
        self.start(head)
        yield after
        self.jump(head)
        self.start(after)

    @contextmanager
    def count(self, stop: Operand, step: int = 1) -> Iterator[Value]:
        index = self.cell(0, INT)
        with self.loop() as done:
            current = index.value
            self.jump_if(current >= stop, done)
            yield current
            index.value = current + step


@dataclass(frozen=True)
class Target:
    """What code generation needs to know of the processor."""

    cpu: str
    features: str

    @property
    def lanes(self) -> int:
        return 8 if "+avx512f" in self.features.split(",") else 4


class Module:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.declarations: dict[str, str] = {}
        self.symbols: dict[str, int] = {}  # the addresses of external functions
        self._functions: dict[Hashable, Code] = {}

    def __str__(self) -> str:
        width = 64 * self.target.lanes
        return "\n".join(
            [
                *self.declarations.values(),
                *map(str, self._functions.values()),
                f'attributes #0 = {{ nounwind "min-legal-vector-width"="{width}" }}',
                '!0 = !{}\n!1 = !{!"branch_weights", i32 1, i32 2000}',
            ]
        )

    @property
    def functions(self) -> list[Code]:
        return list(self._functions.values())

    @property
    def size(self) -> int:
        """The number of instructions."""
        return sum(len(function.lines) for function in self._functions.values())

    def function(
        self,
        name: str,
        parameters: Sequence[str],
        results: Sequence[str],
        write: Callable[[Code], None],
        *,
        key: Hashable = None,
        attributes: str = "",
    ) -> Code:
        """The function with this name and key. The first time that it is asked for, `write` fills it in."""
        if (name, key) not in self._functions:
            code = Code(self, f"{name}.{len(self._functions)}", parameters, results, attributes)
            self._functions[name, key] = code
            write(code)
        return self._functions[name, key]


def _returned(results: Sequence[str]) -> str:
    return "void" if not results else results[0] if len(results) == 1 else f"{{{', '.join(results)}}}"


def _constant(number: float, type: str) -> str:
    if type == DOUBLE:
        return f"0x{struct.pack('>d', number).hex()}"
    if type == POINTER:
        return f"inttoptr (i64 {number} to ptr)" if number else "null"
    return str(int(number))
