"""Reading the entries of the trace."""

import ctypes
from collections.abc import Callable, Sequence
from typing import NamedTuple

from spcf.compiler import ir
from spcf.compiler.codegen.frame import Frame, call_on_stack, stream_of
from spcf.compiler.codegen.plan import Plan
from spcf.compiler.codegen.tape import Real
from spcf.compiler.layout import STATUS_BITS, WORD, Context, Halt
from spcf.compiler.llvm import DOUBLE, INT, POINTER, Cell, Code, Fields, Value
from spcf.seam.legs import Law, Leg
from spcf.seam.run import Entry, Kind, Run, Status

_MOST_INLINED_SITES = 40


def sites_of_main(plan: Plan) -> list[int]:
    """The sites whose count of entries `main` can keep in a register."""
    if len(plan.kinds) > _MOST_INLINED_SITES:
        return []
    elsewhere = {
        instruction.site
        for function in plan.unit.functions
        for instruction in ir.walk(function.body)
        if isinstance(instruction, ir.Draw | ir.Normal)
    }
    return [site for site in range(len(plan.kinds)) if site not in elsewhere]


def supplied(frame: Frame, site: int, law: Law) -> Real:
    """The next entry of a leg."""
    code, leg = frame.code, Fields(frame.context.at("leg").load(POINTER, invariant=True), Leg)
    stock, entry, after = leg.inner(law.name.lower()), code.cell(0.0), code.label()
    entries, taken = stock.inner("entries"), stock["taken"]
    with code.when(taken >= entries["size"], rarely=True):
        arguments = [frame.run.address, leg.address, code.value(site, INT), code.value(law, INT)]
        (entry.value,) = code.call_address(leg["supply"], arguments, [DOUBLE])
        frame.halt_if(entry.value.differs(entry.value), Status.OVER_DRAWS)
        code.jump(after)
    entry.value, stock["taken"] = (entries["data"] + taken * WORD).load(DOUBLE), taken + 1
    code.start(after)
    return Real(entry.value)


def next_entry(frame: Frame, site: int) -> tuple[Real, Fields]:
    """The position of the site's next entry, and the entry, which a leg does not have."""
    plan, code = frame.plan, frame.code
    if plan.in_legs:
        law = Law.UNIFORM if plan.kinds[site] == Kind.UNIT_JUMP else Law.NORMAL
        return supplied(frame, site, law), Fields(code.value(0, POINTER), Entry)
    is_tracked = frame.mode.tape and plan.kinds[site] == Kind.SMOOTH
    reader = _Reader(plan.own_stack, is_tracked)
    arguments = [frame.context.address, frame.run.address, code.value(site, INT)]
    if len(plan.kinds) <= _MOST_INLINED_SITES:
        address = reader.read(arguments, frame.halt_if, frame.used.get(site))
    else:
        function = plan.module.function("read", [POINTER, POINTER, INT], [POINTER], reader.write, key=reader)
        (address,) = code.call(function, *arguments)
        frame.halt_if((reason := address.bits()).below(1 << STATUS_BITS), reason)
    entry = Fields(address, Entry)
    position = entry["position"]
    return Real.at(position, entry.at("gradient")) if is_tracked else Real(position), entry


def call_host(own_stack: bool, context: Fields, function: Value, *arguments: Value) -> Value:
    """Call one of the sampler's functions. It may be Python, which must run on the stack that it knows."""
    code = function.code
    if own_stack:
        return call_on_stack(code, context["host_stack"], code.local(POINTER), function, *arguments)
    return code.call_address(function, arguments, [INT])[0]


class _Reader(NamedTuple):
    """Finds the address of the next entry, given the context, the run and the site."""

    own_stack: bool
    is_tracked: bool

    def read(
        self, arguments: Sequence[Value], halt_if: Callable[[Value, int], None], count: Cell | None = None
    ) -> Value:
        context, run, site = Fields(arguments[0], Context), Fields(arguments[1], Run), arguments[2]
        stream = stream_of(run, site)
        entries, used = stream.inner("entries"), count.value if count else stream["used"]
        with site.code.when(used >= entries["size"], rarely=True):
            before = entries["data"]
            extended = call_host(self.own_stack, context, run["extend"], run.address, stream.address)
            halt_if(extended.equals(0), Status.OVER_DRAWS)
            if self.is_tracked:
                halt_if(entries["data"].differs(before) & (used > 0), Halt.MOVED)
        stream["used"] = used + 1
        if count:
            count.value = used + 1
        entry = Fields(entries["data"] + used * ctypes.sizeof(Entry), Entry)
        if self.is_tracked:
            entry["gradient"] = 0.0
        return entry.address

    def write(self, code: Code) -> None:
        """As a function, which returns the reason to halt, if there is one, in place of the address."""

        def halt_if(test: Value, reason: int) -> None:
            with code.when(test):
                code.ret(reason)

        code.ret(self.read(code.parameters, halt_if))
