"""The paper's value and weight functions, and the reduction sequence, on a given trace."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass
from typing import Any

from spcf.errors import NOWHERE, Position
from spcf.grammar.program import InputValue, Program
from spcf.grammar.terms import Term
from spcf.interpreter.carrying import CarryingReals
from spcf.interpreter.machine import Machine
from spcf.interpreter.readback import whole_term
from spcf.interpreter.values import Value, from_input, to_python
from spcf.interpreter.weight_function import flatten
from spcf.primitives import explain
from spcf.recursion import deeply
from spcf.seam.callback import Context, Halt, Number, as_float
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits

Data = Mapping[str, InputValue]

PATIENT = Limits(steps=10 * Limits().steps)
"""The default for a single run, which may take longer than one of a sampler's thousands."""

_REASONS = {
    Status.REJECTED: "a score is 0",
    Status.OVER_STEPS: "the run passed the limit on steps",
    Status.OVER_DRAWS: "the run passed the limit on draws",
    Status.OVER_DEPTH: "the run passed the limit on depth",
    Status.OVER_MEMORY: "the run passed the limit on memory",
}


@dataclass(frozen=True)
class Fail:
    """Why a trace has weight 0. The status is FINISHED if the trace is merely too long."""

    status: Status
    reason: str
    position: Position = NOWHERE


@dataclass(frozen=True)
class Outcome:
    """Where a run ended. After a failure the value is None and the log weight is minus infinity."""

    value: Value
    log_weight: Number
    trace: list[float]  # the entries that were read
    fail: Fail | None = None


@dataclass(frozen=True)
class Configuration:
    """⟨M, w, t⟩, and what happens to it next."""

    term: Term
    log_weight: float
    trace: list[float]
    redex: Term | None  # a node of `term`, to be found with `is`; None if `term` is a value
    rule: str | None
    fail: Fail | None  # in the last configuration of a run that has weight 0


class TraceContext(Context):
    """Reads its entries from a sequence, a one-dimensional tensor, or an iterator that may be endless."""

    def __init__(self, trace: Iterable[Number], limits: Limits) -> None:
        super().__init__(limits)
        self.read: list[float] = []
        self._length = len(trace) if isinstance(trace, Sized) else None
        self._entries = iter(trace)

    def entry(self, site: int) -> Number:
        entry = next(self._entries, None) if len(self.read) < self.limits.draws else None
        if entry is None:
            self.fail(Status.OVER_DRAWS)
        self.read.append(as_float(entry))
        return entry.double() if getattr(entry, "requires_grad", False) else self.read[-1]

    def describe(self, halt: Halt) -> Fail:
        reason = _REASONS.get(halt.status) or explain(halt.cause)
        if halt.status == Status.OVER_DRAWS and len(self.read) < self.limits.draws:
            reason = "the trace is too short"
        return Fail(halt.status, reason, halt.position)

    def leftover(self) -> Fail | None:
        if self._length in (None, len(self.read)):
            return None
        return Fail(Status.FINISHED, f"the trace is too long: {len(self.read)} of {self._length} were read")


def _start(program: Program, data: Data | None, context: Context) -> Machine:
    return Machine(program, from_input(data or {}), CarryingReals(context))


def _finish(program: Program, machine: Machine, context: TraceContext) -> Fail | None:
    flatten(program, machine.value, context)
    return context.leftover()


def run_trace(
    program: Program, trace: Iterable[Number], data: Data | None = None, limits: Limits = PATIENT
) -> Outcome:
    """Reduce ⟨M, 1, []⟩ along `trace`. A sequence must be read to its end; an iterator need not be."""
    context = TraceContext(trace, limits)
    machine = _start(program, data, context)
    try:
        machine.run()
        fail = _finish(program, machine, context)
    except Halt as halt:
        fail = context.describe(halt)
    if fail is not None:
        return Outcome(None, -math.inf, context.read, fail)
    return Outcome(machine.value, context.log_weight, context.read)


def value_of(program: Program, trace: Iterable[Number], data: Data | None = None) -> Any:
    """The value function, in Python's floats, booleans, lists, tuples and dictionaries. None is ⊥."""
    return to_python(run_trace(program, trace, data).value)


def log_weight_of(program: Program, trace: Iterable[Number], data: Data | None = None) -> Number:
    """The log of the weight function. On a torch tensor it is a tensor that autograd can differentiate."""
    log_weight = run_trace(program, trace, data).log_weight
    if not hasattr(trace, "requires_grad"):
        return log_weight
    tensor: Any = trace
    return tensor[:0].double().sum() + log_weight  # in the graph even if the weight ignores the trace


def configurations(
    program: Program, trace: Iterable[Number], data: Data | None = None, limits: Limits = PATIENT
) -> Iterator[Configuration]:
    """Every configuration from ⟨M, 1, []⟩ to a value or to the redex that fails."""
    context = TraceContext(trace, limits)
    machine = _start(program, data, context)
    while True:
        term, redex = deeply(whole_term, machine)
        log_weight, read = as_float(context.log_weight), list(context.read)
        rule, fail = None if redex is None else machine.rule, None
        try:
            if redex is None:
                fail = _finish(program, machine, context)
            else:
                machine.step()
        except Halt as halt:
            fail = context.describe(halt)
        yield Configuration(term, log_weight, read, redex, rule, fail)
        if redex is None or fail is not None:
            return
