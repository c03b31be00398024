"""One run in the interpreter, which can be watched as it goes."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping

from spcf.errors import NOWHERE, Position
from spcf.grammar.program import InputValue, Program
from spcf.interpreter import CarryingReals, Fail, from_input
from spcf.interpreter.prints import PrintingMachine
from spcf.interpreter.traces import PATIENT, TraceContext
from spcf.interpreter.weight_function import flatten
from spcf.seam.callback import Halt
from spcf.seam.weight_function import Limits


def normal_entries(seed: int | str | None) -> Iterator[float]:
    """An endless random trace, rounded so that it is short to read and exact when it is typed back in."""
    generator = random.Random(seed)
    while True:
        yield round(generator.gauss(), 4)


class Reduction:
    """The configurations ⟨M, w, t⟩ of a program on a trace. A list must be read to its end."""

    def __init__(
        self,
        program: Program,
        data: Mapping[str, InputValue],
        trace: Iterable[float],
        limits: Limits = PATIENT,
    ) -> None:
        self.program, self.data = program, data
        self.steps = 0
        self.ended = False
        self.fail: Fail | None = None
        self.log_weight_so_far = 0.0  # which a step that fails leaves as it was
        self.context = TraceContext(trace, limits)
        self.machine = PrintingMachine(program, from_input(data), CarryingReals(self.context))

    @property
    def log_weight(self) -> float:
        return -math.inf if self.fail else self.log_weight_so_far

    @property
    def outermost(self) -> Position:
        """Of the outermost form that is being evaluated."""
        return self.machine.frames[0][0].position if self.machine.frames else NOWHERE

    def advance(self, steps: float = math.inf) -> None:
        """Take that many steps, or as many as there are. A step that fails leaves its redex in place."""
        machine, last = self.machine, self.steps + steps
        try:
            while machine.frames and self.steps < last:
                machine.step()
                self.steps += 1
                self.log_weight_so_far = self.context.log_weight
            if not machine.frames:
                flatten(self.program, machine.value, self.context)
                self.ended, self.fail = True, self.context.leftover()
        except Halt as halt:
            self.ended, self.fail = True, self.context.describe(halt)
