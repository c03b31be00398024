"""Broadcasting, and the primitives on lists."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from spcf.interpreter.linear_algebra import matrix_primitive
from spcf.interpreter.reals import Reals
from spcf.interpreter.values import Items, Value
from spcf.primitives import LINEAR_ALGEBRA, Cause
from spcf.seam.callback import Number

_STEPS_PER_ITEM = 20  # for one that is only passed over or copied


def broadcast(
    reals: Reals, function: Callable[..., Value], arguments: Sequence[Value], ranks: Sequence[int]
) -> Value:
    """Apply `function` elementwise, aligning the arguments on their last axis."""
    rank = max(ranks, default=0)
    if rank == 0:
        return function(*arguments)
    lists = [argument for argument, its in zip(arguments, ranks, strict=True) if its == rank]
    length = common_length(reals, lists)
    columns = [item if its == rank else [item] * length for item, its in zip(arguments, ranks, strict=True)]
    inner = [min(its, rank - 1) for its in ranks]
    return Items([broadcast(reals, function, row, inner) for row in zip(*columns, strict=True)])


def common_length(reals: Reals, lists: Iterable[Items], cause: Cause = Cause.UNEQUAL_LENGTHS) -> int:
    length, *others = set(map(len, lists))
    reals.context.charge(_STEPS_PER_ITEM * length)
    return reals.fail(cause) if others else length


def total(reals: Reals, items: Iterable[Number]) -> Number:
    result = 0.0
    for item in items:
        result = reals.apply("add", result, item)
    return result


def log_sum_exp(reals: Reals, items: Iterable[Number]) -> Number:
    result = -math.inf
    for item in items:
        result = reals.apply("logaddexp", result, item)
    known = reals.known(result)
    return known if known is not None and math.isinf(known) else result


def whole_number(reals: Reals, real: Number, lowest: int, highest: int) -> int | None:
    """`real` as an integer, if it is one in that range."""
    known = reals.known(real)
    if known is None:
        equal = (k for k in range(lowest, highest + 1) if reals.decide(reals.apply("==", real, float(k))))
        return next(equal, None)
    return int(known) if lowest <= known <= highest and known.is_integer() else None


def _index(reals: Reals, items: Items, position: Number) -> Value:
    index = whole_number(reals, position, 0, len(items) - 1)
    if index is None:
        reals.fail(Cause.BAD_INDEX)
    reals.context.charge(_STEPS_PER_ITEM * min(index, items.links))
    return items[index]


def _slice(reals: Reals, items: Items, start: Number, stop: Number) -> Items:
    first = whole_number(reals, start, 0, len(items))
    last = None if first is None else whole_number(reals, stop, first, len(items))
    if last is None:
        reals.fail(Cause.BAD_SLICE)
    reals.context.charge(_STEPS_PER_ITEM * last)
    return Items(islice(items, first, last))


def _dot(reals: Reals, left: Items, right: Items) -> Number:
    common_length(reals, [left, right])
    return total(reals, (reals.apply("mul", x, y) for x, y in zip(left, right, strict=True)))


def _transpose(reals: Reals, rows: Items) -> Items:
    width = common_length(reals, rows, Cause.RAGGED_MATRIX) if rows else 0
    reals.context.charge(_STEPS_PER_ITEM * (width + 1) * len(rows))
    return Items(map(Items, zip(*rows, strict=True)))


_PRIMITIVES: dict[str, Callable[..., Value]] = {
    "length": lambda _, items: float(len(items)),
    "index": _index,
    "slice": _slice,
    "sum": total,
    "logsumexp": log_sum_exp,
    "dot": _dot,
    "transpose": _transpose,
    "reverse": lambda _, items: Items(list(items)[::-1]),
}


def list_primitive(reals: Reals, name: str, arguments: Sequence[Value], ranks: Sequence[int]) -> Value:
    if name in LINEAR_ALGEBRA:
        return matrix_primitive(reals, name, arguments, ranks)
    if name == "dot" and ranks[0] == 2:
        return Items([_dot(reals, row, arguments[1]) for row in arguments[0]])
    if name == "index" and ranks[1]:
        reals.context.charge(_STEPS_PER_ITEM * len(arguments[1]))
        return Items([_index(reals, arguments[0], position) for position in arguments[1]])
    return _PRIMITIVES[name](reals, *arguments)
