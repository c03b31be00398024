"""The state of a run as one function sees it: fuel, memory, weight, and the ways to stop.

A run that halts returns from each function in turn. It leaves negative fuel behind, so that one test after a
call serves both for that and for the end of a slice.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager

from spcf.compiler.codegen.addresses import Scope
from spcf.compiler.codegen.plan import Plan, Variant
from spcf.compiler.layout import BYTES_PER_STEP, CACHE_LINE, FUEL_SLICE, WORD, Context, halt_code
from spcf.compiler.llvm import INT, POINTER, Cell, Code, Fields, Operand, Value
from spcf.primitives import Cause
from spcf.seam.run import Run, Status, Stream

LEADING = (POINTER, POINTER, INT)  # every function's first parameters: the context, the run, the depth left
_MEMORY, _WEIGHT = ("fuel", "heap", "tape"), ("log_weight",)


class Frame:
    def __init__(self, plan: Plan, variant: Variant, code: Code, *, scores: bool) -> None:
        self.plan, self.variant, self.code = plan, variant, code
        self.mode = variant  # as much of the variant as concerns the current instruction
        self.place = code.value(0, INT)  # of the current instruction, as packed by `place_code`
        context, run, self.depth, *self.parameters = code.parameters
        self.context, self.run = Fields(context, Context), Fields(run, Run)
        self.lanes = plan.module.target.lanes
        totals = (*_WEIGHT, "log_density") if plan.holding else _WEIGHT
        self.state = {name: code.cell(self.context[name]) for name in _MEMORY + totals * scores}
        self.scope: Scope | None = None  # the innermost call or iteration, if choices are recorded
        self.used: dict[int, Cell] = {}  # copies of `Stream.used`, for sites that no other function reads
        self.instead_of_failing: Callable[[], None] | None = None  # what to do outside a domain
        self._halt = code.cell(0, INT)
        self._weightless, self._pausing, self._failing, self._leaving = (code.label() for _ in range(4))

    @contextmanager
    def in_mode(self, **changes: bool) -> Iterator[None]:
        mode, self.mode = self.mode, self.mode._replace(**changes)
        yield
        self.mode = mode

    def finish(self, results: Sequence[Value]) -> None:
        """Return `results`, and write the other ways out."""
        code, context = self.code, self.context
        self._save(*self.state)
        code.ret(*results)
        if "log_weight" in self.state:
            code.start(self._weightless)
            self._halt.value |= _fault_of(self.state["log_weight"].value)
            code.jump(self._failing)
        code.start(self._pausing)
        self._save(*self.state)
        code.start(self._failing)
        steps = context["granted"] - self.state["fuel"].value
        context.update(halt=self._halt.value, granted=steps - 1, fuel=-1)
        code.start(self._leaving)
        code.ret()

    def stream(self, site: int) -> Fields:
        return stream_of(self.run, self.code.value(site, INT))

    # Stopping.

    def halt_if(self, test: Value, reason: Operand) -> None:
        self._halt.value = self.place | reason
        self.code.jump_if(test, self._failing, rarely=True)

    @contextmanager
    def before_failing(self, check: Callable[[], None]) -> Iterator[None]:
        """If the code written meanwhile fails, make `check`, whose failure then comes first."""
        code, failing = self.code, self._failing
        self._failing, after = code.label(), code.label()
        yield
        code.jump(after)
        code.start(self._failing)
        self._failing, halt = failing, self._halt.value
        check()
        self._halt.value = halt
        code.jump(failing)
        code.start(after)

    def pause_if(self, test: Value) -> None:
        self._halt.value = self.place | Status.PAUSED
        self.code.jump_if(test, self._pausing, rarely=True)

    def require(self, test: Value, cause: int) -> None:
        if self.instead_of_failing:
            with self.code.when(~test, rarely=True):
                self.instead_of_failing()
            return
        self._halt.value = self.place | halt_code(Status.OUT_OF_DOMAIN, cause)
        self.code.jump_unless(test, self._failing)

    def set_log_weight(self, total: Value) -> None:
        """Halt unless it is finite."""
        self.state["log_weight"].value, self._halt.value = total, self.place
        self.code.jump_unless(total.is_finite(), self._weightless)

    # Fuel.

    def charge(self, steps: Operand) -> None:
        if self.code.value(steps, INT).number != 0:
            self.state["fuel"].value -= steps

    def poll(self) -> None:
        """Enforce the limits if the slice of fuel has run out. Every cycle in the code must do this."""
        code, fuel = self.code, self.state["fuel"]
        with code.when(fuel.value < 0, rarely=True):
            types = [POINTER, INT, INT, POINTER, POINTER]
            refuel = code.module.function("refuel", types, [INT], _refuel, attributes="cold noinline")
            tape = self.state["tape"].value
            (fuel.value,) = code.call(
                refuel, self.context.address, self.place, fuel.value, self.state["heap"].value, tape
            )
            code.jump_if(fuel.value < 0, self._leaving, rarely=True)

    def work(self, steps: Operand) -> None:
        self.charge(steps)
        self.poll()

    def descend(self) -> None:
        """Enforce the limit on depth, on entering a function that may be recursive."""
        self.halt_if(self.depth <= 0, Status.OVER_DEPTH)
        self.require_stack()
        self.depth -= 1

    def require_stack(self) -> None:
        self.halt_if(stack_pointer(self.code).below(self.context["stack_limit"]), Status.OVER_MEMORY)

    # Memory.

    def allocate(self, words: int) -> Value:
        """A little memory, which the steps charged pay for."""
        address = self.state["heap"].value
        self.state["heap"].value = address + WORD * words
        return address

    def reserve(self, size: Operand) -> None:
        """Halt unless there is room for `size` bytes more."""
        room = self.state["tape"].value - self.state["heap"].value - self.context["slack"]
        self.halt_if(room < size, Status.OVER_MEMORY)

    def allocate_array(self, size: Value) -> Value:
        """`size` bytes in whole cache lines, so that a kernel may write whole vectors."""
        if size.number is None or size.number > BYTES_PER_STEP // 8:
            self.reserve(size)
        heap = self.state["heap"].value
        address = heap + (-heap.bits() & CACHE_LINE - 1)
        self.state["heap"].value = address + ((size + (CACHE_LINE - 1)) & -CACHE_LINE)
        return address

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Give back what is allocated meanwhile."""
        heap = self.state["heap"].value
        yield
        self.state["heap"].value = heap

    def cache(self, key: Hashable, size: int) -> Value:
        return self.context["caches"] + self.plan.cache_offset(key, size)

    # Calls.

    def call(self, callee: Value, arguments: Sequence[Value], results: Sequence[str]) -> list[Value]:
        """Call one of the program's functions."""
        values = self._call(callee, arguments, results, list(self.state))
        self.poll()
        return values

    def subroutine(
        self,
        name: str,
        key: Hashable,
        arguments: Sequence[Value],
        results: Sequence[str],
        body: Callable[[Frame], Sequence[Value]],
    ) -> list[Value]:
        """Call code that is written once for each key and mode. Its failures are located at the call."""

        def write(code: Code) -> None:
            frame = Frame(self.plan, self.mode, code, scores=False)
            frame.place = frame.parameters.pop()
            frame.finish(body(frame))

        types = (*LEADING, *(argument.type for argument in arguments), INT)
        function = self.plan.module.function(
            name, types, results, write, key=(key, self.mode), attributes="noinline"
        )
        shared = list(self.state if self.mode.boundaries else _MEMORY)  # a boundary may pause the run
        values = self._call(self.code.address_of(function), [*arguments, self.place], results, shared)
        self.code.jump_if(self.context["halt"].differs(0), self._leaving, rarely=True)
        return values

    def _call(
        self, callee: Value, arguments: Sequence[Value], results: Sequence[str], shared: list[str]
    ) -> list[Value]:
        self._save(*shared)
        leading = [self.context.address, self.run.address, self.depth]
        values = self.code.call_address(callee, [*leading, *arguments], results)
        self._restore(*shared)
        return values

    def _save(self, *names: str) -> None:
        for name in names:
            if name != "tape" or self.variant.tape:
                self.context[name] = self.state[name].value

    def _restore(self, *names: str) -> None:
        for name in names:
            if name != "tape" or self.variant.tape:
                self.state[name].value = self.context[name]


def _fault_of(log_weight: Value) -> Value:
    infinite = log_weight.code.value(halt_code(Status.OUT_OF_DOMAIN, Cause.INFINITE_WEIGHT), INT)
    otherwise = (log_weight > 0).select(infinite, halt_code(Status.OUT_OF_DOMAIN, Cause.NAN_SCORE))
    return (log_weight < 0).select(Status.REJECTED, otherwise)


def stream_of(run: Fields, site: Value) -> Fields:
    streams = run.at("streams").load(POINTER, invariant=True)
    return Fields((streams + site * WORD).load(POINTER, invariant=True), Stream)


def stack_pointer(code: Code) -> Value:
    return code.call_external("llvm.stacksave.p0", [], POINTER)[0]


def call_on_stack(code: Code, stack: Value, keep_in: Value, function: Value, *arguments: Value) -> Value:
    """Call `function` of two pointers with the stack pointer at `stack`, after saving it at `keep_in`."""

    def write(inner: Code) -> None:
        stack, keep_in, function, *arguments = inner.parameters
        # An `alloca` of unknown size makes the compiler reach this frame without the stack pointer.
        anchor = inner.emit(POINTER, f"alloca i8, {stack.equals(0).cast('zext', INT)}, align 16")
        keep_in.store(anchor)
        inner.call_external("llvm.stackrestore.p0", [stack])
        result = inner.call_address(function, arguments, [INT], "nobuiltin")
        inner.call_external("llvm.stackrestore.p0", [anchor])
        inner.ret(*result)

    attributes = 'noinline noredzone "frame-pointer"="all" "disable-tail-calls"="true" "no-stack-arg-probe"'
    switch = code.module.function("call_on_stack", [POINTER] * 5, [INT], write, attributes=attributes)
    return code.call(switch, stack, keep_in, function, *arguments)[0]


def _refuel(code: Code) -> None:
    """Return another slice of fuel, or halt the run."""
    code.convention = "preserve_allcc"  # so that the loops that may call this keep their registers
    address, place, fuel, heap, tape = code.parameters
    context = Fields(address, Context)
    run = Fields(context["run"], Run)
    with code.when(context["halt"].differs(0)):
        code.ret(-1)
    steps = context["granted"] - fuel
    status = code.value(Status.FINISHED, INT)
    status = (tape - heap < context["slack"]).select(Status.OVER_MEMORY, status)
    status = (steps > run["step_limit"]).select(Status.OVER_STEPS, status)
    status = run["stop"].select(Status.INTERRUPTED, status)
    with code.when(status.differs(Status.FINISHED)):
        context.update(halt=place | status, fuel=fuel)
        code.ret(-1)
    fuel = (run["step_limit"] - steps).min(FUEL_SLICE)
    context["granted"] = steps + fuel
    code.ret(fuel)
