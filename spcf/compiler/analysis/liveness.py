"""The variables that a run still needs at some places."""

from collections.abc import Container, Iterable

from spcf.compiler import ir

Live = dict[ir.Variable, None]  # a set, in the same order in every process


class Liveness:
    """What the functions with these bodies need just `before` some instructions, and `across` others."""

    def __init__(
        self, bodies: Iterable[ir.Block], before: Container[ir.Instruction], across: Container[ir.Instruction]
    ) -> None:
        self._wanted_before, self._wanted_across = before, across
        self.before: dict[ir.Instruction, tuple[ir.Variable, ...]] = {}
        self.across: dict[ir.Instruction, tuple[ir.Variable, ...]] = {}
        self._at_heads: dict[ir.Loop, Live] = {}
        for body in bodies:
            self._through(body, {})

    def _through(self, block: ir.Block, after: Live) -> Live:
        live = after | _variables(block.results)
        for item in reversed(block.instructions):
            _remove(live, item.results)
            if item in self._wanted_across:
                self.across[item] = tuple(live)
            if isinstance(item, ir.Repeat):
                live = dict(self._at_heads[item.loop])
            elif isinstance(item, ir.Loop):
                # What one turn needs is all that any number of them do.
                self._at_heads[item] = self._needed_by(item, live)
            if item.blocks:
                live = {name: None for inner in item.blocks for name in self._through(inner, live)}
            live |= _variables(item.operands)
            if item in self._wanted_before:
                self.before[item] = tuple(live)
        _remove(live, block.parameters)
        return live

    def _needed_by(self, loop: ir.Loop, after: Live) -> Live:
        (body,) = loop.blocks
        needed = after | _variables(ir.mentions(body))
        for item in ir.walk(body):
            if isinstance(item, ir.Repeat):
                needed |= self._at_heads.get(item.loop, {})
        for block in ir.blocks_in(body):
            _remove(
                needed, [*block.parameters, *(name for item in block.instructions for name in item.results)]
            )
        return needed


def _variables(atoms: Iterable[ir.Atom]) -> Live:
    return {atom: None for atom in atoms if isinstance(atom, ir.Variable)}


def _remove(live: Live, variables: Iterable[ir.Variable]) -> None:
    for variable in variables:
        live.pop(variable, None)
