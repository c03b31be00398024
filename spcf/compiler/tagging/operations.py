"""Code for the instructions on tags. An operation on lists goes item by item if their items have tags."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from spcf.compiler import ir
from spcf.compiler.codegen import distributions, draws, lists, scalars
from spcf.compiler.codegen.broadcasting import Argument, Items, Sum, rank_of, reals
from spcf.compiler.codegen.choices import Origin
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import Elementwise
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.values import Leaf, Variables, slot_of
from spcf.compiler.llvm import Value
from spcf.compiler.tagging import selection, tags
from spcf.compiler.tagging.entries import EntryTags
from spcf.compiler.tagging.instructions import (
    Copy,
    Join,
    JoinAll,
    NoItemTags,
    OnTags,
    RequireNoTag,
    ShareTag,
    SplitTags,
    Tagged,
    tag_types,
)
from spcf.compiler.tagging.selection import Marked
from spcf.compiler.tagging.tags import Tags, join
from spcf.grammar.types import MATRIX, REAL, VECTOR, DistributionType, Type
from spcf.primitives import FAMILIES, SCALARS
from spcf.primitives.composite import COMPOSITES
from spcf.seam.run import Status

Perform = Callable[[ir.Instruction, list[Argument]], Sequence[Argument]]
"""Writes an instruction's ordinary code, for these operands."""


def execute(frame: Frame, instruction: OnTags, leaves: list[Leaf], perform: Perform) -> Sequence[Leaf]:
    match instruction:
        case Copy():
            return leaves
        case NoItemTags():
            return [tags.no_items(frame, instruction.results[0].type)]
        case Join(decides_effects):
            tag = join(*map(tags.from_leaf, leaves))
            if decides_effects:
                tags.require_untangled(frame, tag)
            return [tags.as_leaf(tag)]
        case ShareTag(fields):
            return tags.packed([Tags.of(frame, field, tags.from_leaf(leaves[0])) for field in fields])
        case JoinAll(types):
            return [tags.as_leaf(join(*[each.overall for each in tags.unpacked(frame, types, leaves)]))]
        case RequireNoTag():
            frame.halt_if(join(*map(tags.from_leaf, leaves)).differs(0), Status.TANGLED)
            return []
        case SplitTags(type):
            return tags.packed(tags.unpacked(frame, [type], leaves)[0].split())
    assert isinstance(instruction, Tagged)
    control, *rest = leaves
    types = tuple(atom.type for atom in instruction.operation.operands)
    operands = list(map(Marked, rest, tags.unpacked(frame, types, rest[len(types) :])))
    operation = _Operation(
        frame, instruction.operation, perform, tags.from_leaf(control), instruction.is_scored
    )
    return _packed(operation.on(operands))


@dataclass(frozen=True)
class _Operation:
    frame: Frame
    instruction: ir.Instruction
    perform: Perform
    control: Value
    is_scored: bool

    def on(self, operands: list[Marked]) -> list[Marked]:
        frame, instruction = self.frame, self.instruction
        match instruction:
            case ir.Score() | ir.Factor():
                (term,) = reals([operands[0].leaf])
                is_log = isinstance(instruction, ir.Factor)
                self._score(
                    Marked(term if is_log else scalars.unchecked(frame, "log", term), operands[0].tags)
                )
                return operands
            case ir.Normal(site, as_probability):
                return [self._draw(site, "probability" if as_probability else "standard_normal", [])]
            case ir.Draw(family, site):
                return [self._draw(site, family, operands)]
            case ir.Compute(name) if name in SCALARS:
                return [self._arithmetic(operands)]
            case ir.Validate(family) if family in FAMILIES:
                return self._validate(operands)
            case ir.Density(family):
                return [self._density(family, operands)]
            case ir.Compute("sum") if self.is_scored:
                return [self._sum(operands, lambda item: self._score(item[0]))]
            case ir.Compute("index"):
                return selection.index(frame, self.control, instruction.operands[0], *operands)
            case ir.Compute("gather"):
                return [selection.gather(frame, self.control, instruction.operands[0], *operands[:2])]
        results = self._plain(operands)
        particular = selection.tags_of_result(frame, instruction, operands, results)
        return [Marked(results[0], particular)] if particular else self._depending_on_all(results, operands)

    def _plain(self, operands: Sequence[Marked]) -> list[Leaf]:
        results = self.perform(self.instruction, [leaf for leaf, _ in operands])
        return [leaf for leaf in results if not isinstance(leaf, Elementwise)]

    def _forgiving(self, operands: Sequence[Marked]) -> list[Leaf]:
        """Among scalars, a failure rules out one tag's edit, and not the run."""
        is_scalar = all(ir.rank(marked.tags.type) == 0 for marked in operands)
        tag = join(self.control, *[marked.tags.own for marked in operands])
        with tags.blaming(self.frame, tag) if is_scalar else nullcontext():
            return self._plain(operands)

    def _depending_on_all(self, results: Sequence[Leaf], operands: Sequence[Marked]) -> list[Marked]:
        tag = self._overall(operands) if results else None
        return [Marked(leaf, Tags.of(self.frame, slot_of(leaf).type, tag)) for leaf in results]

    def _overall(self, operands: Sequence[Marked]) -> Value:
        return join(Tags.of(self.frame, REAL).own, *[marked.tags.overall for marked in operands])

    def _shape(self, operands: Sequence[Marked]) -> Value:
        return join(Tags.of(self.frame, REAL).own, *[tags.own for _, tags in operands if tags.items])

    def _score(self, term: Marked) -> Marked:
        log_factor = scalars.tempered(self.frame, reals([term.leaf])[0])
        tags.attribute(self.frame, join(self.control, term.tags.own), log_factor.value)
        return term

    # Operations that broadcast.

    def _arithmetic(self, operands: list[Marked]) -> Marked:
        def at_once() -> list[Marked]:
            (result,) = self._forgiving(operands)
            shared = join(*[tags.shared if tags.items else tags.own for _, tags in operands])
            return [Marked(result, Tags.of(self.frame, slot_of(result).type, self._shape(operands), shared))]

        return self._either(operands, lambda: [self._mapped(operands, self._arithmetic)], at_once)[0]

    def _validate(self, operands: list[Marked]) -> list[Marked]:
        def by_item() -> list[Marked]:
            with _each(self.frame, operands) as item:
                self._validate(item)
            return []

        return self._either(operands, by_item, lambda: self._depending_on_all(self._forgiving(operands), []))

    def _density(self, family: str | None, operands: list[Marked]) -> Marked:
        def at_once() -> list[Marked]:
            results = self._forgiving(operands) if family in FAMILIES else self._plain(operands)
            (term,) = self._depending_on_all(results, operands)
            return [self._score(term) if self.is_scored else term]

        point, *parameters = operands
        if not self.is_scored or (
            family not in FAMILIES and rank_of(point.leaf) <= self._rank_of_draw(family)
        ):
            return at_once()[0]
        if family in FAMILIES:
            return self._either(
                operands, lambda: [self._sum(operands, lambda item: self._density(family, item))], at_once
            )[0]
        joined = [Marked(leaf, Tags.of(self.frame, tags.type, tags.overall)) for leaf, tags in parameters]
        return self._either(
            [point], lambda: [self._sum([point], lambda item: self._density(family, item + joined))], at_once
        )[0]

    def _rank_of_draw(self, family: str | None) -> int:
        if family in COMPOSITES:
            return COMPOSITES[family].rank_of_draw([ir.rank(a.type) for a in self.instruction.operands[1:]])
        last = self.instruction.operands[-1].type
        type = ir.item_leaves(last)[0] if family == "mixture" else last
        return ir.rank(type.draw) if isinstance(type, DistributionType) else int(family == "dirichlet")

    def _draw(self, site: int, family: str | None, operands: list[Marked]) -> Marked:
        """A draw belongs to the tag that decides how many entries it reads."""
        is_vector = family in ("dirichlet", *COMPOSITES) or (
            family in FAMILIES and rank_of(*[leaf for leaf, _ in operands])
        )
        inner = replace(self, control=join(self.control, self._shape(operands))) if is_vector else self
        if family in ("lkj", "lkj_cholesky"):
            inner = replace(self, control=join(self.control, operands[0].tags.own))
        if not Origin(self.frame, site, None).is_free:
            tags.require_untangled(self.frame, inner.control)
        if is_vector and family in FAMILIES:
            return self._mapped(operands, lambda item: inner._draw(site, family, item))
        entries = EntryTags(self.frame, inner.control, self._overall(operands))
        parameters = distributions.validated([leaf for leaf, _ in operands])
        drawn = draws.draw(Origin(self.frame, site, None, entries), family, parameters)
        return Marked(drawn, Tags.of(self.frame, slot_of(drawn).type, entries.owner, entries.drawn))

    def _either(
        self, operands: list[Marked], by_item: Callable[[], list[Marked]], at_once: Callable[[], list[Marked]]
    ) -> list[Marked]:
        code, has_item_tags = self.frame.code, reduce(operator.or_, [t.has_item_tags for _, t in operands])
        if has_item_tags.number == 0:
            return at_once()
        after = code.label()
        with code.when(has_item_tags):
            results = by_item()
            types = [marked.tags.type for marked in results]
            slots = [Slot(type, False) for type in (*types, *[tag for t in types for tag in tag_types(t)])]
            variables = Variables(self.frame, slots)
            variables.assign(_packed(results))
            code.jump(after)
        variables.assign(_packed(at_once()))
        code.start(after)
        leaves = variables.read()
        return list(map(Marked, leaves, tags.unpacked(self.frame, types, leaves[len(types) :])))

    def _mapped(self, operands: list[Marked], function: Callable[[list[Marked]], Marked]) -> Marked:
        frame, items = self.frame, _Items.of(self.frame, operands)
        type: Type = VECTOR if rank_of(*[leaf for leaf, _ in operands]) == 1 else MATRIX
        array = lists.new_array(frame, type, items.length, active=False)

        def tags_at(index: Value) -> list[Tags]:
            result = function(items.at(index))
            array.put(frame, index, [result.leaf])
            return [result.tags]

        found = Tags.of(frame, type, self._shape(operands)).with_items(items.length, tags_at)
        return Marked(array.as_list(frame), found)

    def _sum(self, operands: list[Marked], function: Callable[[list[Marked]], Marked]) -> Marked:
        tags.require_untangled(self.frame, join(self.control, self._shape(operands)))
        total, tag = Sum(self.frame), self.frame.code.cell(self._shape(operands))
        with _each(self.frame, operands) as item:
            term = function(item)
            total.add(reals([term.leaf])[0])
            tag.value = join(tag.value, term.tags.own)
        return Marked(total.total, Tags.of(self.frame, REAL, tag.value))


class _Items(NamedTuple):
    """As `broadcasting.Items`, with tags."""

    operands: list[Marked]
    values: Items

    @staticmethod
    def of(frame: Frame, operands: list[Marked]) -> _Items:
        return _Items(operands, Items(frame, [leaf for leaf, _ in operands]))

    @property
    def length(self) -> Value:
        return self.values.length

    def at(self, index: Value) -> list[Marked]:
        found = []
        for whole, leaf in zip(self.operands, self.values.at(index), strict=True):
            assert not isinstance(leaf, Elementwise)
            found.append(whole if leaf is whole.leaf else Marked(leaf, whole.tags.item(index)[0]))
        return found


@contextmanager
def _each(frame: Frame, operands: list[Marked]) -> Iterator[list[Marked]]:
    items = _Items.of(frame, operands)
    with frame.code.count(items.length) as index:
        frame.work(2)
        yield items.at(index)


def _packed(results: Sequence[Marked]) -> list[Leaf]:
    return [*(leaf for leaf, _ in results), *tags.packed([marked.tags for marked in results])]
