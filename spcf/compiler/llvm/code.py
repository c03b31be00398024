"""Functions with structured control flow, and the module that holds them."""

from __future__ import annotations

import struct
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from spcf.compiler.llvm.values import DOUBLE, INT, POINTER, Cell, Operand, Value, split_type, vector_of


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
        lanes, element = split_type(type)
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
        lanes, element = split_type(values[0].type)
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

    def switch(self, index: Value, labels: Sequence[str]) -> None:
        """Jump to one of `labels`."""
        cases = " ".join(f"i64 {number}, label %{label}" for number, label in enumerate(labels))
        self.lines.append(f"switch {index}, label %{(never := self.label())} [{cases}]\n{never}:")
        self._end("unreachable")

    def jump_unless(self, test: Value, label: str) -> None:
        """For a test that rarely fails."""
        rest = self.label()
        self.lines.append(f"br {test}, label %{rest}, label %{label}, !prof !2\n{rest}:")

    @contextmanager
    def when(self, test: Value, *, rarely: bool = False) -> Iterator[None]:
        then, after = self.label(), self.label()
        self.lines.append(f"br {test}, label %{then}, label %{after}{', !prof !1' * rarely}\n{then}:")
        yield
        self.start(after)

    @contextmanager
    def only_when(self, test: Value) -> Iterator[None]:
        """Like `when`, for code that the optimiser must not move out of the branch."""
        with self.when(test):
            self.call_external("llvm.sideeffect", [])
            yield

    def choose(
        self, test: Value, then: Callable[[], Value], otherwise: Callable[[], Value], *, rarely: bool = False
    ) -> Value:
        """Like `select`, but computes only the side that is chosen."""
        after = self.label()
        with self.when(test, rarely=rarely):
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
        self.symbols: dict[str, str] = {}  # the operation that each external function computes
        self._functions: dict[Hashable, Code] = {}

    def __str__(self) -> str:
        width = 64 * self.target.lanes
        return "\n".join(
            [
                *self.declarations.values(),
                *map(str, self._functions.values()),
                f'attributes #0 = {{ nounwind "min-legal-vector-width"="{width}" }}',
                '!0 = !{}\n!1 = !{!"branch_weights", i32 1, i32 2000}',
                '!2 = !{!"branch_weights", i32 2000, i32 1}',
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
