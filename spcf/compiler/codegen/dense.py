"""Matrices whose rows lie end to end, and the routines of BLAS on them.

Fortran reads such a matrix as its transpose, so each call here is the mirror image of what it stands for.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from spcf.compiler import costs
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import transfer_to
from spcf.compiler.codegen.lanes import Strand
from spcf.compiler.codegen.lists import Array, flattened, new_array
from spcf.compiler.codegen.tape import defer
from spcf.compiler.codegen.values import List
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import BIT, BYTE, DOUBLE, HALF, INT, POINTER, Code, Operand, Value
from spcf.grammar.types import MATRIX, VECTOR

Span = Callable[[Value], tuple[Operand, Operand]]
"""Where a part of each row starts, and its length, as a function of the row's index."""


@dataclass(frozen=True)
class Dense:
    start: Value
    height: Value
    width: Value
    shadow: Value | None = None  # as in an `Array`, but never 0 unless it is empty

    @staticmethod
    def new(frame: Frame, height: Value, width: Value, *, active: bool) -> Dense:
        frame.work(costs.KERNEL + (height * width >> 3))
        frame.reserve((height.to_double() * width.to_double()).min(2.0**60).cast("fptosi", INT))
        items = new_array(frame, VECTOR, height * width, active=active)
        return Dense(items.start, height, width, items.shadow)

    @staticmethod
    def of(frame: Frame, rows: List, width: Value, *, active: bool, span: Span | None = None) -> Dense:
        """A copy of rows of that width. Its adjoints go back to them, or to the `span` of each."""
        dense = Dense.new(frame, rows.length, width, active=active)
        with each_row(frame, rows) as (index, row):
            copying = [dense.at(index, 0), row.start, width * WORD, frame.code.value(0, BIT)]
            frame.code.call_external("llvm.memcpy.p0.p0.i64", copying)
            if dense.shadow is not None:
                first, length = (frame.code.value(end, INT) for end in (span(index) if span else (0, width)))
                source = Strand(dense.adjoints.at(index, first), True)
                one = Strand(frame.code.value(1.0), False)
                with frame.code.when(length > 0):
                    transfer_to(frame, replace(row, start=row.address(first)), length, source, one)
        return dense

    @property
    def code(self) -> Code:
        return self.start.code

    @property
    def adjoints(self) -> Dense:
        assert self.shadow is not None
        return Dense(self.start + self.shadow, self.height, self.width)

    @property
    def items(self) -> Array:
        return Array(VECTOR, self.start, self.height * self.width, self.shadow)

    @property
    def stride(self) -> Value:
        """BLAS refuses one of 0."""
        return self.width.max(1)

    def at(self, row: Operand, column: Operand) -> Value:
        return self.start + (self.width * row + column) * WORD

    def __getitem__(self, place: tuple[Operand, Operand]) -> Value:
        return self.at(*place).load(DOUBLE)

    def __setitem__(self, place: tuple[Operand, Operand], value: Operand) -> None:
        self.at(*place).store(self.code.value(value))

    def as_list(self, frame: Frame) -> List:
        rows = new_array(frame, MATRIX, self.height, active=False)
        with frame.code.count(self.height) as index:
            frame.work(2)
            rows.put(frame, index, [Array(VECTOR, self.at(index, 0), self.width, self.shadow).as_list(frame)])
        return replace(rows.as_list(frame), active=self.shadow is not None)

    def transposed(self, frame: Frame) -> Dense:
        def backwards(code: Code, source: Dense, result: Dense) -> None:
            with code.count(source.height) as row, code.count(source.width) as column:
                source.adjoints.at(row, column).increase(result.adjoints[column, row])

        code, result = frame.code, Dense.new(frame, self.width, self.height, active=self.shadow is not None)
        with code.count(self.height) as row, code.count(self.width) as column:
            result[column, row] = self[row, column]
        if self.shadow is not None:
            on_the_way_back(frame, "transpose", backwards, self, result)
        return result


@contextmanager
def each_row(frame: Frame, rows: List) -> Iterator[tuple[Value, Array]]:
    array = flattened(frame, rows)
    with frame.code.count(rows.length) as index:
        frame.work(2)
        (row,) = array.get(frame, index)
        assert isinstance(row, List)
        yield index, flattened(frame, row)


def on_the_way_back(
    frame: Frame, key: Hashable, write: Callable[..., None], *operands: Dense | Value
) -> None:
    """`tape.defer`, for operands among which are matrices."""
    parts = [list(vars(item).values()) if isinstance(item, Dense) else [item] for item in operands]
    shape = tuple(tuple(word is not None for word in words) for words in parts)

    def unpack(code: Code, *words: Value) -> None:
        pending = iter(words)
        found = [[next(pending) for is_given in given if is_given] for given in shape]
        write(code, *[Dense(*item) if len(item) > 1 else item[0] for item in found])

    defer(
        frame,
        "matrices",
        (key, shape),
        unpack,
        *[word for words in parts for word in words if word is not None],
    )


def fortran(code: Code, routine: str, *arguments: str | float | Value) -> None:
    def reference(argument: str | float | Value) -> Value:
        value = code.value(ord(argument), BYTE) if isinstance(argument, str) else argument
        value = value if isinstance(value, Value) else code.value(value)
        if value.type == POINTER:
            return value
        value = value.cast("trunc", HALF) if value.type == INT else value
        (address := code.local(value.type)).store(value)
        return address

    code.module.symbols[name := f"spcf.{routine}"] = routine
    code.call_external(name, list(map(reference, arguments)))


def lapack(code: Code, routine: str, *arguments: str | float | Value) -> Value:
    """Whether it succeeded."""
    fortran(code, routine, *arguments, status := code.local(HALF))
    return status.load(HALF).equals(0)


def multiply(result: Dense, left: Dense, right: Dense, forms: str = "NN", scale: float = 1.0) -> None:
    """Set `result` to a multiple of the product. A T among `forms` transposes that factor."""
    inner = left.height if forms[0] == "T" else left.width
    sizes = (result.width, result.height, inner)
    factors = (right.start, right.stride, left.start, left.stride)
    fortran(
        result.code, "dgemm", forms[1], forms[0], *sizes, scale, *factors, 0.0, result.start, result.stride
    )


def with_triangle(routine: str, matrix: Dense, side: str, triangle: Dense, half: str, form: str) -> None:
    """Multiply (dtrmm) or divide (dtrsm) `matrix`, on its Left or Right, by a Lower or Upper triangle."""
    flags = ("R" if side == "L" else "L", "U" if half == "L" else "L", form, "N")
    operands = (triangle.start, triangle.stride, matrix.start, matrix.stride)
    fortran(matrix.code, routine, *flags, matrix.width, matrix.height, 1.0, *operands)
