"""An exact cache of the rows of mixture components, kept from one run to the next.

A sampler mostly runs the model again after changing one entry, so most components are as they were. A row is
keyed on the bits of its parameters and the address of its points, which must be input data, and not on its
place in the mixture. The cache grows until it holds the rows of about two runs.
"""

import ctypes
from collections.abc import Callable, Sequence

from spcf.compiler.codegen.formulas import digest
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lists import Array, is_input
from spcf.compiler.codegen.matrices import ByColumn
from spcf.compiler.codegen.tape import Real
from spcf.compiler.layout import WORD, CachedRow, RowCache
from spcf.compiler.llvm import INT, SHORT, Cell, Fields, Value

ROW_VECTORS = 4  # taken at a time, to keep the processor's pipelines full
_INDEX_BITS = 12
_HEADING_BYTES, _INDEX_BYTES, _ROWS_BYTES = 64, 2 << _INDEX_BITS, 64 << 20
_MOST_ROWS = 1024
_KEY_START = ctypes.sizeof(CachedRow)


def padded_bytes(frame: Frame, height: Value) -> Value:
    return ((height + (ROW_VECTORS * frame.lanes - 1)) & -ROW_VECTORS * frame.lanes) * WORD


class Rows:
    """The rows of one mixture's components, whose parameters have at most `key_words` numbers."""

    def __init__(self, frame: Frame, data: ByColumn, key_words: Value) -> None:
        self._frame, self._data = frame, data
        self._cache = cache = Fields(
            frame.cache(RowCache, _HEADING_BYTES + _INDEX_BYTES + _ROWS_BYTES), RowCache
        )
        self._index, self._rows = (
            cache.address + _HEADING_BYTES,
            cache.address + (_HEADING_BYTES + _INDEX_BYTES),
        )
        self._key_bytes = (key_words * WORD + (_KEY_START + WORD + 63)) & -64
        self._row_bytes = padded_bytes(frame, data.first.length)
        stride = self._key_bytes + self._row_bytes
        self._is_usable = is_input(frame, data.first.start) & (stride < _ROWS_BYTES // 8)
        with frame.code.when(self._is_usable & (stride > cache["stride"]), rarely=True):
            cache.update(stride=stride, size=0, hand=0)
        self._salt = digest([data.first.start.bits(), data.first.length])

    def find(self, tag: int, parameters: Sequence[Real | Array], fill: Callable[[Value], None]) -> Value:
        """The address of a row, which lasts until the mixture is done. If it is new, `fill` computes it."""
        frame, code = self._frame, self._frame.code
        spare = frame.allocate_array(self._row_bytes)  # even if unused, so that no limit depends on the cache
        row, missing, done = code.cell(spare), code.label(), code.label()
        with code.when(self._is_usable):
            hashed = code.cell(self._salt)
            self._each_word(tag, parameters, lambda _, word: _mix(hashed, word))
            link = self._index + (hashed.value >> 64 - _INDEX_BITS) * 2
            self._look_up(link, tag, parameters, row, done)
            number = self._vacancy(missing)
            link.store(number.cast("trunc", SHORT))
            entry = self._entry(number)
            entry.update(last_run=frame.context["runs"], **self._identity())
            self._each_word(tag, parameters, lambda at, word: (entry.address + at).store(word))
            row.value = entry.address + self._key_bytes
        code.start(missing)
        fill(row.value)
        code.start(done)
        return row.value

    def _look_up(
        self, link: Value, tag: int, parameters: Sequence[Real | Array], row: Cell, found: str
    ) -> None:
        code, number, missing = self._frame.code, link.load(SHORT).cast("zext", INT), self._frame.code.label()
        entry = self._entry(number)
        code.jump_if(number >= self._cache["size"], missing)
        for name, value in self._identity().items():
            code.jump_if(entry[name].differs(value), missing)
        self._each_word(
            tag,
            parameters,
            lambda at, word: code.jump_if((entry.address + at).load(INT).differs(word), missing),
        )
        entry["last_run"], row.value = self._frame.context["runs"], entry.address + self._key_bytes
        code.jump(found)
        code.start(missing)

    def _vacancy(self, full: str) -> Value:
        """The number of a row that neither this run nor the last has used, or else of a new one."""
        code, cache, found = self._frame.code, self._cache, self._frame.code.label()
        with code.count(size := cache["size"]):
            cache["hand"] = hand = (cache["hand"] + 1 < size).select(cache["hand"] + 1, 0)
            code.jump_if(self._entry(hand)["last_run"] < self._frame.context["runs"] - 1, found)
        code.jump_if((size >= _MOST_ROWS) | ((size + 1) * cache["stride"] > _ROWS_BYTES), full)
        cache.update(hand=size, size=size + 1)
        code.start(found)
        return cache["hand"]

    def _entry(self, number: Value) -> Fields:
        return Fields(self._rows + number * self._cache["stride"], CachedRow)

    def _identity(self) -> dict[str, Value]:
        return {
            "points": self._data.first.start,
            "height": self._data.first.length,
            "width": self._data.width,
        }

    def _each_word(
        self, tag: int, parameters: Sequence[Real | Array], visit: Callable[[Value, Value], None]
    ) -> None:
        """Visit the words of a key, each with its offset in a `CachedRow`."""
        code = self._frame.code
        offset = code.value(_KEY_START, INT)
        visit(offset, code.value(tag, INT))
        for parameter in parameters:
            if isinstance(parameter, Real):
                visit(offset := offset + WORD, parameter.value.bits())
            else:
                with code.count(parameter.length) as index:
                    visit(offset + (index + 1) * WORD, parameter.address(index).load(INT))
                offset += parameter.length * WORD


def _mix(hashed: Cell, word: Value) -> None:
    hashed.value = digest([hashed.value ^ hashed.value >> 32 ^ word])
