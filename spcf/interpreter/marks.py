"""Values with tags, as `spcf.seam.run` describes them. A tag counts for all that is inside its value."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import TypeAlias

from spcf.grammar import terms
from spcf.interpreter.lists import broadcast
from spcf.interpreter.reals import Reals
from spcf.interpreter.values import Built, Closure, Items, Law, Value, look_up
from spcf.primitives import FAMILIES

Tag: TypeAlias = tuple[int, ...]
"""The first and the last of its chosen entries."""
NONE: Tag = ()


@dataclass(frozen=True)
class Marked:
    value: Value
    tag: Tag
    terms: Sequence[Value] = ()  # of a sum, each with a tag of its own


def join(*tags: Tag) -> Tag:
    ends = [end for tag in tags for end in tag]
    return (min(ends), max(ends)) if ends else NONE


def tag_of(value: Value) -> Tag:
    return value.tag if isinstance(value, Marked) else NONE


def bare(value: Value) -> Value:
    return value.value if isinstance(value, Marked) else value


def marked(value: Value, *tags: Tag) -> Value:
    return Marked(bare(value), join(tag_of(value), *tags)) if any(tags) else value


def items_of(items: Value) -> list[Value]:
    return [marked(item, tag_of(items)) for item in bare(items)]


def overall(*values: Value) -> Tag:
    """The join of all the tags in some values. Those inside a function stay there."""
    return join(*[join(tag_of(value), overall(*_parts(bare(value)))) for value in values])


def stripped(value: Value) -> Value:
    """A number, a list or a distribution, without any tags."""
    match bare(value):
        case Items() as items:
            return Items(map(stripped, items))
        case Law() as law:
            return replace(law, arguments=tuple(map(stripped, law.arguments)))
    return bare(value)


def selected(items: Value, index: int, tag: Tag) -> Value:
    """An item, at an index with this tag. Among items that are alike, it has no say in the shape."""
    item = marked(bare(items)[index], tag_of(items))
    shapes = {_shape(other) for other in bare(items)} if tag and _shape(item) else {None}
    if len(shapes) > 1 or None in shapes:
        return marked(item, tag)
    parts = [marked(part, tag) for part in _parts(item)]
    return replace(item, arguments=tuple(parts)) if isinstance(item, Law) else Items(parts)


def each(
    reals: Reals, function: Callable[..., Value], arguments: Sequence[Value], ranks: Sequence[int]
) -> Value:
    """`lists.broadcast`, with tags."""
    if not (rank := max(ranks, default=0)):
        return function(*arguments)
    are_spread, inner = [its == rank for its in ranks], [min(its, rank - 1) for its in ranks]
    spread = [
        Items(items_of(a)) if is_spread else a for a, is_spread in zip(arguments, are_spread, strict=True)
    ]
    results = broadcast(reals, lambda *row: each(reals, function, row, inner), spread, are_spread)
    return marked(results, *map(tag_of, compress(arguments, are_spread)))


def may_score_or_draw(values: Iterable[Value]) -> bool:
    """Whether any code that can be reached from these values does."""
    pending, seen = list(values), set[int]()
    while pending:
        if id(value := bare(pending.pop())) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, Closure):
            nodes = list(terms.walk(value.term))
            if any(
                isinstance(node, terms.Score | terms.Factor | terms.Sample | terms.Normal) for node in nodes
            ):
                return True
            for name in {node.name for node in nodes if isinstance(node, terms.Variable)}:
                with suppress(KeyError):  # it is bound inside
                    pending.append(look_up(name, value.substitution))
        elif isinstance(value, Built):
            pending += value.fields
        elif isinstance(value, dict | tuple) or (isinstance(value, Items) and not _is_vector(value)):
            pending += value.values() if isinstance(value, dict) else value
    return False


def _is_vector(items: Items) -> bool:
    return not items or isinstance(bare(items[0]), float | bool)


def _parts(value: Value) -> Iterator[Value]:
    match value:
        case Law():
            yield from value.arguments
        case Items() | tuple():
            yield from value
        case dict():
            yield from value.values()


def _shape(value: Value) -> tuple[object] | None:
    """Of a vector, or of a distribution of one number, that has no tag of its own."""
    if isinstance(value, Law):
        return (value.family,) if value.family in (*FAMILIES, "categorical") and not value.rank else None
    return (len(value),) if isinstance(value, Items) and _is_vector(value) else None
