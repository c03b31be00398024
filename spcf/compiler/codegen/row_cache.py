"""An exact cache of the rows of mixture components, kept from one run to the next.

A sampler mostly runs the model again after changing one entry, so most components are as they were. A row is
keyed on the bits of its parameters and the address of its points, which must be input data, and not on its
place in the mixture. The cache grows until it holds the rows of about two runs.
"""

import ctypes
from collections.abc import Callable, Sequence

from spcf.compiler.codegen.formulas import digest
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lists import Array, clear, is_input
from spcf.compiler.codegen.tape import Real
from spcf.compiler.codegen.vectors import ByColumn
from spcf.compiler.layout import WORD, CachedRow, RowCache
from spcf.compiler.llvm import INT, Cell, Fields, Value

_INDEX_BITS = 14
_HEADING_BYTES, _INDEX_BYTES, _ROWS_BYTES = 64, WORD << _INDEX_BITS, 64 << 20
_MOST_ROWS = 1024
_KEY_START = ctypes.sizeof(CachedRow)


def padded_bytes(frame: Frame, height: Value) -> Value:
    """Room for a row, whose loops take four vectors at a time."""
    return ((height + (4 * frame.lanes - 1)) & -4 * frame.lanes) * WORD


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
            clear(self._index, frame.code.value(_INDEX_BYTES, INT))
        self._salt = digest([data.first.start.bits(), data.first.length])

    def find(self, tag: int, parameters: Sequence[Real | Array], fill: Callable[[Value], None]) -> Value:
        """The address of a row, which lasts for the rest of the run. If it is new, `fill` computes it."""
        frame, code = self._frame, self._frame.code
        spare = frame.allocate_array(self._row_bytes)  # even if unused, so that no limit depends on the cache
        row, missing, done = code.cell(spare), code.label(), code.label()
        with code.when(self._is_usable):
            hashed = code.cell(self._salt)
            self._each_word(tag, parameters, lambda _, word: _mix(hashed, word))
            link = self._index + (hashed.value >> 64 - _INDEX_BITS) * WORD
            self._look_up(link, tag, parameters, row, done)
            offset = self._vacancy(missing)
            link.store(offset)
            entry = self._entry(offset)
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
        code, offset, missing = self._frame.code, link.load(INT), self._frame.code.label()
        entry = self._entry(offset)
        code.jump_if(offset >= self._cache["size"], missing)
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
        """The offset of a row that neither this run nor the last has used, or else of a new one."""
        code, cache, stride = self._frame.code, self._cache, self._cache["stride"]
        offset, found = code.cell(0, INT), code.label()
        with code.count(cache["size"] / stride):
            following = cache["hand"] + stride
            offset.value = cache["hand"] = (following < cache["size"]).select(following, 0)
            code.jump_if(self._entry(offset.value)["last_run"] < self._frame.context["runs"] - 1, found)
        offset.value = size = cache["size"]
        code.jump_if(size + stride > (stride * _MOST_ROWS).min(_ROWS_BYTES), full)
        cache["size"] = size + stride
        code.start(found)
        return offset.value

    def _entry(self, offset: Value) -> Fields:
        return Fields(self._rows + offset, CachedRow)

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
