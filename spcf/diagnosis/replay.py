"""A failed run made again in the interpreter, keeping what is needed to explain it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from spcf.diagnosis.places import Drawn, Places
from spcf.grammar import terms
from spcf.grammar.program import InputValue, Program
from spcf.interpreter import Machine, Reals, from_input
from spcf.interpreter.machine import Frame
from spcf.interpreter.reals import Arguments
from spcf.interpreter.values import Items
from spcf.primitives import SCALARS, Condition, Family, Formula
from spcf.primitives.edges import TINY
from spcf.seam.callback import Context, Halt, Number
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits

Entries = Callable[[int], float | None]
"""The next standard normal entry of a site, if it has one."""

_LIMITS = Limits(steps=400_000_000)  # a few seconds: enough for a loop over some 20,000 rows


class Density(NamedTuple):
    """One scalar term of an observation."""

    family: Family
    arguments: Arguments  # the parameters, and the point as `x`
    log_density: float


class _Context(Context):
    def __init__(self, entries: Entries) -> None:
        super().__init__(_LIMITS)
        self._entries = entries

    def entry(self, site: int) -> Number:
        entry = self._entries(site)
        return self.fail(Status.OVER_DRAWS) if entry is None else Drawn(entry)


def above_underflow(name: str, operands: Sequence[Number], value: Number) -> Number:
    """A real run carries the logarithm of a weight that underflows, and goes on. So must a replay."""
    is_lost = name in ("exp", "pdfnormal", "mul", "pow", "sigmoid", "cdf_normal") and value == 0
    factors = operands if name == "mul" else operands[:1] if name == "pow" else ()
    return TINY if is_lost and all(map(math.isfinite, operands)) and all(x > 0 for x in factors) else value


class WatchfulReals(Reals):
    def __init__(self, entries: Entries) -> None:
        super().__init__(_Context(entries))
        self.has_chosen = False  # whether other draws could have led the run another way
        self.culprits: Arguments = {}  # of the condition that failed
        self.extremes: list[Density] = []  # those that are 0 or infinite

    def apply(self, name: str, *operands: Number) -> Number:
        value = above_underflow(name, operands, super().apply(name, *operands))
        if Drawn not in map(type, operands):
            return value
        self.has_chosen |= SCALARS[name].jump is not None or name in ("min", "max")
        return value if isinstance(value, bool) else Drawn(value)

    def together(
        self, name: str, operands: Sequence[Number], count: int, compute: Callable[[], list[Number]]
    ) -> list[Number]:
        return list(map(Drawn, compute())) if Drawn in map(type, operands) else compute()

    def decide(self, test: Number) -> bool:
        self.has_chosen |= isinstance(test, Drawn)
        return super().decide(test)

    def sample(self, family: Family, parameters: Sequence[Number], site: int) -> Number:
        self.has_chosen |= family.is_discrete
        value = super().sample(family, parameters, site)
        return value if isinstance(value, bool) else Drawn(value)

    def log_gamma_draw(self, shape: Number, site: int) -> Number:
        return Drawn(super().log_gamma_draw(shape, site))

    def off_the_edges(self, link: str, free: Number, draw: Formula) -> Number:
        return Drawn(super().off_the_edges(link, free, draw))

    def log_density(self, family: Family, parameters: Sequence[Number], point: Number) -> Number:
        value = super().log_density(family, parameters, point)
        if not math.isfinite(value):
            arguments = dict(zip(family.parameters, parameters, strict=True), x=point)
            self.extremes.append(Density(family, arguments, value))
        return Drawn(value)

    def _require(self, conditions: Sequence[Condition], arguments: Arguments) -> None:
        for condition in conditions:
            if not self._holds(condition.holds, arguments):
                read = condition.holds.variables
                self.culprits = {name: value for name, value in arguments.items() if name in read}
                self.fail(condition.cause)


class Replay:
    def __init__(self, program: Program, data: Mapping[str, InputValue], entries: Entries) -> None:
        self.program, self.places = program, Places(program.source)
        self.reals = WatchfulReals(entries)
        self.densities: list[Frame] = []  # those taken since the last score
        self.prelude = {
            id(part): node.name
            for node in terms.walk(program.term)
            if isinstance(node, terms.Builtin)
            for part in terms.walk(node.definition)
        }
        """By the `id` of each node of a prelude function, the innermost such function."""
        inputs = from_input(data)
        for name, value in inputs.items():
            self.places.add_input(name, value)
        self.machine = Machine(program, inputs, self.reals)

    def run(self, until_a_choice: bool = False) -> Halt | None:
        """What ended the run early. Its redex is then the last of the machine's frames."""
        machine = self.machine
        try:
            while machine.frames and not (until_a_choice and self.reals.has_chosen):
                frame = machine.frames[-1]
                self._note_operands(frame)
                machine.step()
                if isinstance(frame[0], terms.Score | terms.Factor):
                    self.densities.clear()
                elif isinstance(frame[0], terms.LogDensity):
                    self.densities.append(frame)
        except Halt as halt:
            return halt
        return None

    def _note_operands(self, frame: Frame) -> None:
        redex, _, operands, values = frame
        if isinstance(redex, terms.Primitive) and redex.name in ("index", "slice"):
            indices = values[1] if isinstance(values[1], Items) else values
            self.reals.has_chosen |= Drawn in map(type, indices)
        if id(redex) in self.prelude:
            return
        for operand, value in zip(operands, values, strict=True):
            if isinstance(value, Items) and isinstance(redex, terms.Let) and not redex.name.startswith("_"):
                self.places.add_list(f"`{redex.name}`", value)
            elif isinstance(operand, terms.List):
                self.places.add_literal(operand, value)
