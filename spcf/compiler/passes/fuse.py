"""Find the work on vectors that is better done inside the kernel that consumes it, as in `a[g] + b * x`.

Only gathers and primitives without a domain are moved. Their lengths and indices are still checked where they
stand. The check of a density's parameters joins the density that follows it.
"""

from collections import defaultdict
from itertools import pairwise

from spcf.compiler import ir
from spcf.compiler.costs import is_arithmetic
from spcf.primitives import FAMILIES, SCALARS


def find_fused(unit: ir.Unit) -> frozenset[ir.Instruction]:
    home = {instruction: block for block, instruction in unit.placed()}
    returned = {atom for block in unit.blocks() for atom in block.results}
    checks = {
        first
        for block in unit.blocks()
        for first, second in pairwise(block.instructions)
        if ir.is_check_for(first, second)
        and _is_kernel(second)
        and any(ir.rank(atom.type) for atom in first.operands)
    }
    users: dict[ir.Atom, set[ir.Instruction]] = defaultdict(set)
    for instruction in home.keys() - checks:
        for operand in instruction.operands:
            users[operand].add(instruction)

    def has_one_consumer(producer: ir.Instruction) -> bool:
        """A cheap vector is also worth computing again for a check."""
        (vector,) = producer.results
        consumers = [
            user for user in users[vector] if not (isinstance(user, ir.Validate) and _is_cheap(producer))
        ]
        return (
            vector not in returned
            and all(_is_kernel(user) and home[user] is home[producer] for user in users[vector])
            and len(consumers) <= 1
        )

    return frozenset(checks.union(item for item in home if _is_movable(item) and has_one_consumer(item)))


def _is_movable(instruction: ir.Instruction) -> bool:
    match instruction:
        case ir.Compute(name, results=(result,)) if ir.holds_numbers(result.type):
            return name == "gather" or (name in SCALARS and not SCALARS[name].domain)
    return False


def _is_cheap(instruction: ir.Instruction) -> bool:
    assert isinstance(instruction, ir.Compute)
    return instruction.primitive not in SCALARS or is_arithmetic(SCALARS[instruction.primitive].value)


def _is_kernel(instruction: ir.Instruction) -> bool:
    if any(ir.rank(operand.type) > 1 for operand in instruction.operands):
        return False
    if isinstance(instruction, ir.Compute):
        return instruction.primitive in SCALARS or instruction.primitive in ("sum", "dot")
    return isinstance(instruction, ir.Validate | ir.Density) and instruction.family in FAMILIES
