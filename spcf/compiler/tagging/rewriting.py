"""Give every value its tags, and follow the tag of control: that of the decisions which lead to a place."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from spcf.compiler import ir
from spcf.compiler.codegen.addresses import is_recorded, leading_to
from spcf.compiler.tagging.instructions import (
    Copy,
    Join,
    JoinAll,
    NoItemTags,
    RequireNoTag,
    ShareTag,
    SplitTags,
    Tagged,
    tag_types,
)
from spcf.grammar.types import REAL, ListType
from spcf.seam.run import Kind

_NONE = ir.Constant(0.0)
Atoms = tuple[ir.Atom, ...]


def with_tags(unit: ir.Unit, kinds: Sequence[Kind]) -> ir.Function:
    """The main function, which has no result. `unit` is left as it is."""
    rewriter = _Rewriter(unit, kinds)
    for function in unit.functions:
        rewriter.fill(function)
    return ir.Function((), unit.main.position, replace(rewriter.block(unit.main.body, _NONE), results=()))


class _Rewriter:
    def __init__(self, unit: ir.Unit, kinds: Sequence[Kind]) -> None:
        self._effects = leading_to(
            unit, lambda item: is_recorded(item, kinds) or isinstance(item, ir.Score | ir.Factor)
        )
        self._functions = {function: ir.Function((), function.position) for function in unit.functions}
        self._loops: dict[ir.Loop, ir.Loop] = {}
        self._tags: dict[ir.Atom, tuple[ir.Variable, ...]] = {}
        self._written: list[ir.Instruction] = []

    def fill(self, function: ir.Function) -> None:
        """The results take the tag of control, which says among other things which closure was called."""
        new, control = self._functions[function], ir.Variable(REAL)
        new.captured = self._declared(function.captured)
        new.body = self.block(function.body, control, control)
        new.body.parameters = (control, *self._declared(function.body.parameters))
        new.result_types = tuple(atom.type for atom in new.body.results)

    def block(self, block: ir.Block, control: ir.Atom, decided_by: ir.Atom = _NONE) -> ir.Block:
        outer, self._written = self._written, []
        sums: dict[ir.Atom, Tagged] = {}
        for instruction in block.instructions:
            if isinstance(instruction, ir.Factor) and (term := instruction.operands[0]) in sums:
                sums.pop(term).is_scored = True
                self._emit(Copy(), self._declared(instruction.results), *self._used([term]))
                continue
            self._rewrite(instruction, control)
            if isinstance(last := self._written[-1], Tagged) and _is_sum(instruction):
                sums[instruction.results[0]] = last
        results = self._used(block.results, decided_by)
        written, self._written = self._written, outer
        return ir.Block(block.parameters, written, results)

    def _rewrite(self, old: ir.Instruction, control: ir.Atom) -> None:
        operands, results = old.operands, self._declared(old.results)

        def emit(new: ir.Instruction, *operands: ir.Atom) -> None:
            new.operands, new.results, new.position = operands, results, old.position
            self._written.append(new)

        match old:
            case ir.Branch() | ir.Match() | ir.Case():
                tags, inner = self._tags_of(operands[0]), self._decision(old, control)
                blocks = tuple(self.block(block, inner, tags[0]) for block in old.blocks)
                for block in blocks:
                    if parts := self._declared(block.parameters)[len(block.parameters) :]:
                        types = tuple(part.type for part in block.parameters)
                        split = SplitTags(operands[0].type) if isinstance(old, ir.Match) else ShareTag(types)
                        block.instructions.insert(0, replace(split, operands=tags, results=parts))
                emit(replace(old, blocks=blocks), operands[0])
            case ir.Loop(blocks=(body,)):
                loop, so_far = self._loops.setdefault(old, ir.Loop()), ir.Variable(REAL)
                parameters = (so_far, *self._declared(body.parameters))
                loop.blocks = (replace(self.block(body, so_far, so_far), parameters=parameters),)
                emit(loop, control, *self._used(operands))
            case ir.Repeat(loop):
                emit(ir.Repeat(self._loops[loop]), control, *self._used(operands))
            case ir.Call(function):
                count = len(function.body.parameters)
                arguments = (*self._used(operands[:count]), *self._used(operands[count:]))
                emit(ir.Call(self._functions[function]), control, *arguments)
            case ir.MakeClosure(function):
                results = old.results
                emit(ir.MakeClosure(self._functions[function]), *self._used(operands))
                self._emit(Copy(), self._tags[old.results[0]], _NONE)
            case ir.CallClosure():
                inner = self._decision(old, control)
                emit(ir.CallClosure(), operands[0], inner, *self._used(operands[1:]))
            case ir.Remember():
                emit(Copy(), *self._remembered(old, control))
            case _:
                emit(Tagged(old), control, *self._used(operands))

    def _remembered(self, old: ir.Instruction, control: ir.Atom) -> Atoms:
        """What a table holds must not depend on a chosen entry, though which of it is read may."""
        types, tags = tuple(atom.type for atom in old.operands), self._used(old.operands)[len(old.operands) :]
        key = self._emit(JoinAll(types), [ir.Variable(REAL)], *tags)
        body, kept = self.block(old.blocks[0], _NONE), [ir.Variable(result.type) for result in old.results]
        body.instructions.insert(0, RequireNoTag(operands=(control, key), position=old.position))
        self._written.append(replace(old, results=self._declared(kept), blocks=(body,)))
        return self._used(kept, key)

    def _decision(self, instruction: ir.Instruction, control: ir.Atom) -> ir.Atom:
        """The tag of control once the instruction has looked at its first operand."""
        join = Join(instruction in self._effects, position=instruction.position)
        return self._emit(join, [ir.Variable(REAL)], control, self._tags_of(instruction.operands[0])[0])

    def _emit(
        self, instruction: ir.Instruction, results: Iterable[ir.Variable], *operands: ir.Atom
    ) -> ir.Atom:
        instruction.operands, instruction.results = operands, tuple(results)
        self._written.append(instruction)
        return instruction.results[0]

    def _declared(self, variables: Sequence[ir.Variable]) -> tuple[ir.Variable, ...]:
        """The variables, and then their tags."""
        return (*variables, *(tag for variable in variables for tag in self._variables_for(variable)))

    def _used(self, atoms: Sequence[ir.Atom], also: ir.Atom = _NONE) -> Atoms:
        """The atoms, and then their tags, joined with `also`."""
        tags: list[ir.Atom] = []
        for atom in atoms:
            own, *others = self._tags_of(atom)
            tags += [own if also is _NONE else self._emit(Join(), [ir.Variable(REAL)], own, also), *others]
        return (*atoms, *tags)

    def _tags_of(self, atom: ir.Atom) -> Atoms:
        if isinstance(atom, ir.Variable):
            return self._variables_for(atom)
        if not isinstance(atom.type, ListType):
            return (_NONE,)
        return _NONE, _NONE, self._emit(NoItemTags(), [ir.Variable(tag_types(atom.type)[-1])])

    def _variables_for(self, variable: ir.Variable) -> tuple[ir.Variable, ...]:
        if variable not in self._tags:
            self._tags[variable] = tuple(map(ir.Variable, tag_types(variable.type)))
        return self._tags[variable]


def _is_sum(instruction: ir.Instruction) -> bool:
    return isinstance(instruction, ir.Density) or (
        isinstance(instruction, ir.Compute) and instruction.primitive == "sum"
    )
