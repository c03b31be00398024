"""Remove the arithmetic that cannot fail, and whose result is not read."""

from collections import Counter

from spcf.compiler import ir
from spcf.primitives import SCALARS


def drop_idle(unit: ir.Unit) -> None:
    bodies = [function.body for function in (*unit.functions, unit.main)]
    uses = Counter(operand for instruction in unit.instructions() for operand in instruction.operands)
    uses.update(result for body in bodies for block in ir.blocks_in(body) for result in block.results)
    harmless = _harmless(unit)

    def sweep(block: ir.Block) -> None:
        kept = []
        for instruction in reversed(block.instructions):
            for inner in instruction.blocks:
                sweep(inner)
            if instruction in harmless and not uses[instruction.results[0]]:
                uses.subtract(instruction.operands)
            else:
                kept.append(instruction)
        block.instructions = kept[::-1]

    for body in bodies:
        sweep(body)


def _harmless(unit: ir.Unit) -> set[ir.Instruction]:
    """The operations with no domain, and with no lists whose lengths have yet to be compared."""
    found: set[ir.Instruction] = set()
    shapes: dict[ir.Atom, frozenset[ir.Atom]] = {}  # the lists that each was computed from, item by item
    for instruction in unit.instructions():
        match instruction:
            case ir.Compute("sum" | "logsumexp"):
                found.add(instruction)
            case ir.Compute(name) if name in SCALARS:
                lists = [shapes.get(atom, {atom}) for atom in instruction.operands if ir.rank(atom.type)]
                shapes[instruction.results[0]] = shape = frozenset[ir.Atom]().union(*lists)
                if not SCALARS[name].domain and (not lists or shape in lists):
                    found.add(instruction)
    return found
