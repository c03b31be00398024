"""What the intermediate form gains once its values carry tags.

Tags are further leaves. Most leaves have one. A list has three: that of its shape, which counts for all that
is in it too; one that the numbers in it share; and a list of the tags of its first few items.
"""

from dataclasses import dataclass

from spcf.compiler import ir
from spcf.grammar.types import REAL, ListType, TupleType, Type


def tag_types(type: Type) -> tuple[Type, ...]:
    return (REAL, REAL, item_tags_type(type)) if isinstance(type, ListType) else (REAL,)


def item_tags_type(type: Type) -> ListType:
    return ListType(TupleType(tuple(tag for leaf in ir.item_leaves(type) for tag in tag_types(leaf))))


class OnTags(ir.Instruction):
    pass


@dataclass(eq=False)
class Tagged(OnTags):
    """Does `operation` under a tag, which is the first operand. Tags follow the operands and the results."""

    operation: ir.Instruction
    is_scored: bool = False  # whether the result, a sum, is also added to the log weight, term by term


@dataclass(eq=False)
class Join(OnTags):
    """The tag of what depends on both operands."""

    decides_effects: bool = False  # so that the run is tangled if that tag is too wide


@dataclass(eq=False)
class SplitTags(OnTags):
    """From the tags of a list of this type, those of its head and of its tail."""

    type: Type


@dataclass(eq=False)
class ShareTag(OnTags):
    """From the one tag of a data value, those of its fields, whose leaves have these types."""

    types: tuple[Type, ...]


@dataclass(eq=False)
class JoinAll(OnTags):
    """From the tags of leaves of these types, the tag of what depends on everything in them."""

    types: tuple[Type, ...]


class RequireNoTag(OnTags):
    """Otherwise the run is tangled."""


class Copy(OnTags):
    pass


class NoItemTags(OnTags):
    """An empty list of tags."""
