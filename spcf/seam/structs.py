"""C structs declared by annotations, so that Python, numba and generated code share one layout."""

import ctypes
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, NewType, TypeVar

T = TypeVar("T")
S = TypeVar("S", bound="Struct")

Address = NewType("Address", int)
"""The address of a function or of foreign memory. It means nothing in another process."""


class Struct(ctypes.Structure):
    """The base of classes decorated with `struct`. A subclass's fields follow those of its base."""


def c_type(annotation: Any) -> Any:
    scalars = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool, Address: ctypes.c_size_t}
    return scalars.get(annotation, annotation)


def struct(cls: type[S]) -> type[S]:
    """Lay out the annotated fields of `cls` as C would."""
    cls._fields_ = [(name, c_type(annotation)) for name, annotation in cls.__annotations__.items()]
    return cls


@cache
def fields(cls: Any) -> dict[str, Any]:
    """The C type of each field, inherited ones first."""
    return {name: kind for base in cls.__mro__[::-1] for name, kind in vars(base).get("_fields_", ())}


if TYPE_CHECKING:

    class Pointer(Generic[T]):
        def __getitem__(self, index: int) -> T: ...
        def __setitem__(self, index: int, item: T) -> None: ...

    class Buffer(Struct, Generic[T]):
        data: Pointer[T]
        size: int
        capacity: int

        def __getitem__(self, index: int) -> T: ...
        def __setitem__(self, index: int, item: T) -> None: ...

else:

    class Pointer:
        """`Pointer[T]` is the address of an array of `T` that something else owns."""

        def __class_getitem__(cls, item: Any) -> Any:
            return ctypes.POINTER(c_type(item))

    class Buffer(Struct):
        """`Buffer[T]` is a growable array of `T`."""

        @classmethod
        @cache
        def __class_getitem__(cls, item: Any) -> Any:
            layout = [("data", Pointer[item]), ("size", ctypes.c_int64), ("capacity", ctypes.c_int64)]
            return type(f"Buffer[{item.__name__}]", (cls,), {"_fields_": layout, "item": c_type(item)})

        def __getitem__(self, index: int) -> Any:
            if not 0 <= index < self.size:
                raise IndexError(index)
            return self.data[index]

        def __setitem__(self, index: int, item: Any) -> None:
            self.data[index] = item
