"""Which variables derivatives pass through.

A variable is *active* if it can depend smoothly on the entry of a smooth site and, for a real, if the weight
can depend on it in turn. A list or an object is active if anything in it can be.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

from spcf.compiler import ir
from spcf.grammar.analysis.flow import is_discrete
from spcf.grammar.types import BOOLEAN, REAL
from spcf.primitives import SCALARS, ZERO, derivative
from spcf.seam.run import Kind

_ENTRIES, _WEIGHT = "entries", "weight"
_Flow = tuple[Iterable[Hashable], Iterable[Hashable]]  # each of the first can affect each of the second


def find_active(
    unit: ir.Unit, kinds: Sequence[Kind], *, boundaries: bool, holding: bool = False
) -> frozenset[ir.Atom]:
    """With `boundaries`, the gradient of any decision's margin may be asked for, as well as the weight's.

    With `holding`, the density of any draw may be part of the target.
    """
    forwards: dict[Hashable, list[Hashable]] = defaultdict(list)
    backwards: dict[Hashable, list[Hashable]] = defaultdict(list)
    for instruction in unit.instructions():
        for sources, targets in _flows(instruction, kinds, holding):
            for target in targets:
                if not (isinstance(target, ir.Variable) and target.type == BOOLEAN):
                    for source in sources:
                        forwards[source].append(target)
                        backwards[target].append(source)
    varied = [node for node in _reachable(forwards, [_ENTRIES]) if isinstance(node, ir.Variable)]
    useful = _reachable(backwards, [_WEIGHT, *(v for v in varied if boundaries or v.type != REAL)])
    return frozenset(variable for variable in varied if variable in useful)


def _flows(instruction: ir.Instruction, kinds: Sequence[Kind], holding: bool) -> Iterator[_Flow]:
    operands, results = instruction.operands, instruction.results
    yield from (([source], [target]) for source, target in ir.transfers(instruction))
    match instruction:
        case ir.Match() | ir.Case():
            yield operands, [part for block in instruction.blocks for part in block.parameters]
        case ir.Repeat() | ir.Call() | ir.MakeClosure() | ir.CallClosure():
            pass
        case ir.Score() | ir.Factor():
            yield operands, [*results, _WEIGHT]
        case ir.Draw() | ir.Normal():
            if holding and kinds[instruction.site] != Kind.FREE:
                yield operands, [_WEIGHT]
            if not _is_stepwise(instruction):
                yield [*operands, *[_ENTRIES] * (kinds[instruction.site] == Kind.SMOOTH)], results
        case _ if not instruction.blocks and not _is_stepwise(instruction):
            yield operands[:1] if _selects(instruction) else operands, results


def _is_stepwise(instruction: ir.Instruction) -> bool:
    match instruction:
        case ir.Draw(str(family)):
            return is_discrete(family) and family != "mixture"
        case ir.Compute(name) if name in SCALARS:
            return all(derivative(SCALARS[name].value, x) is ZERO for x in SCALARS[name].parameters)
    return isinstance(instruction, ir.Compute) and instruction.primitive in ("length", "constant_cholesky")


def _selects(instruction: ir.Instruction) -> bool:
    return isinstance(instruction, ir.Compute) and instruction.primitive in ("index", "slice", "gather")


def _reachable(edges: dict[Hashable, list[Hashable]], starts: Sequence[Hashable]) -> set[Hashable]:
    reached, pending = set(starts), list(starts)
    while pending:
        new = set(edges[pending.pop()]) - reached
        reached |= new
        pending += new
    return reached
