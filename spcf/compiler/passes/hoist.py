"""Do the work that depends on no draw once, at compile time, and make inputs of its results.

The work is taken from wherever it stands, inside loops, branches and functions too, and is run as a program
of its own. If that fails, the unit stays as it is, and so fails where it always did.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from spcf.compiler import ir
from spcf.compiler.analysis.extents import Extents, length_of
from spcf.compiler.passes.data_terms import Split, split_density
from spcf.compiler.passes.exports import Exports, TooLarge, can_export
from spcf.compiler.passes.lift import lift
from spcf.grammar.program import InputValue

Runner = Callable[[ir.Unit], NDArray[np.float64] | None]
"""Gives the flattened result of a unit without draws, unless it fails."""

_EFFECT = "effect"
_EFFECTS = ir.Draw | ir.Normal | ir.Score | ir.Factor | ir.MakeClosure | ir.CallClosure | ir.NewTable
_SHORT = 16  # items: work on so few does not repay the compiling of a second program
_INSTANT = ("length", "index", "slice")


def hoist(unit: ir.Unit, extents: Extents, run: Runner) -> dict[str, InputValue]:
    """Returns the new inputs. Work that some runs never reach is the first to be given up."""
    survey = _Survey(unit, extents)
    if not any(map(survey.is_costly, survey.static)):
        return {}
    certain = [item for item in survey.static if item in survey.unconditional]
    everything = survey.with_sources(
        [item for item in survey.static if item in survey.unconditional or survey.is_costly(item)]
    )
    for work in (
        [everything, certain]
        if everything != certain and any(map(survey.is_costly, certain))
        else [everything]
    ):
        if (inputs := _move(unit, work, survey.splits, run)) is not None:
            return inputs
    return {}


@dataclass
class _Survey:
    unit: ir.Unit
    extents: Extents
    static: list[ir.Instruction] = field(
        default_factory=list
    )  # the outermost that depend on no draw, in order
    unconditional: set[ir.Instruction] = field(default_factory=set)
    splits: dict[ir.Density, Split] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._impure = _impure_functions(self.unit)
        self._needs: dict[ir.Instruction, set[Hashable]] = {}
        self._makers: dict[Hashable, ir.Instruction] = {}
        for function in (self.unit.main, *reversed(self.unit.functions)):
            self._visit(function.body)

    def is_costly(self, instruction: ir.Instruction) -> bool:
        if instruction.blocks:
            inner = (item for block in instruction.blocks for item in block.instructions)
            return isinstance(instruction, ir.Loop) or any(map(self.is_costly, inner))
        if isinstance(instruction, ir.Compute) and instruction.primitive in _INSTANT:
            return False
        if isinstance(instruction, ir.Compute | ir.Density | ir.Tabulate):
            return any(map(self._is_long, (*instruction.operands, *instruction.results)))
        return isinstance(instruction, ir.Call)

    def with_sources(self, instructions: list[ir.Instruction]) -> list[ir.Instruction]:
        chosen = set(instructions)
        for instruction in reversed(self.static):
            if instruction in chosen:
                chosen.update(self._makers[need] for need in self._needs_of(instruction))
        return [instruction for instruction in self.static if instruction in chosen]

    def _is_long(self, atom: ir.Atom) -> bool:
        rank = ir.rank(atom.type)
        return rank > 1 or (rank == 1 and length_of(self.extents[atom]).high > _SHORT)

    def _is_static(self, atom: ir.Atom) -> bool:
        return not isinstance(atom, ir.Variable) or atom in self._makers

    def _visit(self, block: ir.Block) -> None:
        for instruction in block.instructions:
            if all(need in self._makers for need in self._needs_of(instruction)):
                self._add(block, instruction)
            elif isinstance(instruction, ir.Density):
                is_known = [self._is_static(atom) for atom in instruction.operands]
                if any(map(self._is_long, instruction.operands)) and (
                    split := split_density(instruction, is_known)
                ):
                    self.splits[instruction] = split
                    for term in split.terms:
                        self._add(block, term)
            else:
                for inner in instruction.blocks:
                    self._visit(inner)

    def _add(self, block: ir.Block, instruction: ir.Instruction) -> None:
        self.static.append(instruction)
        self._makers.update(dict.fromkeys(instruction.results, instruction))
        if block is self.unit.main.body:
            self.unconditional.add(instruction)

    def _needs_of(self, instruction: ir.Instruction) -> set[Hashable]:
        """Its free variables, the loops around it that it repeats, and perhaps `_EFFECT`."""
        if instruction not in self._needs:
            needs: set[Hashable] = set(_variables(instruction.operands))
            for block in instruction.blocks:
                inner = set[Hashable](_variables(block.results)).union(
                    *map(self._needs_of, block.instructions)
                )
                needs |= inner.difference(block.parameters, *(item.results for item in block.instructions))
            if isinstance(instruction, ir.Repeat):
                needs.add(instruction.loop)
            if _has_effect(instruction, self._impure):
                needs.add(_EFFECT)
            self._needs[instruction] = needs - {instruction}
        return self._needs[instruction]


def _variables(atoms: tuple[ir.Atom, ...]) -> Iterator[ir.Variable]:
    return (atom for atom in atoms if isinstance(atom, ir.Variable))


def _has_effect(instruction: ir.Instruction, impure: set[ir.Function]) -> bool:
    return isinstance(instruction, _EFFECTS) or (
        isinstance(instruction, ir.Call) and instruction.function in impure
    )


def _impure_functions(unit: ir.Unit) -> set[ir.Function]:
    impure: set[ir.Function] = set()
    size = -1
    while size < len(impure):
        size = len(impure)
        for function in unit.functions:
            if any(_has_effect(instruction, impure) for instruction in ir.walk(function.body)):
                impure.add(function)
    return impure


def _move(
    unit: ir.Unit, work: list[ir.Instruction], splits: dict[ir.Density, Split], run: Runner
) -> dict[str, InputValue] | None:
    """An instruction that makes a distribution is only copied, since the image holds nothing of that kind."""
    moved = {item for item in work if all(can_export(result.type) for result in item.results)}
    splits = {density: split for density, split in splits.items() if moved.issuperset(split.terms)}
    read = {atom for function in (*unit.functions, unit.main) for atom in _read_in(function.body, moved)}
    read.update(term.results[0] for split in splits.values() for term in split.terms)
    wanted = [result for item in work if item in moved for result in item.results if result in read]
    types = tuple(result.type for result in wanted)
    main = ir.Function(types, unit.main.position, ir.Block((), work, tuple(wanted)))
    if (numbers := run(_with_callees(main, unit))) is None:
        return None
    exports = Exports(numbers)
    try:
        known = {result: exports.next_atom(result.type) for result in wanted}
    except TooLarge:
        return None
    for density, split in splits.items():
        density.formulas = split.formulas
        density.operands += tuple(term.results[0] for term in split.terms)
    for block in list(unit.blocks()):
        block.instructions[:] = [item for item in block.instructions if item not in moved]
    ir.substitute(unit.blocks(), known)
    unit.functions = _with_callees(unit.main, unit).functions
    lift(unit)
    return exports.inputs


def _read_in(block: ir.Block, moved: set[ir.Instruction]) -> Iterator[ir.Atom]:
    pending = [block]
    while pending:
        yield from (block := pending.pop()).results
        for instruction in block.instructions:
            if instruction not in moved:
                yield from instruction.operands
                pending += instruction.blocks


def _with_callees(main: ir.Function, unit: ir.Unit) -> ir.Unit:
    reached, pending = {main}, [main]
    while pending:
        for instruction in ir.walk(pending.pop().body):
            if isinstance(instruction, ir.Call | ir.MakeClosure) and instruction.function not in reached:
                reached.add(instruction.function)
                pending.append(instruction.function)
    return ir.Unit(main, [function for function in unit.functions if function in reached])
