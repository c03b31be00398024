r"""Turn a loop that lists arithmetic on items, as `map2 (\j x. a[j] + b * x)` does, into work on vectors.

Each operation then meets all the items before the next meets any. That could change which check fails first,
so a loop is left alone if more than one of its operations may fail.
"""

from dataclasses import replace

from spcf.compiler import ir
from spcf.compiler.analysis.extents import Extents
from spcf.compiler.analysis.risks import risks
from spcf.compiler.analysis.traversals import Traversal, traversal_of
from spcf.grammar.types import BOOLEAN, REAL, VECTOR, ListType
from spcf.primitives import SCALARS


def vectorise(unit: ir.Unit, extents: Extents) -> None:
    for block in list(unit.blocks()):
        block.instructions[:] = [
            new for old in block.instructions for new in _on_vectors(old, extents) or [old]
        ]


def _on_vectors(loop: ir.Instruction, extents: Extents) -> list[ir.Instruction] | None:
    if not isinstance(loop, ir.Loop) or not (traversal := traversal_of(loop)):
        return None
    if not (item := listed_item(traversal, extents)):
        return None
    vectors: dict[ir.Atom, ir.Atom] = {leaves[0]: items for items, leaves in traversal.lists}
    written: list[ir.Instruction] = []
    if counter := traversal.counter:
        vectors[counter.variable] = numbers = ir.Variable(VECTOR)
        written.append(
            ir.Compute("count_to", operands=(counter.bound,), results=(numbers,), position=loop.position)
        )
    work, states = work_of(traversal), set(loop.blocks[0].parameters) | _tails(loop)
    risky = [instruction for instruction in work if any(risks(instruction, extents))]
    for instruction in work:
        if not isinstance(instruction, ir.Compute) or any(
            a in states and a not in vectors for a in instruction.operands
        ):
            return None
        if vectors.keys().isdisjoint(instruction.operands):
            if instruction in risky and not extents.turns(traversal).low:
                return None
            written.append(instruction)
        elif lifted := _lifted(instruction, vectors, is_risky=instruction in risky):
            (old,) = instruction.results
            vectors[old] = new = loop.results[0] if old is item else ir.Variable(ListType(old.type))
            written.append(replace(lifted, results=(new,)))
        else:
            return None
    return written if len(risky) <= 1 and vectors.get(item) is loop.results[0] else None


def listed_item(traversal: Traversal, extents: Extents) -> ir.Atom | None:
    """The item of the one list that the loop makes in order, if it keeps no other state."""
    loop, counter, turns = traversal.loop, traversal.counter, extents.turns(traversal)
    match list(traversal.collections()), counter:
        case [(_, ir.Literal(length=0), ir.Cons(operands=(item, _)), True)], None | (
            _,
            ir.Constant(0),
            _,
            True,
        ):
            drivers = len(traversal.lists) or 1
            is_plain = (
                len(loop.results) == len(traversal.end.instructions) == 1
                and len(loop.operands) == drivers + 1
            )
            is_regular = turns.is_finite and (drivers == 1 or turns.exact is not None)
            if is_plain and is_regular and all(len(leaves) == 1 for _, leaves in traversal.lists):
                return item
    return None


def work_of(traversal: Traversal) -> list[ir.Instruction]:
    """The instructions of a turn, other than those that only make the next turn's state."""
    *instructions, repeat = traversal.turn.instructions
    read = {operand for instruction in instructions for operand in instruction.operands}
    states = set(repeat.operands) - read
    return [instruction for instruction in instructions if states.isdisjoint(instruction.results)]


def _tails(loop: ir.Loop) -> set[ir.Variable]:
    return {item.blocks[1].parameters[-1] for item in ir.walk(loop.blocks[0]) if isinstance(item, ir.Match)}


def _lifted(instruction: ir.Compute, vectors: dict[ir.Atom, ir.Atom], *, is_risky: bool) -> ir.Compute | None:
    """The operation on the lists of the values that those of its operands in `vectors` take in turn."""
    name, operands = instruction.primitive, tuple(vectors.get(atom, atom) for atom in instruction.operands)
    varies = [atom in vectors for atom in instruction.operands]
    if name in SCALARS:
        are_numbers = all(atom.type in (REAL, BOOLEAN) for atom in instruction.operands)
        return (
            replace(instruction, operands=operands) if are_numbers and not SCALARS[name].is_boolean else None
        )
    if name == "index" and varies == [False, True] and len(instruction.results) == 1:
        return replace(instruction, primitive="gather", operands=operands)
    if name == "dot" and sum(varies) == 1 and instruction.results[0].type == REAL and not is_risky:
        return replace(instruction, operands=operands if varies[0] else operands[::-1])
    return None
