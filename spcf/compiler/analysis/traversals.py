"""Loops that take one turn for each item of some lists, or for each value of a counter, as `map` does."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from spcf.compiler import ir


class Counter(NamedTuple):
    """Goes up by one while it is below `bound`, or down by one until it is."""

    variable: ir.Variable
    start: ir.Atom
    bound: ir.Atom
    rises: bool


class Collection(NamedTuple):
    """A result of the loop: the list `start`, with one item put before it at each turn."""

    result: ir.Variable
    start: ir.Atom
    cons: ir.Instruction
    is_reversed: bool


@dataclass
class Traversal:
    loop: ir.Loop
    lists: list[tuple[ir.Atom, tuple[ir.Variable, ...]]]  # each with the leaves of its item
    counter: Counter | None
    turn: ir.Block  # ends by repeating the loop
    end: ir.Block  # runs last, if the lists are all as long

    def collections(self) -> Iterator[Collection]:
        parameters = self.loop.blocks[0].parameters
        makers = {item.results[0]: item for item in self.turn.instructions if isinstance(item, ir.Cons)}
        reversals = {
            item.results[0]: item.operands[0]
            for item in self.end.instructions
            if isinstance(item, ir.Compute) and item.primitive == "reverse"
        }
        states = zip(parameters, self.loop.operands, self.turn.instructions[-1].operands, strict=True)
        for made, start, following in states:
            if (
                isinstance(following, ir.Variable)
                and (cons := makers.get(following))
                and cons.operands[-1] is made
            ):
                for result, atom in zip(self.loop.results, self.end.results, strict=True):
                    if atom is made or (isinstance(atom, ir.Variable) and reversals.get(atom) is made):
                        yield Collection(result, start, cons, atom is not made)


def traversal_of(loop: ir.Loop) -> Traversal | None:
    (body,) = loop.blocks
    match body.instructions:
        case [ir.Compute("<") as test, ir.Branch() as branch] if branch.operands == test.results:
            return _counted(loop, test, branch)
    turn, matches = body, list[ir.Instruction]()
    while (match := _only_match(turn)) and match.operands[0] in body.parameters:
        matches.append(match)
        turn = match.blocks[1]
    if not matches or not _repeats_only_at_end(loop, turn):
        return None
    lists = []
    for match in matches:
        index, (*item, tail) = body.parameters.index(match.operands[0]), match.blocks[1].parameters
        if turn.instructions[-1].operands[index] is not tail:
            return None
        lists.append((loop.operands[index], tuple(item)))
    end = body
    while (match := _only_match(end)) and any(match.operands == other.operands for other in matches):
        end = match.blocks[0]
    return Traversal(loop, lists, None, turn, end)


def _counted(loop: ir.Loop, test: ir.Instruction, branch: ir.Instruction) -> Traversal | None:
    parameters, (counter, bound) = loop.blocks[0].parameters, test.operands
    if not isinstance(counter, ir.Variable) or counter not in parameters or bound in parameters:
        return None
    index = parameters.index(counter)
    for (turn, end), step in ((branch.blocks, "add"), (branch.blocks[::-1], "sub")):
        if _repeats_only_at_end(loop, turn) and counter not in ir.mentions(end):
            following = turn.instructions[-1].operands[index]
            match next((item for item in turn.instructions if following in item.results), None):
                case ir.Compute(name, operands=(left, ir.Constant(1))) if name == step and left is counter:
                    return Traversal(
                        loop, [], Counter(counter, loop.operands[index], bound, step == "add"), turn, end
                    )
    return None


def _only_match(block: ir.Block) -> ir.Instruction | None:
    return block.instructions[0] if [type(item) for item in block.instructions] == [ir.Match] else None


def _repeats_only_at_end(loop: ir.Loop, turn: ir.Block) -> bool:
    repeats = [item for item in ir.walk(loop.blocks[0]) if isinstance(item, ir.Repeat) and item.loop is loop]
    return bool(repeats) and repeats == turn.instructions[-1:]
