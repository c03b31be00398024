"""The range of each number and of each list's length, over all runs on the given data."""

from __future__ import annotations

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

from spcf.compiler import ir
from spcf.compiler.analysis import ranges
from spcf.compiler.analysis.ranges import ANYTHING, COUNT, FINITE, POSITIVE, PROBABILITY, TRUE, Range
from spcf.compiler.analysis.traversals import Traversal, traversal_of
from spcf.compiler.image import look_up
from spcf.grammar.program import InputValue
from spcf.grammar.types import BOOLEAN, ListType, Type, holds_cases
from spcf.primitives import FAMILIES, SCALARS, point_rank
from spcf.primitives.composite import COMPOSITES

_PATIENCE = 3  # changes to an extent, after which it is widened


class Listing(NamedTuple):
    length: Range
    items: tuple[Extent, ...]  # for each leaf of an item; none if the list is always empty


Extent: TypeAlias = Range | Listing
"""That of a data value covers all the numbers in it. That of a closure or a distribution means nothing."""


class _Rule(NamedTuple):
    sources: Sequence[Hashable]
    targets: Sequence[Hashable]
    compute: Callable[..., Sequence[Extent]]


def numbers_in(extent: Extent) -> Range:
    if isinstance(extent, Range):
        return extent
    return reduce(Range.join, map(numbers_in, extent.items)) if extent.items else TRUE


def length_of(extent: Extent) -> Range:
    assert isinstance(extent, Listing)
    return extent.length


class Extents:
    """An input that `data` lacks is taken to be any finite numbers."""

    def __init__(self, unit: ir.Unit, data: Mapping[str, InputValue]) -> None:
        self._data = data
        self._known: dict[Hashable, Extent] = {}  # nothing, of what no run is yet known to compute
        self._rules: list[_Rule] = []
        self._counters: set[ir.Atom] = set()
        for function in (unit.main, *unit.functions):
            self._survey(function.body)
        self._solve()

    def __getitem__(self, atom: ir.Atom) -> Extent:
        return self._find(atom) or _any(atom.type, ANYTHING)

    def turns(self, traversal: Traversal) -> Range:
        return _turns(traversal, *[self[atom] for atom in _drivers(traversal)])

    def _find(self, node: Hashable) -> Extent | None:
        if node not in self._known and isinstance(node, ir.Constant | ir.Literal | ir.Input):
            self._known[node] = self._given(node)
        return self._known.get(node)

    def _given(self, atom: ir.Constant | ir.Literal | ir.Input) -> Extent:
        if isinstance(atom, ir.Constant):
            number = float(atom.value)
            return ANYTHING if math.isnan(number) else Range(number, number, number.is_integer())
        if isinstance(atom, ir.Literal):
            return _list_of(atom.length, *[self[leaf] for leaf in atom.leaves])
        if atom.path[0] not in self._data:
            return _any(atom.type, FINITE)
        array = look_up(atom.path, self._data)
        if holds_cases(atom.type):
            return _any(atom.type, Range.of(array))
        extent: Extent = Range.of(array) if array.size else TRUE
        for length in reversed(array.shape):
            extent = Listing(Range.of(length), (extent,) if length else ())
        return extent

    def _survey(self, block: ir.Block) -> None:
        for instruction in block.instructions:
            operands, results = instruction.operands, instruction.results
            if isinstance(instruction, ir.Loop) and (traversal := traversal_of(instruction)):
                self._traverse(traversal)
                continue
            if isinstance(instruction, ir.Match):
                parts = instruction.blocks[1].parameters
                self._rules += [_Rule(operands, parts[:-1], _item), _Rule(operands, parts[-1:], _tail)]
            for inner in instruction.blocks:
                if isinstance(instruction, ir.Case):
                    self._rules.append(_Rule(operands, inner.parameters, partial(_fields, inner)))
                self._survey(inner)
            self._copy(ir.transfers(instruction))
            if not instruction.blocks and not isinstance(instruction, ir.Repeat | ir.Call | ir.CallClosure):
                self._rules.append(_Rule(operands, results, partial(_results, instruction)))

    def _traverse(self, traversal: Traversal) -> None:
        """The number of turns gives the range of the counter, and the lengths of the lists that are made."""
        loop, drivers = traversal.loop, _drivers(traversal)
        (body,) = loop.blocks
        if counter := traversal.counter:
            self._counters.add(counter.variable)
            self._rules.append(_Rule(drivers, [counter.variable], partial(_counted, counter.rises)))
        self._copy(zip(loop.operands, body.parameters, strict=True))
        self._survey(body)
        starts = {collection.result: collection.start for collection in traversal.collections()}
        for atom, result in zip(body.results, loop.results, strict=True):
            if result in starts:
                self._rules.append(
                    _Rule([atom, starts[result], *drivers], [result], partial(_made, traversal))
                )
            else:
                self._copy([(atom, result)])

    def _copy(self, transfers: Iterable[tuple[Hashable, Hashable]]) -> None:
        for source, target in transfers:
            if target not in self._counters:
                self._rules.append(_Rule([source], [target], lambda extent: [extent]))

    def _solve(self) -> None:
        users: dict[Hashable, list[int]] = defaultdict(list)
        for number, rule in enumerate(self._rules):
            for source in rule.sources:
                users[source].append(number)
        pending, waiting = deque(range(len(self._rules))), set(range(len(self._rules)))
        changes = Counter[Hashable]()
        while pending:
            waiting.remove(number := pending.popleft())
            sources, targets, compute = self._rules[number]
            if None in (arguments := [self._find(source) for source in sources]):
                continue
            for target, found in zip(targets, compute(*arguments), strict=False):
                old = self._known.get(target)
                if (new := _join(old, found, changes[target] >= _PATIENCE) if old else found) != old:
                    self._known[target] = new
                    changes[target] += 1
                    pending.extend(
                        woken := [user for user in dict.fromkeys(users[target]) if user not in waiting]
                    )
                    waiting.update(woken)


def _join(old: Extent, new: Extent, widen: bool = False) -> Extent:
    if isinstance(old, Range):
        joined = old.join(numbers_in(new))
        return joined.widened(old) if widen else joined
    assert isinstance(new, Listing)
    items = tuple(_join(*pair, widen) for pair in zip(old.items, new.items, strict=False))
    return Listing(numbers_in(_join(old.length, new.length, widen)), items or old.items or new.items)


def _any(type: Type, numbers: Range) -> Extent:
    if isinstance(type, ListType):
        return Listing(COUNT, tuple(_any(leaf, numbers) for leaf in ir.item_leaves(type)))
    return ranges.TRUTH if type == BOOLEAN else numbers


def _fields(arm: ir.Block, numbers: Range) -> Sequence[Extent]:
    return [_any(part.type, numbers) for part in arm.parameters]


# Lists and loops.


def _list_of(length: int, *leaves: Extent) -> Listing:
    width = len(leaves) // max(length, 1)
    return Listing(Range.of(length), tuple(reduce(_join, leaves[leaf::width]) for leaf in range(width)))


def _item(items: Listing) -> Sequence[Extent]:
    return items.items


def _tail(items: Listing) -> Sequence[Extent]:
    return [items._replace(length=_at_least_zero(ranges.of_primitive("sub", items.length, TRUE)))]


def _at_least_zero(count: Range) -> Range:
    return Range(max(count.low, 0), max(count.high, 0), True)


def _drivers(traversal: Traversal) -> list[ir.Atom]:
    counter = traversal.counter
    return [counter.start, counter.bound] if counter else [items for items, _ in traversal.lists]


def _turns(traversal: Traversal, *drivers: Extent) -> Range:
    if not traversal.counter:
        return reduce(Range.join, map(length_of, drivers))
    start, bound = map(numbers_in, drivers)
    if not (start.whole and start.is_finite and bound.is_finite):
        return Range(0, math.inf, True)
    bound = ranges.of_primitive("ceil", bound)
    first, last = (
        (start, bound) if traversal.counter.rises else (bound, ranges.of_primitive("add", start, TRUE))
    )
    return _at_least_zero(ranges.of_primitive("sub", last, first))


def _counted(rises: bool, start: Range, bound: Range) -> Sequence[Extent]:
    """The values of a counter at the turns that are taken."""
    if not (start.whole and start.is_finite and bound.is_finite):
        return [ANYTHING]
    if rises:
        return [start._replace(high=max(start.low, math.ceil(bound.high) - 1.0))]
    return [start._replace(low=min(start.high, float(math.ceil(bound.low))))]


def _made(traversal: Traversal, result: Listing, start: Listing, *drivers: Extent) -> Sequence[Extent]:
    turns = _turns(traversal, *drivers)
    if turns.exact is None and len(traversal.lists) > 1:
        return [result]
    return [result._replace(length=ranges.of_primitive("add", start.length, turns))]


# The other instructions.


def _results(instruction: ir.Instruction, *operands: Extent) -> Sequence[Extent]:
    numbers = [numbers_in(operand) for operand in operands]
    match instruction, operands:
        case ir.Compute("mul", operands=(left, right)), _ if left is right:
            return _broadcast(instruction, operands, _square(numbers[0]))
        case ir.Compute(name), _ if name in SCALARS:
            return _broadcast(instruction, operands, ranges.of_primitive(name, *numbers))
        case ir.Compute("count_to"), (Range() as bound,) if bound.is_finite:
            length = _at_least_zero(ranges.of_primitive("ceil", bound))
            return [Listing(length, tuple(_counted(True, ranges.FALSE, bound)))]
        case ir.Compute(), (Listing() as items, *others):
            return _of_list_primitive(instruction, items, *others)
        case ir.MakeList(length), _:
            return [_list_of(length, *operands)]
        case ir.Cons(), (*head, Listing() as tail):
            length = ranges.of_primitive("add", tail.length, TRUE)
            return [_join(Listing(length, tuple(head)), tail._replace(length=length))]
        case ir.Construct(), _:
            return [reduce(Range.join, numbers or [TRUE])]
        case ir.Draw(str(name)), _ if name in FAMILIES:
            parameters = dict(zip(FAMILIES[name].parameters, numbers, strict=True))
            return _broadcast(instruction, operands, ranges.of_draw(FAMILIES[name], parameters))
        case ir.Draw("categorical"), (Listing() as weights,):
            return [Range(0, max(weights.length.high - 1, 0), True)]
        case ir.Draw("dirichlet"), (Listing() as alphas,):
            return [Listing(alphas.length, (PROBABILITY._replace(high=1),))]
        case ir.Draw(str(name)), _ if name in COMPOSITES:
            return [_of_composite(name, instruction, *operands)]
        case ir.Draw("half_flat"), _:
            return [POSITIVE]
        case ir.Normal(as_probability=True), _:
            return [PROBABILITY]
        case ir.Draw() | ir.Normal() | ir.Score() | ir.Factor(), _:
            return [_any(instruction.results[0].type, FINITE)]
        case ir.Density(), _:
            return [ANYTHING._replace(nan=False)]
    return [_any(result.type, ANYTHING) for result in instruction.results]


def _of_composite(family: str, draw: ir.Instruction, first: Extent, last: Extent) -> Extent:
    if point_rank(family) == 2:
        size = _at_least_zero(numbers_in(first)) if numbers_in(first).is_finite else COUNT
        return Listing(size, (Listing(size, (Range(-1, 1),)),))
    if family == "ordered_logistic":
        return _filled(first, Range(0, length_of(last).high, True))
    is_counted = family == "multinomial"
    one = Listing(length_of(_row_of(last) if is_counted else last), (COUNT if is_counted else FINITE,))
    if ir.rank(draw.results[0].type) == 1:
        return one
    return Listing(length_of(first if isinstance(first, Listing) else last), (one,))


def _row_of(items: Extent) -> Extent:
    """A vector is its own."""
    return (
        items.items[0]
        if isinstance(items, Listing) and items.items and isinstance(items.items[0], Listing)
        else items
    )


def _square(x: Range) -> Range:
    return ranges.of_primitive("mul", *[ranges.of_primitive("abs", x)] * 2)


def _broadcast(instruction: ir.Instruction, operands: Sequence[Extent], numbers: Range) -> Sequence[Extent]:
    """`numbers`, in the shape of an operand of the result's rank."""
    rank = ir.rank(instruction.results[0].type)
    shapes = [
        shape
        for atom, shape in zip(instruction.operands, operands, strict=True)
        if ir.rank(atom.type) == rank
    ]
    if not rank:
        return [numbers]
    return [_filled(min(shapes, key=lambda shape: length_of(shape).high - length_of(shape).low), numbers)]


def _filled(shape: Extent, numbers: Range) -> Extent:
    if isinstance(shape, Range):
        return numbers
    return shape._replace(items=tuple(_filled(item, numbers) for item in shape.items))


def _of_list_primitive(instruction: ir.Instruction, items: Listing, *others: Extent) -> Sequence[Extent]:
    assert isinstance(instruction, ir.Compute)
    numbers, type = numbers_in(items), instruction.results[0].type if instruction.results else BOOLEAN
    match instruction.primitive, others:
        case "length", _:
            return [items.length if items.length.is_finite else COUNT]
        case "index", _:
            return items.items
        case "gather", (Listing() as indices,):
            return [items._replace(length=indices.length)]
        case "reverse", _:
            return [items]
        case "slice", (Range() as start, Range() as stop):
            return [items._replace(length=_at_least_zero(ranges.of_primitive("sub", stop, start)))]
        case "sum", _:
            return [ranges.of_primitive("mul", numbers, items.length)]
        case "dot", (Listing() as other,):
            is_square = instruction.operands[0] is instruction.operands[1]
            term = _square(numbers) if is_square else ranges.of_primitive("mul", numbers, numbers_in(other))
            total = ranges.of_primitive("mul", term, other.length)
            return [Listing(items.length, (total,)) if isinstance(type, ListType) else total]
        case "cholesky" | "constant_cholesky" | "solve" | "solve_lower" | "solve_upper", _:
            return [_filled((items, *others)[-1], FINITE)]
        case "diagonal", _:
            return [Listing(items.length, (numbers,))]
        case "diagonal_matrix", _:
            return [Listing(items.length, (Listing(items.length, (numbers.join(ranges.FALSE),)),))]
        case "log_det" | "covariance_slope", _:
            return [FINITE]
        case "logsumexp", _ if numbers.is_finite and items.length.low > 0:
            return [FINITE]
        case "transpose", _ if (
            items.items and isinstance(row := items.items[0], Listing) and items.length.low
        ):
            return [Listing(row.length, (Listing(items.length, row.items),))]
    return [_any(result.type, ANYTHING) for result in instruction.results]
