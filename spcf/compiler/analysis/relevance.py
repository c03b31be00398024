"""Which draws and decisions the weight depends on, and which only shape the result.

The nodes of the graph are variables, the lengths and cases within them, blocks (whether and how often each
runs) and sites. A site is *free* if no score, no check that may fail and no loop that may never end depends
on it, and nor does any site that is not free.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property

from spcf.compiler import ir
from spcf.compiler.analysis.extents import Extents, numbers_in
from spcf.compiler.analysis.risks import risks
from spcf.compiler.analysis.traversals import traversal_of
from spcf.errors import Position
from spcf.grammar import terms
from spcf.grammar.analysis.sites import Relevance
from spcf.grammar.program import InputValue, Program
from spcf.grammar.types import BOOLEAN, REAL

_OF_ANY_SHAPE = (None, "mixture", "lkj", "lkj_cholesky")  # whatever the lengths of their parameters


def find_relevance(program: Program, unit: ir.Unit, data: Mapping[str, InputValue]) -> Relevance:
    graph, sites = Dependencies(unit), range(len(program.sites))
    marked = {
        node.site
        for node in terms.walk(program.term)
        if isinstance(node, terms.Normal | terms.Sample) and node.override
    }
    roots = [*graph.scores, *marked, *(site for site in sites if program.sites[site].facts.improper)]
    needed = graph.behind(roots)
    if not needed.issuperset(sites):
        hazards = graph.behind([*roots, *_hazards(program, unit, Extents(unit, data))])
        needed = graph.behind([*roots, *hazards.intersection(sites)])
    places = {
        item.position for item in unit.instructions() if not needed.isdisjoint((*item.results, *item.blocks))
    }
    return Relevance(frozenset(site for site in sites if site not in needed), frozenset(places))


def find_needed(program: Program, unit: ir.Unit, extents: Extents, sites: Iterable[int]) -> set[Hashable]:
    """The nodes that the weight, a failure or one of `sites` depends on."""
    graph = Dependencies(unit)
    return graph.behind([*graph.scores, *sites, *_hazards(program, unit, extents)])


class Dependencies:
    def __init__(self, unit: ir.Unit) -> None:
        self.scores: list[Hashable] = []
        self._needs: dict[Hashable, list[Hashable]] = defaultdict(list)
        for block, instruction in unit.placed():
            self._add(block, instruction)

    def behind(self, roots: Iterable[Hashable]) -> set[Hashable]:
        """`roots`, and all that they depend on."""
        pending = list(reached := set(roots))
        while pending:
            node = pending.pop()
            new = {*self._needs[node], *lengths_in([node] if isinstance(node, ir.Variable) else [])} - reached
            reached |= new
            pending += new
        return reached

    def ahead_of(self, roots: Iterable[Hashable]) -> set[Hashable]:
        """`roots`, and all that depends on them."""
        pending = list(reached := set(roots))
        while pending:
            new = {*self._dependants.get(pending.pop(), ())} - reached
            reached |= new
            pending += new
        return reached

    @cached_property
    def _dependants(self) -> dict[Hashable, list[Hashable]]:
        dependants = defaultdict(list)
        for node, needs in self._needs.items():
            for need in needs:
                dependants[need].append(node)
            if isinstance(node, ir.Variable):
                for lengths in lengths_in([node]):
                    dependants[lengths].append(node)
        return dependants

    def _add(self, block: ir.Block, instruction: ir.Instruction) -> None:
        operands, results = instruction.operands, instruction.results
        self._link(instruction.blocks, [block])
        for source, target in ir.transfers(instruction):
            self._flow([target], [source])
        match instruction:
            case ir.Branch() | ir.Remember():
                self._link([*instruction.blocks, *results, *lengths_in(results)], operands)
            case ir.Match() | ir.Case():
                self._link([*instruction.blocks, *results, *lengths_in(results)], lengths_in(operands))
                self._flow([part for inner in instruction.blocks for part in inner.parameters], operands)
            case ir.Repeat(loop):
                self._link(loop.blocks, [block])
            case ir.Call(function):
                self._link([function.body], [block])
            case ir.MakeClosure(function):
                self._link([function.body], [("calls of", results[0].type)])
            case ir.CallClosure():
                self._link([("calls of", operands[0].type)], [block, operands[0]])
                self._link([*results, *lengths_in(results)], operands[:1])
            case ir.Draw() | ir.Normal():
                self._flow(results, operands)
                self._link([instruction.site], [block, *operands])
                is_open = isinstance(instruction, ir.Draw) and instruction.family in _OF_ANY_SHAPE
                self._link([*results, *lengths_in(results if is_open else ())], [instruction.site])
            case ir.Compute("length"):
                self._link(results, lengths_in(operands))
            case ir.Compute(name) if name in ("index", "slice") or (
                name == "gather" and ir.has_inner_lists(operands[0].type)
            ):
                self._flow(results, operands)
                self._link(lengths_in(results), operands[1:])
            case _ if not instruction.blocks:
                self._flow(results, operands)
                if isinstance(instruction, ir.Score | ir.Factor):
                    self.scores += [block, *operands]

    def _flow(self, targets: Iterable[Hashable], sources: Iterable[Hashable]) -> None:
        self._link(targets, sources)
        self._link(lengths_in(targets), lengths_in(sources))

    def _link(self, dependants: Iterable[Hashable], needs: Iterable[Hashable]) -> None:
        for dependant in dependants:
            self._needs[dependant] += needs


def lengths_in(nodes: Iterable[Hashable]) -> list[Hashable]:
    return [("lengths in", node) for node in nodes if getattr(node, "type", None) not in (REAL, BOOLEAN)]


def _hazards(program: Program, unit: ir.Unit, extents: Extents) -> Iterator[Hashable]:
    """What decides whether a run fails or goes on for ever."""
    recursions = _written_recursions(program.term)
    yield from (function.body for function in unit.functions)
    yield from (result for result in unit.main.body.results if numbers_in(extents[result]).nan)
    for block, instruction in unit.placed():
        for risk in risks(instruction, extents):
            yield from (block, *risk.numbers, *lengths_in(risk.lengths))
        if isinstance(instruction, ir.Loop):
            traversal = traversal_of(instruction)
            if not extents.turns(traversal).is_finite if traversal else instruction.position in recursions:
                yield from instruction.blocks


def _written_recursions(term: terms.Term) -> set[Position]:
    """Those that are not the prelude's, all of which end unless they count to infinity."""
    found, pending = set(), [term]
    while pending:
        if isinstance(node := pending.pop(), terms.Fix):
            found.add(node.position)
        elif isinstance(node, terms.LetRec):
            found.update(function.position for function in node.functions)
        if not isinstance(node, terms.Builtin):
            pending += terms.children(node)
    return found
