"""The seam's `void model(Run *)`: it picks a variant, sets a run up, and reports how it ended."""

import math

from spcf.compiler.codegen import tape
from spcf.compiler.codegen.frame import call_on_stack
from spcf.compiler.codegen.functions import main_function
from spcf.compiler.codegen.lists import clear
from spcf.compiler.codegen.plan import Plan, Variant
from spcf.compiler.layout import (
    CAUSE_BITS,
    FUEL_SLICE,
    PLACE_BITS,
    STATUS_BITS,
    WORD,
    Context,
    Halt,
    place_code,
)
from spcf.compiler.llvm import INT, POINTER, Code, Fields, Value
from spcf.seam.run import Kind, Run, Status, Stream
from spcf.seam.weight_function import Needs

_MOST_UNROLLED_SITES = 16


def entry_point(plan: Plan, needs: Needs) -> Code:
    def write(code: Code) -> None:
        code.linkage, code.is_from_program = "external", True
        run = Fields(code.parameters[0], Run)

        def answer(variant: Variant) -> None:
            _start(plan, variant, code, run)
            code.ret()

        with code.when(run["want_choices"] | run["want_sums"], rarely=True):
            with code.when(run["want_sums"]):
                _hand_over(code, run, "tagging")
            if needs.holding:
                _hand_over(code, run, "recording")
            _refuse(code, run)
        with code.when(run["want_boundaries"]):
            if needs.boundaries:
                with code.when(run["want_gradient"] | (run["normal_of"] >= 0)):
                    answer(Variant(tape=True, boundaries=True))
                answer(Variant(boundaries=True))
            _refuse(code, run)
        if Kind.SMOOTH in plan.kinds:
            with code.when(run["want_gradient"]):
                if needs.gradient or needs.boundaries:
                    answer(Variant(tape=True, boundaries=needs.boundaries))
                _refuse(code, run)
        answer(Variant())

    return plan.module.function("model", [POINTER], [], write)


def variant_entry_point(plan: Plan, variant: Variant) -> Code:
    """A model that runs one variant, whatever is wanted."""

    def write(code: Code) -> None:
        code.linkage = "external"
        _start(plan, variant, code, Fields(code.parameters[0], Run))
        code.ret()

    return plan.module.function("model", [POINTER], [], write)


def _hand_over(code: Code, run: Fields, model: str) -> None:
    """Leave the run to a model that is compiled only when it is first wanted."""
    context = Fields(run["context"], Context)
    with code.when(context[model].equals(0), rarely=True):
        (is_loaded,) = code.call_address(context["load"], [run.address], [INT])
        with code.when(is_loaded.equals(0)):
            _interrupt(code, run)
    code.call_address(Fields(run["context"], Context)[model], [run.address], [])
    code.ret()


def _refuse(code: Code, run: Fields) -> None:
    """The run wants something that was not compiled."""
    Fields(run["context"], Context)["was_misused"] = 1
    _interrupt(code, run)


def _interrupt(code: Code, run: Fields) -> None:
    run.update(status=Status.INTERRUPTED, log_weight=-math.inf, log_density=0.0)
    code.ret()


def _start(plan: Plan, variant: Variant, code: Code, run: Fields) -> None:
    attributes = "alwaysinline" if variant == Variant() and not plan.own_stack else "noinline"
    function = plan.module.function(
        "run",
        [POINTER, POINTER],
        [INT],
        lambda inner: _run(plan, variant, inner),
        key=variant,
        attributes=attributes,
    )
    call_with_room(plan, function, Fields(run["context"], Context), run)


def call_with_room(plan: Plan, function: Code, context: Fields, run: Fields) -> None:
    """On the model's own stack, if it needs one."""
    code = run.address.code
    if plan.own_stack:
        call_on_stack(
            code,
            context["stack"],
            context.at("host_stack"),
            code.address_of(function),
            context.address,
            run.address,
        )
    else:
        code.call(function, context.address, run.address)


def _run(plan: Plan, variant: Variant, code: Code) -> None:
    code.is_from_program = True  # once `main` has been inlined
    context, run = Fields(code.parameters[0], Context), Fields(code.parameters[1], Run)
    with code.loop() as done:
        _rewind(plan, code, run)
        run["draw_steps"] = 0
        begin_run(context, run)
        context.update(heap=context["arena"], tape=context["arena_end"])
        if plan.holding:
            context["log_density"] = 0.0
        if variant.choices:
            context.update(scope=0, forgotten=0)
            run.inner("choices")["size"] = 0
        if variant.tags:
            context["until_chosen"], run["tag_count"] = run["phase"], 0
            clear(run["sums"], run["sum_count"] * WORD)
        if variant.boundaries:
            run.update(boundaries=context["boundaries"], boundary_count=0)
        code.call(main_function(plan, variant), context.address, run.address, context["depth_limit"])
        if not variant.tape:
            code.jump(done)
        code.jump_if(_bits(context["halt"], 0, STATUS_BITS).differs(Halt.MOVED), done)

    report(plan, context, run)
    run["log_density"] = (
        (run["status"] <= Status.PAUSED).select(context["log_density"], 0.0) if plan.holding else 0.0
    )
    if variant.tape:
        with code.when(run["status"] <= Status.PAUSED):
            sweep = plan.module.function("sweep", [POINTER, POINTER], [], tape.sweep, attributes="noinline")
            code.call(sweep, context["tape"], context["arena_end"])
    code.ret(0)


def begin_run(context: Fields, run: Fields) -> None:
    fuel = run["step_limit"].min(FUEL_SLICE)
    context.update(fuel=fuel, granted=fuel, halt=0, log_weight=0.0)
    context.update(runs=context["runs"] + 1, memos=0)
    run.update(line=0, column=0)


def report(plan: Plan, context: Fields, run: Fields) -> None:
    code = run.address.code
    reported = code.label()
    with code.when(context["fuel"] < 0, rarely=True):  # a run with fuel left has neither halted nor overrun
        _report_finished(context, run)
        with code.when(context["halt"].differs(0) | (run["steps"] > run["step_limit"])):
            overran = place_code(plan.unit.main.position) | Status.OVER_STEPS
            _report_halt(run, context["halt"].differs(0).select(context["halt"], overran))
        code.jump(reported)
    _report_finished(context, run)
    code.start(reported)


def _report_finished(context: Fields, run: Fields) -> None:
    steps = context["granted"] - context["fuel"]
    run.update(log_weight=context["log_weight"], steps=steps, status=Status.FINISHED, cause=0)


def _report_halt(run: Fields, halt: Value) -> None:
    run["status"] = status = _bits(halt, 0, STATUS_BITS)
    run["log_weight"] = status.equals(Status.PAUSED).select(run["log_weight"], -math.inf)
    run["cause"] = _bits(halt, STATUS_BITS, CAUSE_BITS)
    run["line"] = _bits(halt, STATUS_BITS + CAUSE_BITS, PLACE_BITS)
    run["column"] = _bits(halt, STATUS_BITS + CAUSE_BITS + PLACE_BITS, PLACE_BITS)


def _rewind(plan: Plan, code: Code, run: Fields) -> None:
    streams = run["streams"]

    def rewind(site: Value) -> None:
        Fields((streams + site * WORD).load(POINTER), Stream)["used"] = 0

    if len(plan.kinds) > _MOST_UNROLLED_SITES:
        with code.count(len(plan.kinds)) as site:
            rewind(site)
    else:
        for number in range(len(plan.kinds)):
            rewind(code.value(number, INT))


def _bits(word: Value, lowest: int, count: int) -> Value:
    return word >> lowest & (1 << count) - 1
