"""The tags of what is put into lists, and taken from them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from spcf.compiler import ir
from spcf.compiler.codegen import lists
from spcf.compiler.codegen.broadcasting import reals
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.values import Leaf, List
from spcf.compiler.codegen.vectors import as_index
from spcf.compiler.llvm import INT, Value
from spcf.compiler.tagging.instructions import item_tags_type
from spcf.compiler.tagging.tags import Tags, any_marked, blaming, join, packed
from spcf.grammar.types import MATRIX, VECTOR
from spcf.primitives import Cause


class Marked(NamedTuple):
    leaf: Leaf
    tags: Tags


def index(frame: Frame, control: Value, atom: ir.Atom, items: Marked, position: Marked) -> list[Marked]:
    """A bad index rules out one tag's edit, and the run goes on with the first item."""
    assert isinstance(items.leaf, List)
    code, by = frame.code, position.tags.own
    whole, is_valid = as_index(reals([position.leaf])[0].value, items.leaf.length)
    with blaming(frame, join(control, items.tags.own, by)):
        frame.require(is_valid, Cause.BAD_INDEX)
    frame.require(items.leaf.length > 0, Cause.BAD_INDEX)
    whole, shape = is_valid.select(whole, 0), by
    if (
        atom.type == MATRIX and by.number != 0
    ):  # which row it is says nothing of its length, if all are as long
        shape = (
            code.value(0, INT) if isinstance(atom, ir.Input) else _rows_are_alike(frame, items).select(0, by)
        )
    found = [tags.joined(shape, by) for tags in items.tags.item(whole)]
    return list(map(Marked, lists.item_at(frame, items.leaf, whole), found))


def gather(frame: Frame, control: Value, atom: ir.Atom, items: Marked, positions: Marked) -> Marked:
    assert isinstance(items.leaf, List) and isinstance(positions.leaf, List)
    numbers, items = (
        lists.flattened(frame, positions.leaf),
        items._replace(leaf=lists.flattened(frame, items.leaf).as_list(frame)),
    )
    chosen = lists.new_array(frame, atom.type, numbers.length, active=False)

    def tags_at(number: Value) -> list[Tags]:
        item = index(
            frame, control, atom, items, Marked(numbers.real(frame, number), *positions.tags.item(number))
        )
        chosen.put(frame, number, [leaf for leaf, _ in item])
        return [tags for _, tags in item]

    found = Tags.of(frame, atom.type, positions.tags.own).with_items(numbers.length, tags_at)
    return Marked(chosen.as_list(frame), found)


def _rows_are_alike(frame: Frame, rows: Marked) -> Value:
    assert isinstance(rows.leaf, List)
    code, (first,) = frame.code, lists.head_of(frame, rows.leaf)
    are_alike = code.cell(rows.leaf.length > 0)
    with lists.each_item(frame, rows.leaf) as (number, (row,)):
        assert isinstance(row, List) and isinstance(first, List)
        are_alike.value &= row.length.equals(first.length) & rows.tags.particular(number)[0].own.equals(0)
    return are_alike.value


def tags_of_result(
    frame: Frame, instruction: ir.Instruction, operands: Sequence[Marked], results: Sequence[Leaf]
) -> Tags | None:
    """None, unless there is more to say than that the result depends on every operand."""
    given = [marked.tags for marked in operands]
    match instruction, results:
        case ir.Cons(), _:
            return given[-1].after(given[:-1])
        case ir.MakeList(length), _ if given:
            type = instruction.results[0].type
            items = lists.make_list(frame, item_tags_type(type), length, packed(given))
            return replace(
                Tags.of(frame, type), items=replace(items, length=any_marked(given).select(items.length, 0))
            )
        case ir.Compute("length"), _:
            return Tags.of(frame, instruction.results[0].type, given[0].own)
        case ir.Compute("reverse"), [List(length=length)]:
            return given[0].with_items(
                _if_tagged(given[0], length), lambda i: given[0].particular(length - 1 - i)
            )
        case ir.Compute("slice"), [List(length=length)]:
            whole, start, stop = given
            first = reals([operands[1].leaf])[0].value.cast("fptosi", INT)
            part = replace(whole, own=join(whole.own, start.own, stop.own))
            return part.with_items(_if_tagged(whole, length), lambda i: whole.particular(first + i))
        case ir.Compute("dot"), [List(length=length)]:
            rows, vector = given
            sums = Tags.of(frame, instruction.results[0].type, rows.own, join(rows.shared, vector.overall))
            (real,) = ir.item_leaves(sums.type)
            return sums.with_items(
                _if_tagged(rows, length), lambda i: [Tags.of(frame, real, rows.particular(i)[0].overall)]
            )
        case ir.Compute("matmul"), [List(length=length)]:
            rows, right = given
            product = Tags.of(frame, MATRIX, join(rows.own, right.overall), rows.shared)
            return product.with_items(
                _if_tagged(rows, length),
                lambda i: [Tags.of(frame, VECTOR, None, rows.particular(i)[0].overall)],
            )
        case ir.Compute("transpose"), [List(length=width)]:
            assert isinstance(operands[0].leaf, List)
            return _transposed(given[0], operands[0].leaf.length, width)
    return None


def _transposed(rows: Tags, height: Value, width: Value) -> Tags:
    frame, (first,) = rows.frame, rows.particular(rows.frame.code.value(0, INT))

    def column(j: Value) -> list[Tags]:
        return [Tags.of(frame, first.type).with_items(height, lambda i: rows.particular(i)[0].item(j))]

    return replace(rows, own=join(rows.own, first.own)).with_items(_if_tagged(rows, width), column)


def _if_tagged(tags: Tags, count: Value) -> Value:
    has_item_tags = tags.has_item_tags
    return count.code.value(0, INT) if has_item_tags.number == 0 else has_item_tags.select(count, 0)
