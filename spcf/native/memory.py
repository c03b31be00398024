"""Python's view of the buffers that compiled code grows with the C library's allocator."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spcf.seam.structs import Buffer, Struct, fields

_libc = ctypes.PyDLL(None)  # keeps the GIL: these calls are too short to be worth giving it up
_libc.calloc.restype = ctypes.c_void_p
_libc.calloc.argtypes = [ctypes.c_size_t, ctypes.c_size_t]
_libc.free.argtypes = [ctypes.c_void_p]
_MEMORY: Any = ctypes.c_char * (1 << 46)  # one type for every size: making a type is slow


@cache
def dtype_of(c_type: Any) -> np.dtype[Any]:
    """The NumPy layout of a C type, with pointers as integers."""
    if not issubclass(c_type, Struct):
        return np.dtype(np.uintp if hasattr(c_type, "contents") else c_type)
    layout = fields(c_type)
    return np.dtype(
        {
            "names": list(layout),
            "formats": [dtype_of(kind) for kind in layout.values()],
            "offsets": [getattr(c_type, name).offset for name in layout],
            "itemsize": ctypes.sizeof(c_type),
        }
    )


def _array_at(address: int, size: int, item: Any) -> NDArray[Any]:
    dtype = dtype_of(item)
    if not size:
        return np.empty(0, dtype)
    return np.frombuffer(_MEMORY.from_address(address), dtype, size)


def _data_of(buffer: Buffer[Any]) -> ctypes.c_size_t:
    return ctypes.c_size_t.from_address(ctypes.addressof(buffer))


def view(buffer: Any) -> NDArray[Any]:
    """The items of a buffer, valid until it next grows."""
    return _array_at(_data_of(buffer).value, buffer.size, buffer.item)


def allocate(buffer: Any, size: int) -> NDArray[Any]:
    """Replace the items of a buffer, which must own no buffers themselves, with `size` zeroed ones."""
    _libc.free(_data_of(buffer).value)
    _data_of(buffer).value = _libc.calloc(max(size, 1), ctypes.sizeof(buffer.item))
    buffer.size = buffer.capacity = size
    return view(buffer)


def assign(buffer: Buffer[Any], items: ArrayLike) -> None:
    flat = np.array(items).ravel()
    allocate(buffer, flat.size)[:] = flat


# The two walks below treat all the structs at one path as the rows of one table.


def _root(root: Struct) -> NDArray[Any]:
    return _array_at(ctypes.addressof(root), 1, type(root))


def _items(buffers: NDArray[Any], item: Any) -> NDArray[Any]:
    parts = [_array_at(data, size, item) for data, size in buffers[["data", "size"]].tolist() if size]
    return np.concatenate([np.empty(0, dtype_of(item)), *parts], dtype=dtype_of(item))


def _dump(rows: NDArray[Any], c_type: Any, path: str) -> Iterator[tuple[str, NDArray[Any]]]:
    if issubclass(c_type, Buffer):
        yield f"{path}#", rows["size"].copy()
        yield from _dump(_items(rows, vars(c_type)["item"]), vars(c_type)["item"], path)
    elif issubclass(c_type, Struct):
        for name, kind in fields(c_type).items():
            yield from _dump(rows[name], kind, f"{path}.{name}")
    else:
        yield path, rows.copy()


def dump(root: Struct, names: Iterable[str]) -> dict[str, NDArray[Any]]:
    """The named fields and all that they own, as an array for each path; "path#" has a buffer's sizes."""
    layout = fields(type(root))
    return {path: array for name in names for path, array in _dump(_root(root)[name], layout[name], name)}


def _fill(rows: NDArray[Any], c_type: Any, path: str, arrays: Mapping[str, NDArray[Any]]) -> None:
    if issubclass(c_type, Buffer):
        item, sizes = vars(c_type)["item"], arrays[f"{path}#"].reshape(len(rows))
        items = np.zeros(sizes.sum(), dtype_of(item))
        _fill(items, item, path, arrays)
        for row, size, end in zip(rows, sizes.tolist(), sizes.cumsum().tolist(), strict=True):
            row["data"] = data = _libc.calloc(max(size, 1), items.itemsize)
            row["size"] = row["capacity"] = size
            _array_at(data, size, item)[:] = items[end - size : end]
    elif issubclass(c_type, Struct):
        for name, kind in fields(c_type).items():
            _fill(rows[name], kind, f"{path}.{name}", arrays)
    else:
        rows[:] = arrays[path].reshape(len(rows))


def load(root: Struct, names: Iterable[str], arrays: Mapping[str, NDArray[Any]]) -> None:
    """Undo `dump`."""
    for name in names:
        rows, kind = _root(root)[name], fields(type(root))[name]
        _release(rows.ctypes.data, kind)
        _fill(rows, kind, name, arrays)


@cache
def _buffers_in(c_type: Any) -> list[tuple[int, Any]]:
    """The offset and the type of each, however deep among structs."""
    if issubclass(c_type, Buffer):
        return [(0, c_type)]
    return [
        (getattr(c_type, name).offset + offset, found)
        for name, kind in fields(c_type).items()
        for offset, found in _buffers_in(kind)
    ]


def _release(address: int, c_type: Any) -> None:
    for offset, kind in _buffers_in(c_type):
        buffer = kind.from_address(address + offset)
        if data := _data_of(buffer).value:
            for index in range(buffer.capacity if _buffers_in(kind.item) else 0):
                _release(data + index * ctypes.sizeof(kind.item), kind.item)
            _libc.free(data)
            _data_of(buffer).value = buffer.size = buffer.capacity = 0


def release(root: Struct) -> None:
    """Free every buffer that `root` owns."""
    _release(ctypes.addressof(root), type(root))


@cache
def layout_of(c_type: Any) -> str:
    """Text that differs between two types unless a dump of one fits the other."""
    if issubclass(c_type, Buffer):
        return f"[{layout_of(vars(c_type)['item'])}]"
    if issubclass(c_type, Struct):
        return "{" + ",".join(f"{name}:{layout_of(kind)}" for name, kind in fields(c_type).items()) + "}"
    return dtype_of(c_type).str
