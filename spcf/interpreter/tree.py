"""The paper's program tree: draws, the conditions on them, and at each leaf a weight and a value."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from spcf.grammar import show
from spcf.grammar.program import InputValue, Program
from spcf.interpreter.abridging import abridged_value
from spcf.interpreter.machine import Machine
from spcf.interpreter.symbolic import BranchContext, Fork, SymbolicReals
from spcf.interpreter.symbols import Symbol, written, written_weight
from spcf.interpreter.values import Value, from_input
from spcf.primitives import explain
from spcf.seam.callback import Halt
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits

MOST_CONDITIONS = 255

_LIMITS = Limits(steps=100_000_000)  # on one branch
_STEPS_IN_ALL = 4 * _LIMITS.steps
_DRAWS_SHOWN = 6  # in a row
_ITEMS_SHOWN = 6


@dataclass
class Node:
    """Some draws, and then either a condition with its two subtrees or a leaf."""

    draws: list[str] = field(default_factory=list)
    label: str = "…"
    branches: tuple[Node, Node] | None = None  # where the condition holds, and where it does not

    def lines(self) -> Iterator[str]:
        yield from self.draws
        yield self.label
        if self.branches:
            yield from _hung(self.branches[0], "├─ yes: ", "│       ")
            yield from _hung(self.branches[1], "└─ no:  ", "        ")


def program_tree(program: Program, data: Mapping[str, InputValue], depth: int) -> Node:
    """With at most `depth` conditions on a branch. It is grown level by level, for a bounded effort.

    Each node is found by a run from the start, which is given the answers to the conditions above it.
    """
    inputs, root = from_input(data), Node()
    pending: deque[tuple[Node, tuple[bool, ...]]] = deque([(root, ())])
    steps = conditions = 0
    while pending:
        node, answers = pending.popleft()
        if steps > _STEPS_IN_ALL:
            node.label = "… (the tree is too large)"
            continue
        context = BranchContext(answers, _LIMITS)
        try:
            node.label = _leaf(program, inputs, context)
            node.draws = _draws(context.draws)
        except Fork as fork:
            if len(answers) < depth and conditions >= MOST_CONDITIONS:
                node.label = "… (the tree is too large)"
            elif len(answers) < depth:
                conditions += 1
                node.draws, node.label = _draws(context.draws), f"{show(written(fork.condition))} ?"
                node.branches = Node(), Node()
                pending.extend(zip(node.branches, [(*answers, True), (*answers, False)], strict=True))
        steps += context.steps
    return root


def _leaf(program: Program, inputs: Mapping[str, Value], context: BranchContext) -> str:
    try:
        value = Machine(program, inputs, SymbolicReals(context)).run()
    except Halt as halt:
        if halt.status == Status.REJECTED:
            return "weight 0"
        place = program.source.locate(halt.position)
        if halt.status == Status.OUT_OF_DOMAIN:
            return f"weight 0: {explain(halt.cause)} ({place})"
        return f"… (the run goes on, with no condition in sight, at {place})"
    weight = show(written_weight(context.log_factors))
    return f"weight {weight}, value {show(abridged_value(value, _ITEMS_SHOWN, written))}"


def _draws(draws: Mapping[int, Symbol | None]) -> list[str]:
    def line(entry: int) -> str:
        law = draws[entry]
        return f"draw q{entry}" + (f", giving x{entry} ~ {show(written(law))}" if law else "")

    entries = list(draws)
    if len(entries) <= _DRAWS_SHOWN:
        return list(map(line, entries))
    return [*map(line, entries[:3]), f"… {len(entries) - 4:,} more draws", line(entries[-1])]


def _hung(node: Node, first: str, later: str) -> Iterator[str]:
    for index, line in enumerate(node.lines()):
        yield (later if index else first) + line
