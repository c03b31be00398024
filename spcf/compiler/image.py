"""Inputs and literal lists, laid out as the generated code reads them. Runs share them, and never write."""

import ctypes
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spcf.compiler import ir
from spcf.compiler.layout import WORD, Columns, Node
from spcf.grammar.flattening import Nested
from spcf.grammar.program import InputValue
from spcf.grammar.types import (
    BOOLEAN,
    MATRIX,
    REAL,
    DataType,
    ListType,
    RecordType,
    TupleType,
    Type,
    cases_of,
)
from spcf.seam.structs import fields

_LINE = 8  # words in a cache line, and in the widest vector
_LARGEST_LITERAL = 10**6  # whose columns are laid out: a short program can repeat a long row
_NODE_WORDS = ctypes.sizeof(Node) // WORD
_Word = tuple[int, bool]  # and whether it is an offset


class Image:
    """Begins with a table of two words for each atom: a real, a data value, or a list's node and length."""

    def __init__(self, atoms: Sequence[ir.Input | ir.Literal], data: Mapping[str, InputValue]) -> None:
        self._pieces: list[tuple[int, NDArray[np.int64]]] = []
        self._pointers: list[NDArray[np.int64]] = []  # the words that hold offsets, until they are addresses
        self._literals: dict[ir.Literal, tuple[int, int]] = {}  # one may be in many others
        self._size = 2 * len(atoms)
        for index, atom in enumerate(atoms):
            if isinstance(atom, ir.Literal):
                self._put(2 * index, self._literal(atom), pointers=[0])
            elif isinstance(given := _find(atom.path, data), Nested):
                self._put(2 * index, [word for word, _ in given.assembled(self._part)], pointers=[0])
            elif (array := look_up(atom.path, data)).ndim == 0:
                self._put(2 * index, array.reshape(1).view(np.int64))
            else:
                self._put(2 * index, self._input(array, ir.rank(atom.type)), pointers=[0])
        self._words = self._assemble()
        self.address, self.size = self._words.ctypes.data, self._words.nbytes

    def _input(self, array: NDArray[np.float64], rank: int) -> tuple[int, int]:
        if rank == 1 or not len(array):
            return self._node(self._append(array.view(np.int64)) + array.size), len(array)
        if rank > 2:
            layers = np.array([self._input(layer, rank - 1) for layer in array])
            return self._node(self._append(layers, 2 * np.arange(len(array))) + layers.size), len(array)
        height, width = array.shape
        rows = np.zeros((height, _NODE_WORDS), np.int64)
        ends = self._append(array.view(np.int64)) + width * np.arange(1, height + 1)
        starts = self._reserve(rows.size) + _NODE_WORDS * np.arange(height)
        rows[:, 0], rows[:, 1] = starts, ends
        self._put(int(starts[0]), rows, pointers=np.concatenate([starts, starts + 1]) - starts[0])
        items = np.column_stack([starts, np.full(height, width)])
        end = self._append(items, pointers=2 * np.arange(height)) + items.size
        return self._node(end, self._columns(array)), height

    def _literal(self, literal: ir.Literal) -> tuple[int, int]:
        if literal in self._literals:
            return self._literals[literal]
        words: list[int] = []
        pointers = []
        for leaf in literal.leaves:
            if isinstance(leaf, ir.Literal):
                pointers.append(len(words))
                words += self._literal(leaf)
            else:
                assert isinstance(leaf, ir.Constant)
                words.append(int(np.float64(leaf.value).view(np.int64)))
        matrix = _rectangle(literal)
        end = self._append(words, pointers) + len(words)
        node = self._node(end, None if matrix is None else self._columns(matrix))
        return self._literals.setdefault(literal, (node, literal.length))

    def _part(self, type: Type, head: float, parts: list[list[_Word]]) -> list[_Word]:
        """Lay out what one part of a nested input points to, and return its own words."""
        words = [word for part in parts for word in part]
        if isinstance(type, TupleType | RecordType):
            return words
        if isinstance(type, DataType):
            leaves = ir.leaves(TupleType(cases_of(type)[int(head)].fields))
            words = [(int(head), False), *words, *[(0, False)] * leaves.count(REAL)]  # see `codegen.cases`
        elif not isinstance(type, ListType):
            return [(int(np.float64(head).view(np.int64)), False)]
        pointers = [place for place, (_, is_pointer) in enumerate(words) if is_pointer]
        start = self._append([word for word, _ in words], pointers)
        if isinstance(type, DataType):
            return [(start, True)]
        return [(self._node(start + len(words)), True), (int(head), False)]

    def _node(self, end: int, columns: int | None = None) -> int:
        node = self._reserve(_NODE_WORDS)
        self._put(node, [node, end, 0, columns or 0], pointers=[0, 1, 3] if columns else [0, 1])
        return node

    def _columns(self, matrix: NDArray[np.float64]) -> int:
        height, width = matrix.shape
        stride = height if height < _LINE else -(-height // _LINE) * _LINE
        start = self._append(np.pad(matrix.T, [(0, 0), (0, stride - height)]).view(np.int64))
        return self._append(
            [height, width, WORD * stride, start + height, 0], [list(fields(Columns)).index("end")]
        )

    def _reserve(self, size: int) -> int:
        start = self._size if size < _LINE else -(-self._size // _LINE) * _LINE
        self._size = start + size
        return start

    def _append(self, words: ArrayLike, pointers: ArrayLike = ()) -> int:
        start = self._reserve(np.size(words))
        self._put(start, words, pointers)
        return start

    def _put(self, start: int, words: ArrayLike, pointers: ArrayLike = ()) -> None:
        self._pieces.append((start, np.asarray(words, np.int64).ravel()))
        self._pointers.append(start + np.asarray(pointers, np.int64))

    def _assemble(self) -> NDArray[np.int64]:
        room = np.zeros(self._size + 8 * _LINE, np.int64)  # kernels read whole vectors at the end of a list
        words = room[-room.ctypes.data // WORD % _LINE :]
        for start, piece in self._pieces:
            words[start : start + len(piece)] = piece
        for places in self._pointers:
            words[places] = words.ctypes.data + WORD * words[places]
        self._pieces, self._pointers = [], []
        return words


def look_up(path: Sequence[str], data: InputValue) -> NDArray[np.float64]:
    return np.asarray(_find(path, data), np.float64, order="C")


def _find(path: Sequence[str], value: InputValue) -> InputValue:
    for name in path:
        assert isinstance(value, Mapping)
        value = value[name]
    return value


def _rectangle(literal: ir.Literal) -> NDArray[np.float64] | None:
    """The numbers of a matrix whose rows are all as long."""
    if literal.type not in (MATRIX, ListType(ListType(BOOLEAN))):
        return None
    rows = [row for row in literal.leaves if isinstance(row, ir.Literal)]
    if not rows or len(rows) * rows[0].length > _LARGEST_LITERAL or len({row.length for row in rows}) > 1:
        return None
    numbers = [[leaf.value for leaf in row.leaves if isinstance(leaf, ir.Constant)] for row in rows]
    return np.array(numbers, np.float64)
