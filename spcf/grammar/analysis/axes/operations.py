"""What primitives and distributions do to abstract values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from spcf.grammar import terms
from spcf.grammar.analysis.axes.values import (
    REARRANGED,
    Axis,
    Call,
    Closure,
    Fact,
    Fields,
    Listing,
    Scalar,
    Value,
    common_label,
    members,
    picked,
    rank,
    summed,
)
from spcf.primitives import FAMILIES, SCALARS

_WORK_LIMIT = 200_000


class TooMuchWork(Exception):
    """The analysis would take too long."""


class Operations:
    def __init__(self) -> None:
        self._misread: list[Axis] = []  # each time that an index into one was used as something else
        self._forgotten: set[Closure] = set()
        self._work = 0

    def spend(self) -> None:
        self._work += 1
        if self._work > _WORK_LIMIT:
            raise TooMuchWork

    # What is not understood.

    def forget(self, *values: Value) -> Scalar:
        """The result of doing anything at all with `values`."""
        for value in values:
            self.spend()
            if isinstance(value, Scalar):
                self.weigh(self.as_number(value))
            elif isinstance(value, Listing):
                value.axis.mark(Fact.ORDERED)
            elif isinstance(value, Closure) and value not in self._forgotten:
                self._forgotten.add(value)
                self.forget_within(value.term, value.scope)
            self.forget(*members(value))
        return Scalar()

    def forget_within(self, term: terms.Term, scope: Mapping[str, Value]) -> Scalar:
        for node in terms.walk(term):
            self.spend()
            if isinstance(node, terms.Variable) and node.name in scope:
                self.forget(scope[node.name])
        return Scalar()

    def weigh(self, value: Value) -> None:
        for axis in summed(value):
            axis.mark(Fact.WEIGHED)

    def as_number(self, value: Value) -> Scalar:
        """Arithmetic on an index tells the places of its list apart."""
        if not isinstance(value, Scalar):
            return self.forget(value)
        if value.place_in:
            value.place_in.mark(Fact.ORDERED)
            self._misread += [value.place_in] * (not value.is_datum)
        return value

    def either(self, one: Value, other: Value) -> Value:
        self.spend()
        match one, other:
            case _ if one is other:
                return one
            case Scalar(), Scalar():
                level = one.level_of if one.level_of == other.level_of else None
                both = Scalar(one.sums | other.sums, level_of=level, is_datum=one.is_datum and other.is_datum)
                self.total(one, other)
                return replace(both, identity=one.identity) if one.identity == other.identity else both
            case Listing(), Listing():
                axis = one.axis
                if axis.root is not other.axis.root:
                    one.axis.mark(Fact.ORDERED)
                    other.axis.mark(Fact.ORDERED)
                    axis = Axis(facts=Fact.ORDERED)
                label = one.label if one.label == other.label else REARRANGED
                return Listing(axis, self.either(one.item, other.item), label)
            case Fields(items), Fields():
                return Fields({key: self.either(item, other.items[key]) for key, item in items.items()})
        return self.forget(one, other)

    # Item by item.

    def along(self, lists: Sequence[Listing], compute: Callable[..., Value]) -> Listing:
        axis, start = lists[0].axis, len(self._misread)
        for other in lists[1:]:
            axis.meet(other.axis)
        item = compute(*[picked(each.item) for each in lists])
        # As in `repeat n (\j. xs[n - 1 - j])`, whose item j is not about level j.
        is_moved = any(misread.root is axis.root for misread in self._misread[start:])
        return Listing(axis, item, REARRANGED if is_moved else common_label([each.label for each in lists]))

    def broadcast(self, operands: Sequence[Value]) -> Value:
        highest = max(map(rank, operands), default=0)
        if not highest:
            return Scalar(frozenset().union(*[self.as_number(operand).sums for operand in operands]))
        lists = [each for each in operands if isinstance(each, Listing) and rank(each) == highest]
        lower = [each for each in operands if rank(each) < highest]
        return self.along(lists, lambda *items: self.broadcast([*items, *lower]))

    def total(self, *operands: Value) -> Scalar:
        return Scalar(summed(self.broadcast(operands)))

    def counting(self, count: Value) -> Listing:
        """`range count`."""
        count = self.as_number(count)
        axis = Axis(count.identity)
        return Listing(axis, Scalar(place_in=axis, level_of=count.counts), count.counts)

    # Primitives.

    def primitive(self, name: str, operands: Sequence[Value]) -> Value:
        match name, operands:
            case "==" | "!=", (Scalar(place_in=Axis() as axis) as one, Scalar() as other) if _fits(
                other, axis
            ):
                assert other.place_in
                axis.meet(other.place_in)
                return Scalar(one.sums | other.sums)
            case "sub", (Scalar(identity=count), Scalar(identity=1.0)):
                return replace(self.total(*operands), identity=("last", count))
            case _ if name in SCALARS:
                return self.broadcast(operands)
            case "length", (Listing(axis, _, label),):
                return Scalar(identity=axis.size, counts=label or None)
            case "index", (Listing() as items, Scalar() as index):
                return self._item(items, index)
            case "index", (Listing() as items, Listing() as indices):
                gathered = self.along([indices], lambda index: self.primitive("index", (items, index)))
                return replace(gathered, label=gathered.label or REARRANGED)
            case "sum" | "logsumexp", _:
                return self.total(*operands)
            case "dot", (Listing(_, Listing()) as rows, vector):
                return self.along([rows], lambda row: self.total(row, vector))
            case "dot", _:
                return self.total(*operands)
            case "transpose", (Listing(_, Listing() as row) as rows,):
                return Listing(row.axis, Listing(rows.axis, row.item, rows.label), row.label)
            case "matmul", (Listing() as rows, right):
                columns = self.primitive("transpose", [right])
                return self.along([rows], lambda row: self.primitive("dot", (columns, row)))
        return self.forget(*operands)

    def _item(self, items: Listing, index: Scalar) -> Value:
        if index.is_datum and index.level_of:
            items.label = common_label([items.label or None, index.level_of])
        if index.place_in and _fits(index, items.axis):
            items.axis.meet(index.place_in)
            if index.level_of != items.label and not index.is_datum:
                self._misread.append(index.place_in)
        else:
            items.axis.mark(Fact.ORDERED)
            self.as_number(index)
        return picked(items.item, index.sums)

    # Distributions.

    def draw(self, law: Value) -> Value:
        match law:
            case Call("categorical", (Listing(axis, _, label) as weights,)):
                return Scalar(summed(self.broadcast([weights])), place_in=axis, level_of=label or None)
            case Call("discrete_uniform", (Scalar(identity=0.0), Scalar(identity=("last", count)))):
                axis = Axis(count)
                return Scalar(frozenset([axis]), place_in=axis)
            case Call("mixture", (Listing() as weights, Listing() as components)):
                return picked(self.draw(components.item), self._mix(weights, components))
            case Call(name, arguments) if name in FAMILIES or name == "dirichlet":
                return self.broadcast(arguments)
            case Call("multi_normal" | "multi_normal_cholesky", (Listing() as mean, _)):
                return Listing(mean.axis, self.forget(law), mean.label)
        return self.forget(law)

    def density(self, point: Value, law: Value) -> Scalar:
        match law:
            case Call("categorical", (Listing() as weights,)):
                return self.total(self.primitive("index", (self.broadcast([weights]), point)))
            case Call("mixture", (Listing() as weights, Listing() as components)):
                return Scalar(self.density(point, components.item).sums | self._mix(weights, components))
            case Call(name, arguments) if name in FAMILIES or name == "dirichlet":
                return self.total(point, *arguments)
        return self.forget(point, law)

    def _mix(self, weights: Listing, components: Listing) -> frozenset[Axis]:
        weights.axis.meet(components.axis)
        weights.axis.mark(Fact.MIXED)
        return self.total(weights).sums


def _fits(index: Scalar, axis: Axis) -> bool:
    """Whether `index` runs over exactly the places of `axis`."""
    return index.place_in is not None and not index.place_in.root.sizes.isdisjoint(axis.root.sizes)
