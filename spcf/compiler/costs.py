"""What code is charged, in steps of very roughly a nanosecond. Caches and derivatives make no difference."""

import math
from collections.abc import Iterable
from functools import cache

from spcf.compiler import ir
from spcf.primitives import OPERATIONS, SCALARS, Formula

_QUICK = {"floor": 1, "sqrt": 2, "exp": 5, "log": 5, "log1p": 8, "expm1": 8}
_LIBRARY, _SPECIAL, _ITERATIVE = 15, 30, 400
_VECTORISED = ("floor", "sqrt", "exp", "log", "log1p", "sin", "cos")
KERNEL = 5  # for starting one


@cache
def nodes(formula: Formula) -> frozenset[Formula]:
    """The operations in `formula`, except those of its rare cases."""
    operands = formula.operands[:2] if formula.operation == "usually" else formula.operands
    return frozenset([formula]).union(*map(nodes, operands)) if operands else frozenset()


def _price(operation: str) -> float:
    linkage = OPERATIONS[operation].linkage
    if linkage == "special":
        return _ITERATIVE if operation.endswith("_quantile") else _SPECIAL
    return _QUICK.get(operation, _LIBRARY) if linkage == "libm" else 0.125


@cache
def _exact_cost(formula: Formula) -> float:
    return sum(_price(node.operation) for node in nodes(formula))


def of_formula(formula: Formula) -> int:
    return 1 + int(_exact_cost(formula))


def of_eight(formula: Formula, varying: frozenset[str]) -> int:
    """For eight elements in a kernel."""
    operations = [node.operation for node in nodes(formula) if node.variables & varying]
    scalar = [
        name for name in operations if OPERATIONS[name].linkage != "instruction" and name not in _VECTORISED
    ]
    return 1 + int(sum(map(_price, operations)) + 7 * sum(map(_price, scalar)))


def is_arithmetic(formula: Formula) -> bool:
    return all(OPERATIONS[node.operation].linkage == "instruction" for node in nodes(formula))


def is_worth_caching(formula: Formula) -> bool:
    return of_formula(formula) > _LIBRARY


def of_instructions(instructions: Iterable[ir.Instruction]) -> int:
    """The part that is known here. Draws, densities and kernels charge the rest as they run."""
    return math.ceil(sum(map(_of_instruction, instructions)))


def _of_instruction(instruction: ir.Instruction) -> float:
    words = (len(instruction.operands) + len(instruction.results)) / 8
    match instruction:
        case ir.Compute(name) if name in SCALARS:
            return 0.125 + _exact_cost(SCALARS[name].value)
        case ir.Score():
            return words + _QUICK["log"]
        case ir.Call() | ir.CallClosure():
            return words + 3
        case ir.Cons() | ir.Construct() | ir.MakeList() | ir.MakeClosure() | ir.MakeDistribution():
            return words + 1
    return words + 0.125
