"""Values, weights, sites and trees as the commands print them."""

from __future__ import annotations

import math
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from spcf.diagnosis.failures import details_on_trace
from spcf.errors import ProgramError
from spcf.grammar import show, show_type
from spcf.grammar.flattening import Nested
from spcf.grammar.program import InputValue, Program
from spcf.grammar.types import Type
from spcf.interpreter.abridging import abridged_value, rounded
from spcf.interpreter.tree import program_tree
from spcf.interpreter.values import Value, from_input
from spcf.model import as_sampled
from spcf.results.values import flattened
from spcf.seam.run import Status

if TYPE_CHECKING:
    from spcf.cli.reduction import Reduction
    from spcf.model import Evaluation

_ITEMS_SHOWN = 100
_ITEMS_IN_BRIEF = 10
_LARGEST_EXPONENT = 700  # of a weight that a float holds in full
_PIPE_WIDTH = 100
_TOO_LONG = "If it is only long, `:infer` and `spcf eval` use native code, which gets much further."


def width() -> int:
    return max(40, shutil.get_terminal_size().columns) if sys.stdout.isatty() else _PIPE_WIDTH


def styled(text: str, **style: Any) -> str:
    """`click.echo` takes the style off again unless it writes to a terminal."""
    return (
        text if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" else click.style(text, **style)
    )


def number_text(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def list_text(numbers: Sequence[float], most: int = _ITEMS_SHOWN) -> str:
    if len(numbers) <= most:
        return f"[{', '.join(map(number_text, numbers))}]"
    first, last = (", ".join(map(number_text, part)) for part in (numbers[:3], numbers[-3:]))
    return f"[{first}, … {len(numbers) - 6:,} more …, {last}]"


def weight_text(log_weight: float, exact: bool = False) -> str:
    """A weight that would underflow or overflow is written as an exponential."""
    is_extreme = _LARGEST_EXPONENT < abs(log_weight) < math.inf
    number = log_weight if is_extreme else math.exp(log_weight)
    text = number_text(number if exact else rounded(number))
    return f"exp({text})" if is_extreme else text


def value_text(value: Value, brief: bool = False) -> str:
    return show(abridged_value(value, _ITEMS_IN_BRIEF if brief else _ITEMS_SHOWN), width=width())


def shape_text(data: InputValue) -> str:
    shape = getattr(data, "shape", ())
    return f", {' × '.join(map(str, shape))} number{'s' * (shape != (1,))}" if shape else ""


def show_prints(run: Reduction) -> None:
    for line in run.machine.printed:
        click.echo(line, err=True)


def failure_text(run: Reduction) -> str:
    assert run.fail is not None
    if not run.fail.position.line:
        return f"fail: {run.fail.reason}"
    if run.fail.status == Status.OVER_STEPS:
        hint = _TOO_LONG
    else:
        hint = details_on_trace(run.program, run.data, run.context.read, run.fail.position)
    return f"fail: {ProgramError(run.fail.reason, run.program.source, run.fail.position, hint)}"


def effects_text(run: Reduction) -> str:
    return styled(f"weight {weight_text(run.log_weight)}, trace {list_text(run.context.read)}", dim=True)


def show_outcome(run: Reduction) -> None:
    """The value and its type, or why there is none; then the weight and the trace."""
    if run.fail:
        click.echo(failure_text(run))
    else:
        click.echo(f"{value_text(run.machine.value)} : {show_type(run.program.result_type)}")
    click.echo(effects_text(run))


def show_evaluation(run: Evaluation, type_: Type) -> None:
    rows = {
        "value": f"none: {run.failure}"
        if run.failure
        else show(abridged_value(_as_value(run.value, type_), 1000)),
        "weight": weight_text(run.log_weight, exact=True),
        "log weight": number_text(run.log_weight),
    }
    if run.gradient is not None:
        rows["gradient"] = list_text(run.gradient.tolist(), len(run.gradient))
    for name, text in rows.items():
        click.echo(f"{name:12}{text}")


def _as_value(data: Any, type_: Type) -> Value:
    return from_input(Nested(type_, np.array(flattened(type_, data))))


def show_sites(program: Program, data: Mapping[str, InputValue]) -> None:
    """Each site with the kind that the default sampler gives it, and the branch that makes it jump."""
    source = program.source
    if not program.sites:
        click.echo("no sample sites")
    for site in as_sampled(program, data).sites:
        kind = styled(site.kind.name.lower().removeprefix("unit_"), bold=True)
        cause = site.cause if site.cause != site.position else None
        place = f" at {source.locate(cause)}" if cause else ""
        click.echo(f"{source.locate(site.position)}: {kind}: {site.reason}{place}")
        click.echo(source.excerpt(site.position))
        if cause:
            click.echo(source.excerpt(cause))


def show_tree(program: Program, data: Mapping[str, InputValue], depth: int) -> None:
    click.echo("\n".join(program_tree(program, data, depth).lines()))
