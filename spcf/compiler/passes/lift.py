"""Lambda lifting: a call passes its function's free variables, and a closure stores them."""

from spcf.compiler import ir


def lift(unit: ir.Unit) -> ir.Unit:
    """A unit that has changed may be lifted again."""
    for instruction in unit.instructions():
        if isinstance(instruction, ir.Call | ir.MakeClosure) and instruction.function.captured:
            instruction.operands = instruction.operands[: -len(instruction.function.captured)]

    # Dictionaries stand for sets, so that the order of parameters is the same in every process.
    free: dict[ir.Function, dict[ir.Variable, None]] = {}
    bound: dict[ir.Function, set[ir.Variable]] = {}
    users: dict[ir.Function, list[ir.Function]] = {function: [] for function in unit.functions}
    for function in unit.functions:
        bound[function], free[function] = _variables(function.body)
        for instruction in ir.walk(function.body):
            if isinstance(instruction, ir.Call | ir.MakeClosure):
                users[instruction.function].append(function)

    changed = unit.functions[::-1]
    while changed:
        function = changed.pop()
        for user in users[function]:
            if missing := [v for v in free[function] if v not in bound[user] and v not in free[user]]:
                free[user].update(dict.fromkeys(missing))
                changed.append(user)

    for function in unit.functions:
        function.captured = tuple(free[function])
    for instruction in unit.instructions():
        if isinstance(instruction, ir.Call | ir.MakeClosure):
            instruction.operands += instruction.function.captured
    return unit


def _variables(body: ir.Block) -> tuple[set[ir.Variable], dict[ir.Variable, None]]:
    """Those that `body` binds, and the others that it mentions."""
    bound: set[ir.Variable] = set()
    for block in ir.blocks_in(body):
        bound.update(block.parameters)
        for instruction in block.instructions:
            bound.update(instruction.results)
    return bound, {
        atom: None for atom in ir.mentions(body) if isinstance(atom, ir.Variable) and atom not in bound
    }
