"""Turn self tail calls into loops, and move a function that is then called only once into its caller.

Inner functions go first, so an inner loop that ends by calling the function around it repeats that one.
"""

from collections.abc import Iterator

from spcf.compiler import ir


def find_loops(unit: ir.Unit) -> ir.Unit:
    uses: dict[ir.Function, dict[ir.Instruction, ir.Block]] = {function: {} for function in unit.functions}
    for function in (*unit.functions, unit.main):
        for block in ir.blocks_in(function.body):
            for instruction in block.instructions:
                if isinstance(instruction, ir.Call | ir.MakeClosure):
                    uses[instruction.function][instruction] = block
    kept = [function for function in unit.functions if not _absorb(function, uses[function])]
    return ir.Unit(unit.main, kept)


def _absorb(function: ir.Function, uses: dict[ir.Instruction, ir.Block]) -> bool:
    """Make a loop of `function` if it can be one, and say whether that has replaced its only call."""
    loop = ir.Loop(blocks=(function.body,), position=function.position)
    repeats = [
        call for call in _tail_instructions(function.body) if call in uses and isinstance(call, ir.Call)
    ]
    for call in repeats:
        _replace(uses.pop(call), call, ir.Repeat(loop))
    if len(uses) == 1:
        ((use, block),) = uses.items()
        if isinstance(use, ir.Call):
            _replace(block, use, loop)
            return True
    if repeats:
        loop.operands = parameters = tuple(ir.Variable(old.type) for old in function.body.parameters)
        loop.results = tuple(map(ir.Variable, function.result_types))
        function.body = ir.Block(parameters, [loop], loop.results)
    return False


def _tail_instructions(block: ir.Block) -> Iterator[ir.Instruction]:
    pending = [block]
    while pending:
        block = pending.pop()
        if block.instructions and block.instructions[-1].results == block.results:
            yield (last := block.instructions[-1])
            pending.extend(() if isinstance(last, ir.Remember) else last.blocks)


def _replace(block: ir.Block, call: ir.Instruction, replacement: ir.Instruction) -> None:
    replacement.operands, replacement.results = call.operands, call.results
    block.instructions[block.instructions.index(call)] = replacement
