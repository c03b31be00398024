"""What a program's `print`s show, found by runs in the interpreter whichever back end does the rest."""

import random
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from spcf.grammar.program import InputValue, Program
from spcf.interpreter import CarryingReals, Fail, from_input
from spcf.interpreter.prints import PrintingMachine
from spcf.interpreter.traces import PATIENT, TraceContext
from spcf.interpreter.weight_function import flatten
from spcf.seam.callback import Halt
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits

_TRIES = 50
_STEPS_FOR_TRIES = 100_000_000  # about a second


class _Run(NamedTuple):
    lines: list[str]
    fail: Fail | None
    steps: int


def printed_on(
    program: Program, data: Mapping[str, InputValue], trace: Iterable[float], limits: Limits | None
) -> list[str]:
    run = _run(program, data, trace, limits or PATIENT)
    is_cut = run.fail is not None and run.fail.status == Status.OVER_STEPS
    return run.lines + ["… the run is too long to be printed to its end"] * is_cut


def printed_from_prior(program: Program, data: Mapping[str, InputValue], seed: int) -> list[str]:
    """The first run that finishes, and the first that fails; rejections count only if none finishes."""
    entries, steps = iter(random.Random(seed).gauss, None), 0
    runs: dict[Status, _Run] = {}
    for _ in range(_TRIES):
        run = _run(program, data, entries, PATIENT)
        runs.setdefault(run.fail.status if run.fail else Status.FINISHED, run)
        if (steps := steps + run.steps) > _STEPS_FOR_TRIES:
            break
    if len(runs) > 1:
        runs.pop(Status.REJECTED, None)
    lines = []
    for _, run in sorted(runs.items())[:2]:
        ending = (
            f" that fails at {program.source.locate(run.fail.position)} ({run.fail.reason})"
            if run.fail
            else ""
        )
        lines += [f"printed by one run from the prior{ending}:", *(run.lines or ["nothing"])]
    return lines


def _run(program: Program, data: Mapping[str, InputValue], trace: Iterable[float], limits: Limits) -> _Run:
    context, fail = TraceContext(trace, limits), None
    machine = PrintingMachine(program, from_input(data), CarryingReals(context))
    try:
        flatten(program, machine.run(), context)
    except Halt as halt:
        fail = context.describe(halt)
    return _Run(machine.printed, fail, context.steps)
