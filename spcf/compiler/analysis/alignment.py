"""Where a run pauses for a particle filter: between scores and later draws, at *aligned* places.

A place is aligned if all runs that do not fail reach it equally often, and in the same order among such
places (Lundén et al. 2023). Particles are then compared on the same data. A value is *fixed* if it is the
same in all runs whenever they are at one aligned place.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

from spcf.compiler import ir
from spcf.compiler.analysis.relevance import Dependencies, lengths_in
from spcf.compiler.codegen.addresses import is_recorded, leading_to
from spcf.seam.legs import Sequencing
from spcf.seam.run import Kind

_Ends: TypeAlias = frozenset[ir.Repeat | None]
"""How control may leave some code: by repeating a loop around it, or for `None` by going on."""
_Code: TypeAlias = set[ir.Function | ir.Instruction]
_CHOICES = ir.Branch | ir.Match | ir.Case


@dataclass(frozen=True)
class Alignment:
    pauses: frozenset[ir.Instruction]  # a run pauses just before the first of these that it meets,
    weighings: frozenset[ir.Instruction]  # and then before the next after each of these, which may score
    calls: frozenset[ir.Call]  # the aligned calls that may lead to one. Other calls never pause
    sequencing: Sequencing


def find_alignment(unit: ir.Unit, kinds: Sequence[Kind]) -> Alignment:
    drawing = leading_to(unit, lambda item: is_recorded(item, kinds))
    scoring = leading_to(unit, lambda item: isinstance(item, ir.Score | ir.Factor))
    steps = _Steps(unit, len(kinds))
    while True:  # what keeps one loop in step can unfix the values that another relied on
        known, placer = len(steps.random), _Placer(steps, drawing, scoring)
        alignment = placer.place(unit.main.body)
        if len(steps.random) == known:
            return alignment


class _Steps:
    """Which loops all runs go through in step.

    Chance may decide a branch that repeats such a loop in two cases. A *join* repeats it whichever way it
    goes. A *wait* has one side that always repeats it with the same fixed values, as in simulating events
    until a given time: only its other side is aligned, and nothing before it in the loop is.
    """

    def __init__(self, unit: ir.Unit, sites: int) -> None:
        self._graph = Dependencies(unit)
        self.random = self._graph.ahead_of(range(sites))
        self._makers: dict[ir.Atom, ir.Instruction] = {
            result: item for item in unit.instructions() for result in item.results
        }
        self.ends = cache(self._ends)
        self.joins: set[ir.Instruction] = set()
        self.waits: dict[ir.Instruction, ir.Block] = {}  # each with its aligned side
        self.before_waits: set[ir.Instruction] = set()  # the branches that lead to one, and it

    def is_fixed(self, choice: ir.Instruction) -> bool:
        return isinstance(choice, _CHOICES) and self.random.isdisjoint(_tested(choice))

    def is_steady(self, loop: ir.Loop) -> bool:
        return self._keeps_step(loop, loop.blocks[0], ())

    def _keeps_step(self, loop: ir.Loop, block: ir.Block, path: tuple[ir.Instruction, ...]) -> bool:
        for item in block.instructions:
            if not item.blocks or self.ends(item) <= {None}:
                continue
            if self.is_fixed(item):
                keeps = all(self._keeps_step(loop, side, (*path, item)) for side in item.blocks)
            elif isinstance(item, ir.Loop):
                keeps = self.is_steady(item) or self._is_join(loop, item, path)
            else:
                keeps = self._is_join(loop, item, path) or self._is_wait(loop, item, path)
            if not keeps:
                return False
        return True

    def _is_join(self, loop: ir.Loop, fork: ir.Instruction, path: Sequence[ir.Instruction]) -> bool:
        repeats = _repeats_of(loop, self.ends(fork))
        if repeats and self._unfix(loop, [repeat.operands for repeat in repeats], path):
            self.joins.add(fork)
            return True
        return False

    def _is_wait(self, loop: ir.Loop, fork: ir.Instruction, path: tuple[ir.Instruction, ...]) -> bool:
        for waiting, other in (fork.blocks, fork.blocks[::-1]) if len(fork.blocks) == 2 else ():
            repeats, parameters = _repeats_of(loop, self.ends(waiting)), loop.blocks[0].parameters
            if repeats and self._unfix(loop, [parameters, *(repeat.operands for repeat in repeats)], path):
                self.waits[fork] = other
                self.before_waits.update((*path, fork))
                return self._keeps_step(loop, other, ())
        return False

    def _unfix(
        self, loop: ir.Loop, ways: Iterable[Sequence[ir.Atom]], path: Sequence[ir.Instruction]
    ) -> bool:
        """Count as random the parameters on which `ways` differ, unless the branches in `path` need them."""
        varying = [
            parameter
            for parameter, first, *others in zip(loop.blocks[0].parameters, *ways, strict=True)
            if not all(self._are_equal(first, other) for other in others)
        ]
        unfixed = self._graph.ahead_of([*varying, *lengths_in(varying)])
        if not all(unfixed.isdisjoint(_tested(choice)) for choice in path):
            return False
        self.random |= unfixed
        return True

    def _are_equal(self, first: ir.Atom, second: ir.Atom) -> bool:
        """As two copies of `i + 1` are."""
        match first, second, self._makers.get(first), self._makers.get(second):
            case ir.Constant(one), ir.Constant(other), _, _:
                return one == other
            case _, _, ir.Compute("add" | "sub") as one, ir.Compute() as other if one is not other:
                return one.primitive == other.primitive and all(
                    map(self._are_equal, one.operands, other.operands)
                )
        return first == second

    def _ends(self, code: ir.Block | ir.Instruction) -> _Ends:
        if isinstance(code, ir.Repeat):
            return frozenset([code])
        if isinstance(code, ir.Instruction):
            inner = frozenset().union(*map(self.ends, code.blocks)) if code.blocks else frozenset([None])
            return frozenset(end for end in inner if end is None or end.loop is not code)
        ends: _Ends = frozenset([None])
        for item in code.instructions:
            if None in ends and (item.blocks or isinstance(item, ir.Repeat)):
                ends = ends - {None} | self.ends(item)
        return ends


def _tested(choice: ir.Instruction) -> Sequence[Hashable]:
    return choice.operands if isinstance(choice, ir.Branch) else lengths_in(choice.operands)


def _repeats_of(loop: ir.Loop, ends: _Ends) -> list[ir.Repeat]:
    """None of them, unless every end repeats `loop`."""
    repeats = [end for end in ends if end and end.loop is loop]
    return repeats if len(repeats) == len(ends) else []


class _Placer:
    """Follows the aligned code. A run is *weighed* if it may have met a score since it last paused."""

    def __init__(self, steps: _Steps, drawing: _Code, scoring: _Code) -> None:
        self._steps, self._drawing, self._scoring = steps, drawing, scoring
        self._pauses: set[ir.Instruction] = set()
        self._weighings: set[ir.Instruction] = set()
        self._calls: list[ir.Call] = []
        self._leaves_weighed: dict[ir.Function, bool] = {}

    def place(self, main: ir.Block) -> Alignment:
        """The first leg ends where a loop, a branch or a call first mixes draws with scores, if any does."""
        items = main.instructions
        start = next((index for index, item in enumerate(items) if self._mixes(item)), None)
        self._follow(items[start:], weighed=False)
        first = next((index for index, item in enumerate(items) if item in self._pauses), len(items))
        self._pauses.update(items[start : start + 1] if start is not None else ())
        has_parameters = not self._drawing.isdisjoint(items[: first if start is None else start])
        sequencing = Sequencing(has_parameters, len(self._pauses) > 1)
        return Alignment(
            frozenset(self._pauses), frozenset(self._weighings), frozenset(self._pausing_calls()), sequencing
        )

    def _mixes(self, item: ir.Instruction) -> bool:
        return item in self._drawing and item in self._scoring

    def _follow(self, items: Sequence[ir.Instruction], *, weighed: bool) -> bool:
        steps = self._steps
        waits = [index for index, item in enumerate(items) if item in steps.before_waits]
        self._weighings.update(items[index] for index in waits)
        for item in items[waits[-1] if waits else 0 :]:
            if item in steps.waits:
                weighed = self._follow(steps.waits[item].instructions, weighed=True)
            elif item in self._drawing and steps.is_fixed(item):
                sides = [
                    self._follow(side.instructions, weighed=weighed or bool(waits)) for side in item.blocks
                ]
                weighed = any(sides)
            else:
                if weighed and item in self._drawing and item not in steps.joins:
                    self._pauses.add(item)
                    weighed = False
                weighed = self._enter(item) if item in self._scoring else weighed
        return weighed

    def _enter(self, item: ir.Instruction) -> bool:
        """Follow an instruction that may score."""
        match item:
            case ir.Repeat():
                return False
            case _ if item not in self._drawing:
                pass
            case _ if item in self._steps.joins:
                self._pauses.update(filter(None, self._steps.ends(item)))
            case ir.Loop() if self._steps.is_steady(item):
                return self._follow(item.blocks[0].instructions, weighed=False)
            case ir.Call(function):
                self._calls.append(item)
                if function not in self._leaves_weighed:
                    self._leaves_weighed[function] = True  # for its calls of itself
                    self._leaves_weighed[function] = self._follow(function.body.instructions, weighed=False)
                return self._leaves_weighed[function]
        self._weighings.add(item)
        return None in self._steps.ends(item)

    def _pausing_calls(self) -> Iterator[ir.Call]:
        found, waiting = set(self._pauses), self._calls
        while reached := [call for call in waiting if not found.isdisjoint(ir.walk(call.function.body))]:
            found.update(reached)
            waiting = [call for call in waiting if call not in found]
            yield from reached
