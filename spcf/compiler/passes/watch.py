"""Have a run note where a weight nears the limits of rounding, as told by `spcf.primitives.saturation`."""

from collections import defaultdict
from collections.abc import Iterator

from spcf.compiler import ir
from spcf.compiler.passes.forms import Code
from spcf.compiler.passes.fragility import Origins
from spcf.grammar.types import REAL
from spcf.primitives.formula import select
from spcf.primitives.saturation import Watch, Watcher


class NoteRounding(ir.Instruction):
    """Unless its operand is 0, leaves its position in the run, to be read if that finishes."""


def watch_rounding(unit: ir.Unit) -> ir.Unit:
    origins = Origins(unit)
    watcher, added = Watcher(origins), defaultdict[object, list[ir.Instruction]](list)
    for instruction in unit.instructions():
        for test, operands in _watches(watcher, instruction):
            if any(ir.rank(atom.type) > 1 for atom in operands.values()):
                continue
            place = instruction if isinstance(instruction, ir.Density) else origins.homes[operands["x"]]
            assert isinstance(place, ir.Instruction)
            code = Code(added[place], place.position)
            found = code.formula(select(test, 1, 0), **operands)
            code.emit(NoteRounding(), [code.call("sum", REAL, found) if ir.rank(found.type) else found])
    for function in (*unit.functions, unit.main) if added else ():
        for block in list(ir.blocks_in(function.body)):
            block.instructions = [new for old in block.instructions for new in (old, *added.get(old, ()))]
    return unit


def _watches(watcher: Watcher[ir.Atom], instruction: ir.Instruction) -> Iterator[Watch[ir.Atom]]:
    match instruction, instruction.operands:
        case ir.Score(), [weight]:
            yield from watcher.of_weight(weight)
        case ir.Compute("log"), [operand]:
            yield from watcher.of_logarithm(operand)
        case ir.Density(family), [point, *parameters]:
            yield from watcher.of_density(family, point, parameters)
