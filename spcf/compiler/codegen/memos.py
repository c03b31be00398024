"""The tables of memoised functions. See `layout.MemoNode`."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

from spcf.compiler import ir
from spcf.compiler.codegen.addresses import Scope, numbered
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.results import write_numbers
from spcf.compiler.codegen.tape import Real
from spcf.compiler.codegen.values import Leaf, Object, box, unbox
from spcf.compiler.layout import WORD, Memo, MemoNode, MemoTable
from spcf.compiler.llvm import DOUBLE, INT, POINTER, Code, Fields, Value
from spcf.primitives import Cause

_BITS = 2  # of the hash, at each level
_CHILDREN = 1 << _BITS
_LOOKING, _ADDING = 6, 20  # steps, whatever the shape of the tree, which depends on where the heap lies


def new_table(frame: Frame, address: Value | None) -> Object:
    table = _allocate(frame, MemoTable)
    if frame.scope and address is not None:
        table.update(address=address, forgotten=frame.scope.forgotten.cast("zext", INT))
    return Object(ir.TableType(), False, table.address)


def remembered(
    frame: Frame, table: Value, key: Sequence[Leaf], slots: Sequence[Slot], call: Callable[[], Sequence[Leaf]]
) -> list[Leaf]:
    """What the table has for `key`, which is first given the results of `call` if it has nothing."""
    code, place = frame.code, frame.place
    numbers, size = write_numbers(frame, key, Cause.NAN_KEY)
    frame.work(_LOOKING + size)
    digest = _digest(numbers, size)
    memo = {"hash": numbered(digest, table.bits()), "table": table, "key": numbers, "size": size}
    find = code.module.function("find_memo", [POINTER, INT, POINTER, POINTER, INT], [POINTER], _find)
    (found,) = code.call(find, frame.context["memos"], *memo.values())
    result, after = code.cell(0, POINTER), code.label()
    with code.when(found.differs(0)):
        frame.state["heap"].value = numbers
        result.value = Fields(found, Memo)["result"]
        frame.require(result.value.differs(0), Cause.CIRCULAR_MEMO)
        code.jump(after)
    _add(frame, **memo, result=result.value)
    if outer := frame.scope:  # its draws have the same addresses whichever call comes first
        home = Fields(table, MemoTable)
        if len(key) == 1 and isinstance(key[0], Real):
            digest = _step(size, _exchanged(frame.run, key[0].value))
        around = Scope(home["address"], home["forgotten"].differs(0))
        frame.scope = around.inner(numbered(around.address, digest), frame.run["forget"])
    leaves = call()
    frame.scope, frame.place = outer, place
    frame.charge(len(leaves) // 4)
    result.value = box(frame, size, leaves, slots)
    _add(frame, **memo, result=result.value)
    code.start(after)
    return unbox(result.value, slots)


def _digest(numbers: Value, size: Value) -> Value:
    """The same in every run, and for both zeros."""
    digest = numbers.code.cell(size)
    with numbers.code.count(size) as index:
        digest.value = _step(digest.value, (numbers + index * WORD).load(DOUBLE))
    return digest.value


def _step(digest: Value, number: Value) -> Value:
    return numbered(digest, (number + 0.0).bits())


def _exchanged(run: Fields, number: Value) -> Value:
    first, second = run["exchanged_key"], run["exchanged_for"]
    return number.equals(first).select(second, number.equals(second).select(first, number))


def _allocate(frame: Frame, layout: Any) -> Fields:
    return Fields(frame.allocate(ctypes.sizeof(layout) // WORD), layout)


def _add(frame: Frame, **fields: Value) -> None:
    frame.work(_ADDING)
    memo, heap = _allocate(frame, Memo), frame.state["heap"]
    memo.update(**fields)
    insert = frame.code.module.function("add_memo", [POINTER] * 3, [POINTER], _insert)
    root = heap.value
    (heap.value,) = frame.code.call(insert, frame.context["memos"], memo.address, root)
    frame.context["memos"] = root


def _child(node: Value, number: Value) -> Value:
    return node + ctypes.sizeof(MemoNode) + (number & _CHILDREN - 1) * WORD


def _find(code: Code) -> None:
    """The `Memo` with these fields, or null."""
    root, hash, table, key, size = code.parameters
    node, bits = code.cell(root), code.cell(hash)
    with code.loop() as missing:
        code.jump_if(node.value.equals(0), missing)
        memo, onwards = Fields(Fields(node.value, MemoNode)["memo"], Memo), code.label()
        with code.when(memo["hash"].equals(hash) & memo["table"].equals(table) & memo["size"].equals(size)):
            with code.count(size * WORD, WORD) as offset:
                kept, given = ((start + offset).load(DOUBLE) for start in (memo["key"], key))
                code.jump_if(kept.differs(given), onwards)
            code.ret(memo.address)
        code.start(onwards)
        node.value, bits.value = _child(node.value, bits.value).load(POINTER), bits.value >> _BITS
    code.ret(0)


def _insert(code: Code) -> None:
    """Write a copy of the path to the memo's place, from `start` on, and return where that ends.

    It replaces a memo whose key is at the same address, as that of its own call under way is.
    """
    root, added, start = code.parameters
    memo, null = Fields(added, Memo), code.value(0, POINTER)
    old, new, bits = code.cell(root), code.cell(start), code.cell(memo["hash"])
    with code.loop():
        node, copy = old.value, Fields(new.value, MemoNode)
        new.value = copy.address + ctypes.sizeof(MemoNode) + _CHILDREN * WORD
        numbers = [code.value(number, INT) for number in range(_CHILDREN)]
        copy["memo"] = added
        with code.when(node.equals(0)):
            for number in numbers:
                _child(copy.address, number).store(null)
            code.ret(new.value)
        for number in numbers:
            _child(copy.address, number).store(_child(node, number).load(POINTER))
        present = Fields(Fields(node, MemoNode)["memo"], Memo)
        with code.when(present["key"].equals(memo["key"])):
            code.ret(new.value)
        copy["memo"] = present.address
        _child(copy.address, bits.value).store(new.value)
        old.value, bits.value = _child(node, bits.value).load(POINTER), bits.value >> _BITS
