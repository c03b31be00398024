"""Numba, taught to use the seam's structs.

Compiled samplers hold nothing but numbers and raw pointers, so they count no references and need no
numba at run time.
"""

from __future__ import annotations

import ctypes
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, models, register_jitable, register_model

from spcf.native.jit import LANES
from spcf.seam.structs import Buffer, Struct, fields

OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}
_BYTES = ir.IntType(8).as_pointer()
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_SCALARS = {
    ctypes.c_int64: types.int64,
    ctypes.c_uint64: types.uint64,
    ctypes.c_double: types.float64,
    ctypes.c_bool: types.boolean,
}


_admitted: set[FunctionType] = set()
_kept: list[Any] = []  # numba's types refer to their functions only weakly
_apart: list[Any] = []


def admit_callees(function: Callable[..., Any]) -> None:
    """Let numba compile the plain Python functions that this one calls, such as the special functions."""
    for name in function.__code__.co_names:
        if isinstance(callee := function.__globals__.get(name), FunctionType) and callee not in _admitted:
            _admitted.add(register_jitable(**OPTIONS)(callee))
            admit_callees(callee)


def type_of_function(function: Callable[..., Any], is_apart: bool) -> Any:
    admit_callees(function)
    compiled = numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
    # Left alone, numba compiles a function again for each constant that it is called with.
    template_for = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template_for(tuple(map(types.unliteral, given)), named)
    _kept.append(compiled)
    if is_apart:
        _apart.append(compiled)
    return numba.typeof(compiled)


def symbols_apart() -> set[str]:
    """Of the functions compiled so far that must not be inlined."""
    return {version.fndesc.mangled_name for compiled in _apart for version in compiled.overloads.values()}


def type_of_intrinsic(name: str) -> Any:
    _kept.append(made := intrinsic(_INTRINSICS[name]))
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(made)


class Reference(types.Type):  # type: ignore[misc]
    """The address of a struct, or of the first item of an array."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.__module__}.{target.__name__}")


register_model(Reference)(models.OpaqueModel)


def _numba_type(c_type: Any) -> Any:
    return _SCALARS.get(c_type) or Reference(getattr(c_type, "_type_", c_type))


def _read(context: Any, builder: Any, address: Any, c_type: Any) -> Any:
    if issubclass(c_type, Struct):
        return address
    held = _numba_type(c_type)
    return context.unpack_value(
        builder, held, builder.bitcast(address, context.get_data_type(held).as_pointer())
    )


def _write(context: Any, builder: Any, address: Any, c_type: Any, value: Any, given: Any) -> None:
    held = _numba_type(c_type)
    slot = builder.bitcast(address, context.get_data_type(held).as_pointer())
    context.pack_value(builder, held, context.cast(builder, value, given, held), slot)


def _field(builder: Any, reference: Reference, base: Any, name: str) -> tuple[Any, Any]:
    offset = getattr(reference.target, name).offset
    return builder.gep(base, [_WORD(offset)], inbounds=True), fields(reference.target)[name]


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        c_type = fields(reference.target).get(name)
        return c_type and _numba_type(c_type)


def _get_field(context: Any, builder: Any, reference: Reference, base: Any, name: str) -> Any:
    return _read(context, builder, *_field(builder, reference, base, name))


def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    _write(
        context,
        builder,
        *_field(builder, signature.args[0], arguments[0], name),
        arguments[1],
        signature.args[1],
    )


infer_getattr(_Fields)
lower_getattr_generic(Reference)(_get_field)
lower_setattr_generic(Reference)(_set_field)


def _item_type(array: Reference) -> Any:
    return array.target.item if issubclass(array.target, Buffer) else array.target


def _item(context: Any, builder: Any, array: Reference, base: Any, index: Any) -> tuple[Any, Any]:
    if issubclass(array.target, Buffer):
        base = _get_field(context, builder, array, base, "data")
    offset = builder.mul(index, _WORD(ctypes.sizeof(_item_type(array))))
    return builder.gep(base, [offset], inbounds=True), _item_type(array)


class _GetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        array = arguments[0]
        return _numba_type(_item_type(array))(array, types.int64) if isinstance(array, Reference) else None


class _SetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        array, _, item = arguments
        return types.none(array, types.int64, item) if isinstance(array, Reference) else None


def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _read(context, builder, *_item(context, builder, signature.args[0], *arguments))


def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    address, c_type = _item(context, builder, signature.args[0], *arguments[:2])
    if issubclass(c_type, Struct):
        cgutils.raw_memcpy(builder, address, arguments[2], _WORD(1), ctypes.sizeof(c_type))
    else:
        _write(context, builder, address, c_type, arguments[2], signature.args[2])


infer_global(operator.getitem)(_GetItem)
infer_global(operator.setitem)(_SetItem)
lower_builtin(operator.getitem, Reference, types.int64)(_get_item)
lower_builtin(operator.setitem, Reference, types.int64, types.Any)(_set_item)


def _type_call(_: Any, address: Any, argument: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        function_type = ir.FunctionType(ir.VoidType(), [_BYTES])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), [arguments[1]])

    return types.none(address, argument), generate


def _type_ask(_: Any, address: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        function = builder.inttoptr(arguments[0], ir.FunctionType(_WORD, [_BYTES, _WORD]).as_pointer())
        return builder.call(function, arguments[1:])

    return types.int64(address, first, second), generate


def _type_grow(_: Any, buffer: Any, capacity: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        base, capacity = arguments
        realloc = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_BYTES, [_BYTES, _WORD]), "realloc"
        )
        width = _WORD(ctypes.sizeof(_item_type(buffer)))
        before = builder.mul(_get_field(context, builder, buffer, base, "capacity"), width)
        after = builder.mul(capacity, width)
        data = builder.call(realloc, [_get_field(context, builder, buffer, base, "data"), after])
        cgutils.memset(builder, builder.gep(data, [before]), builder.sub(after, before), 0)
        _write(context, builder, *_field(builder, buffer, base, "data"), data, Reference(_item_type(buffer)))
        _write(context, builder, *_field(builder, buffer, base, "capacity"), capacity, types.int64)

    return types.none(buffer, types.int64), generate


@contextmanager
def _lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Iterator[tuple[Any, Any]]:
    """Loop over two buffers, with the address of a vector in each."""
    (numbers, *_, other, start, count), buffer = arguments, signature.args[0]
    starts = [_item(context, builder, buffer, *place)[0] for place in ((numbers, _WORD(0)), (other, start))]
    first, second = (builder.bitcast(address, _VECTOR.as_pointer()) for address in starts)
    with cgutils.for_range(builder, builder.sdiv(count, _WORD(LANES))) as loop:
        yield builder.gep(first, [loop.index]), builder.gep(second, [loop.index])


def _type_dot_lanes(_: Any, numbers: Any, other: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, _VECTOR([0.0] * LANES))
        with _lanes(context, builder, signature, arguments) as addresses:
            product = builder.fmul(*(builder.load(address, align=8) for address in addresses))
            builder.store(builder.fadd(builder.load(sums), product), sums)
        terms = [builder.extract_element(builder.load(sums), _WORD(lane)) for lane in range(LANES)]
        while len(terms) > 1:
            terms = list(map(builder.fadd, terms[: len(terms) // 2], terms[len(terms) // 2 :]))
        return terms[0]

    return types.float64(numbers, other, types.int64, types.int64), generate


def _type_add_lanes(_: Any, numbers: Any, factor: Any, other: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        factors = _VECTOR(None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[1], _WORD(lane))
        with _lanes(context, builder, signature, arguments) as (target, source):
            product = builder.fmul(factors, builder.load(source, align=8))
            builder.store(builder.fadd(builder.load(target, align=8), product), target, align=8)

    return types.none(numbers, types.float64, other, types.int64, types.int64), generate


_INTRINSICS = {
    "call": _type_call,
    "ask": _type_ask,
    "_grow": _type_grow,
    "_dot_lanes": _type_dot_lanes,
    "_add_lanes": _type_add_lanes,
}
