"""The model that runs one leg of a run, as `spcf.seam.legs` describes it.

The functions in which a run may pause are written inside `main`, and keep no stack. Such a call leaves the
caller's live variables in a record in the arena, and a pause leaves them in the sampler's slot. Nothing in
the arena changes, so any number of runs can go on from one slot, at a cost that is free of their past.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import replace

from spcf.compiler import ir
from spcf.compiler.analysis.alignment import Alignment
from spcf.compiler.analysis.liveness import Liveness
from spcf.compiler.codegen.broadcasting import Argument
from spcf.compiler.codegen.entry import begin_run, call_with_room, report
from spcf.compiler.codegen.frame import LEADING
from spcf.compiler.codegen.functions import Writer, computed
from spcf.compiler.codegen.plan import Numbering, Plan, Slot, Variant
from spcf.compiler.codegen.results import write_result
from spcf.compiler.codegen.values import (
    Leaf,
    Variables,
    from_words,
    load_words,
    plain_width,
    store_words,
    to_words,
    word_types,
)
from spcf.compiler.layout import WORD, Context, Suspension
from spcf.compiler.llvm import BIT, INT, POINTER, Code, Fields, Module, Value
from spcf.seam.legs import START, Leg
from spcf.seam.run import Run, Status

_HEADER = ctypes.sizeof(Suspension)


class LegCode:
    """The `entry` point in the module of `plan`, and the `words` that a slot must have."""

    def __init__(self, whole: Plan, alignment: Alignment) -> None:
        self.alignment = alignment
        self.functions = [
            item for item in whole.unit.functions if item in {c.function for c in alignment.calls}
        ]
        bodies = [function.body for function in (whole.unit.main, *self.functions)]
        self.live = live = Liveness(bodies, alignment.pauses, alignment.calls)
        self.lasting = {name for names in (*live.before.values(), *live.across.values()) for name in names}
        fused = frozenset(item for item in whole.fused if self.lasting.isdisjoint(item.results))
        self.plan = replace(
            whole,
            module=Module(whole.module.target),
            active=frozenset(),
            fused=fused,
            holding=False,
            tempering=False,
            in_legs=True,
            forms=Numbering(),
            caches=Numbering(),
        )
        self.words = _HEADER // WORD + max(map(plain_width, map(_slots, live.before.values())), default=0)
        self.entry = self.plan.module.function("model", [POINTER, POINTER], [], self._write_entry)

    def _write_entry(self, code: Code) -> None:
        code.linkage, code.is_from_program = "external", True
        run, leg = Fields(code.parameters[0], Run), Fields(code.parameters[1], Leg)
        context = Fields(leg["context"], Context)
        with code.when(leg["forget"], rarely=True):
            context.update(heap=context["arena"], tape=context["arena_end"], leg=leg.address)
            leg["forget"] = 0
        leg["occupied"] = context["heap"] - context["arena"]
        attributes = "noinline" if self.plan.own_stack else "alwaysinline"
        function = self.plan.module.function(
            "leg", [POINTER] * 2, [INT], self._write_leg, attributes=attributes
        )
        call_with_room(self.plan, function, context, run)
        code.ret()

    def _write_leg(self, code: Code) -> None:
        code.is_from_program = True
        context, run = Fields(code.parameters[0], Context), Fields(code.parameters[1], Run)
        begin_run(context, run)
        main = self.plan.module.function(
            "main", LEADING, [], lambda inner: _LegWriter(self, inner).write(), attributes="alwaysinline"
        )
        code.call(main, context.address, run.address, context["depth_limit"])
        report(self.plan, context, run)
        code.ret(0)


class _LegWriter(Writer):
    """A variable that outlasts a pause or a call lives in a cell, so that code can start again there."""

    def __init__(self, legs: LegCode, code: Code) -> None:
        super().__init__(legs.plan, Variant(), code)
        self._legs, self._leg = legs, Fields(self.frame.context["leg"], Leg)
        self._cells: dict[ir.Atom, Variables] = {}
        self._entries = {function: code.label() for function in legs.functions}
        self._arguments = {item: Variables(self.frame, _slots(_inputs(item))) for item in legs.functions}
        self._results = {item: Variables(self.frame, _slots(item.body.results)) for item in legs.functions}
        self._depth, self._caller = code.cell(self.frame.depth), code.cell(0, POINTER)
        self._resumed, self._resuming = code.cell(0, POINTER), code.label()
        self._is_due = code.cell(self._leg["origin"].equals(START))  # whether to pause at the next chance
        self._labels: list[str] = []  # by `Suspension.label`

    def write(self) -> None:
        code, frame, main, end = self._code, self.frame, self._plan.unit.main, self._code.label()
        frame.reserve(0)  # a leg may be too short to look at its memory otherwise
        self._resumed.value = self._slot("origin")
        with code.when(self._leg["origin"].differs(START)):
            frame.context["memos"] = Fields(self._resumed.value, Suspension)["memos"]
            code.jump(self._resuming)
        results = self.run(main.body, [])
        self.locate(main.position)
        frame.depth = self._depth.value
        write_result(frame, results)
        code.jump(end)
        for function in self._legs.functions:
            self._write_function(function)
        code.start(self._resuming)
        code.switch(Fields(self._resumed.value, Suspension)["label"], self._labels)
        code.start(end)
        frame.finish([])

    def _write_function(self, function: ir.Function) -> None:
        self._code.start(self._entries[function])
        self._bind(_inputs(function), self._arguments[function].read())
        self.locate(function.position)
        self.frame.halt_if(self._depth.value <= 0, Status.OVER_DEPTH)
        self._depth.value -= 1
        self.frame.work(1 + len(function.captured) // 4)
        self._results[function].assign(self.run(function.body, self._leaves(function.body.parameters)))
        self.frame.poll()
        self._resumed.value = self._caller.value
        self._code.jump(self._resuming)

    def _enter(self, instruction: ir.Instruction) -> None:
        super()._enter(instruction)
        if (live := self._legs.live.before.get(instruction)) is not None:
            with self._code.when(self._is_due.value):
                self._suspend(slot := self._slot("target"), live)
                Fields(slot, Suspension)["memos"] = self.frame.context["memos"]
                self.frame.pause_if(self._code.value(1, BIT))
                self._resume(live)
        if instruction in self._legs.alignment.weighings:
            self._is_due.value = 1
        self.frame.depth = self._depth.value

    def _execute_on_leaves(self, instruction: ir.Instruction, leaves: list[Leaf]) -> Sequence[Leaf]:
        if not isinstance(instruction, ir.Call) or (live := self._legs.live.across.get(instruction)) is None:
            return super()._execute_on_leaves(instruction, leaves)
        record = self.frame.allocate(_HEADER // WORD + plain_width(_slots(live)))
        self._suspend(record, live)
        self._caller.value = record
        self._arguments[instruction.function].assign(leaves)
        self._code.jump(self._entries[instruction.function])
        self._resume(live)
        return self._results[instruction.function].read()

    def _suspend(self, record: Value, live: Sequence[ir.Variable]) -> None:
        """Save what the next `_resume` needs."""
        self.frame.charge(1 + len(live) // 4)
        header = Fields(record, Suspension)
        header.update(label=len(self._labels), caller=self._caller.value, depth=self._depth.value)
        store_words(record + _HEADER, to_words(self.frame, self._leaves(live), _slots(live)))

    def _resume(self, live: Sequence[ir.Variable]) -> None:
        self._labels.append(self._code.label())
        self._code.jump(self._resuming)  # never reached, but the code above must not fall through
        self._code.start(self._labels[-1])
        header, slots = Fields(self._resumed.value, Suspension), _slots(live)
        self._caller.value, self._depth.value = header["caller"], header["depth"]
        self._bind(live, from_words(load_words(header.address + _HEADER, word_types(slots)), slots))

    def _slot(self, name: str) -> Value:
        return self._leg.inner("slots")["data"] + self._leg[name] * (self._legs.words * WORD)

    def _bind(self, variables: Sequence[ir.Variable], values: Sequence[Argument]) -> None:
        super()._bind(variables, values)
        for variable in filter(self._legs.lasting.__contains__, variables):
            self._cell(variable).assign(computed([self._values[variable]]))

    def _value(self, atom: ir.Atom) -> Argument:
        return self._cell(atom).read()[0] if atom in self._legs.lasting else super()._value(atom)

    def _cell(self, atom: ir.Atom) -> Variables:
        if atom not in self._cells:
            self._cells[atom] = Variables(self.frame, _slots([atom]))
        return self._cells[atom]


def _inputs(function: ir.Function) -> tuple[ir.Variable, ...]:
    return function.body.parameters + function.captured


def _slots(atoms: Sequence[ir.Atom]) -> list[Slot]:
    return [Slot(atom.type, False) for atom in atoms]
