"""Leave the work that only feeds the result, and cannot fail, to the runs that want their value."""

from collections.abc import Container, Hashable
from itertools import groupby

from spcf.compiler import ir
from spcf.compiler.analysis.extents import Extents
from spcf.compiler.analysis.risks import risks
from spcf.compiler.passes.exports import can_export
from spcf.grammar.types import BOOLEAN, ListType

_NEVER_SKIPPED = ir.Score | ir.Factor | ir.Call | ir.CallClosure | ir.Remember


def postpone(unit: ir.Unit, extents: Extents, needed: Container[Hashable]) -> None:
    """`needed` has the sites, blocks and variables that the weight or a failure depends on."""
    body = unit.main.body
    kept: set[ir.Instruction] = set()
    read: set[ir.Atom] = {atom for atom in body.results if atom in needed}
    for instruction in reversed(body.instructions):
        # A check also flattens its lists, which later instructions rely on.
        lists = [
            atom for atom in instruction.operands if isinstance(atom, ir.Variable) and ir.rank(atom.type)
        ]
        provided = lists if isinstance(instruction, ir.Validate) else instruction.results
        if not read.isdisjoint(provided) or _matters(instruction, extents, needed):
            kept.add(instruction)
            read.update(ir.mentions(ir.Block((), [instruction])))
    stretches = [(is_kept, list(items)) for is_kept, items in groupby(body.instructions, kept.__contains__)]
    body.instructions, later = [], set(body.results)
    for is_kept, stretch in reversed(stretches):
        body.instructions[:0] = stretch if is_kept else _if_wanted(stretch, later)
        later.update(ir.mentions(ir.Block((), stretch)))


def _matters(instruction: ir.Instruction, extents: Extents, needed: Container[Hashable]) -> bool:
    return not all(can_export(result.type) for result in instruction.results) or any(
        isinstance(item, _NEVER_SKIPPED)
        or not (item.results or isinstance(item, ir.Validate))
        or (isinstance(item, ir.Draw | ir.Normal) and item.site in needed)
        or any(block in needed for block in item.blocks)
        or any(risks(item, extents))
        for item in ir.walk(ir.Block((), [instruction]))
    )


def _if_wanted(stretch: list[ir.Instruction], later: set[ir.Atom]) -> list[ir.Instruction]:
    """The variables that `later` has become the results of a branch, and new ones take their place in it."""
    results = tuple(result for instruction in stretch for result in instruction.results if result in later)
    inner = {result: ir.Variable(result.type) for result in results}
    wanted = ir.Block((), stretch, results)
    ir.substitute(ir.blocks_in(wanted), inner)
    for instruction in stretch:
        instruction.results = tuple(inner.get(result, result) for result in instruction.results)
    test, skipped = ir.Variable(BOOLEAN), ir.Block((), [], tuple(map(_blank, results)))
    return [
        ir.Compute("wants_value", results=(test,)),
        ir.Branch(operands=(test,), results=results, blocks=(wanted, skipped)),
    ]


def _blank(variable: ir.Variable) -> ir.Atom:
    if isinstance(variable.type, ListType):
        return ir.Literal(variable.type, 0, ())
    return ir.Constant(False if variable.type == BOOLEAN else 0.0)
