"""Find the vector arithmetic that is better done inside the kernel that consumes it, as in `a + b * x`.

Only cheap primitives without a domain are moved. Their lengths are still compared where they stand.
"""

from collections import defaultdict

from spcf.compiler import ir
from spcf.compiler.costs import is_arithmetic
from spcf.primitives import FAMILIES, SCALARS


def find_fused(unit: ir.Unit) -> frozenset[ir.Instruction]:
    home: dict[ir.Instruction, ir.Block] = {}
    users: dict[ir.Atom, set[ir.Instruction]] = defaultdict(set)
    returned: set[ir.Atom] = set()
    for function in (*unit.functions, unit.main):
        for block in ir.blocks_in(function.body):
            returned.update(block.results)
            for instruction in block.instructions:
                home[instruction] = block
                for operand in instruction.operands:
                    users[operand].add(instruction)

    def has_one_consumer(producer: ir.Instruction) -> bool:
        (vector,) = producer.results
        return (
            vector not in returned
            and all(_is_kernel(user) and home[user] is home[producer] for user in users[vector])
            and sum(not isinstance(user, ir.Validate) for user in users[vector]) <= 1
        )

    return frozenset(
        instruction for instruction in home if _is_movable(instruction) and has_one_consumer(instruction)
    )


def _is_movable(instruction: ir.Instruction) -> bool:
    if not isinstance(instruction, ir.Compute) or instruction.primitive not in SCALARS:
        return False
    scalar = SCALARS[instruction.primitive]
    return ir.rank(instruction.results[0].type) == 1 and not scalar.domain and is_arithmetic(scalar.value)


def _is_kernel(instruction: ir.Instruction) -> bool:
    if any(ir.rank(operand.type) > 1 for operand in instruction.operands):
        return False
    if isinstance(instruction, ir.Compute):
        return instruction.primitive in (*SCALARS, "sum", "dot")
    return isinstance(instruction, ir.Validate | ir.Density) and instruction.family in FAMILIES
