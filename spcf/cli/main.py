"""`spcf`: the REPL, and the same views of a program from the shell.

Each command imports what it needs when it runs, so that none pays for the others.
"""

from __future__ import annotations

import json
import math
from importlib import import_module
from typing import TYPE_CHECKING, Any, NoReturn

import click

from spcf.cli.options import depth_option, limit_option, trace_option
from spcf.cli.parameters import (
    Count,
    backend_option,
    data_option,
    load_model,
    plot_option,
    program_argument,
    read_program,
)
from spcf.cli.process import Command, ExitStatus, run_and_exit

if TYPE_CHECKING:
    from spcf.grammar.program import InputValue, Program
    from spcf.model import Backend

EVAL_JSON_VERSION = 1
_IN_THEIR_OWN_MODULES = ("infer", "predict")


class _Commands(click.Group):
    command_class = Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*self.commands, *_IN_THEIR_OWN_MODULES})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _IN_THEIR_OWN_MODULES:
            command: click.Command = import_module(f"{__package__}.{cmd_name}").command
            return command
        if cmd_name.lower().endswith(".spcf") and not ctx.resilient_parsing:
            ctx.fail(f"Say what to do with it, as in 'spcf infer {cmd_name}' or 'spcf repl {cmd_name}'.")
        return super().get_command(ctx, cmd_name)


@click.group(
    "spcf",
    cls=_Commands,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="spcf", message="spcf %(version)s")
@click.pass_context
def spcf(context: click.Context) -> None:
    """Check, run and infer programs in the probabilistic language SPCF. With no command, start the REPL."""
    if context.invoked_subcommand is None:
        with repl.make_context("repl", [], parent=context) as inner:
            repl.invoke(inner)


def main() -> NoReturn:
    run_and_exit(spcf)


@spcf.command()
@click.argument("file", required=False, type=click.Path(readable=False))
@data_option
@click.option("--seed", type=Count(), help="Decides the draws.  [default: chosen at random]")
def repl(file: str | None, data: tuple[str, ...], seed: int | None) -> None:
    """Evaluate terms interactively, after loading FILE if one is given."""
    from spcf.cli.repl.loop import start

    start(file, data, seed)


@spcf.command()
@program_argument
@data_option
def check(file: str, data: tuple[str, ...]) -> None:
    """Check a program, and show its type, inputs, sample sites and warnings."""
    from spcf.cli.display import show_sites
    from spcf.diagnosis import cautions_about
    from spcf.grammar import check_source, require_data_result, show_type

    program = check_source(read_program(file))
    require_data_result(program)
    inputs = _inputs_at_hand(program, data)
    click.echo(f"{program.source.name} : {show_type(program.result_type)}")
    for name, declared in program.inputs.items():
        default = f" (by default from {program.input_files[name]})" if name in program.input_files else ""
        click.echo(f"input {name} : {show_type(declared)}{default}")
    show_sites(program, inputs)
    for caution in cautions_about(program, inputs):
        click.echo(caution.shown(program.source), err=True)


@spcf.command()
@program_argument
@trace_option
@click.option("--seed", type=Count(), help="Decides the trace, if none is given.")
@limit_option
@data_option
def step(file: str, trace: list[float] | None, seed: int | None, limit: int, data: tuple[str, ...]) -> None:
    """Show a program's reduction, on a given or a random trace."""
    from spcf.cli.reduction import Reduction, normal_entries
    from spcf.cli.steps import show_steps

    if trace is not None and seed is not None:
        raise click.UsageError("Give --trace or --seed, not both.")
    show_steps(Reduction(*_bound(file, data), normal_entries(seed) if trace is None else trace), limit)


@spcf.command()
@program_argument
@depth_option
@data_option
def tree(file: str, depth: int, data: tuple[str, ...]) -> None:
    """Show a program's tree of draws, conditions and weights."""
    from spcf.cli.display import show_tree

    show_tree(*_bound(file, data), depth)


@spcf.command("eval")
@program_argument
@trace_option
@click.option("--grad", is_flag=True, help="Add the gradient of the log weight.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@backend_option
@data_option
def evaluate(
    file: str, trace: list[float] | None, grad: bool, as_json: bool, backend: Backend, data: tuple[str, ...]
) -> None:
    """Show a program's value and weight on a trace (by default, empty)."""
    from spcf.cli.display import show_evaluation
    from spcf.results.formats.cases import shallow
    from spcf.results.values import flattened

    model = load_model(file, data, backend)
    run = model.evaluate(trace or [], gradient=grad)
    if not as_json:
        show_evaluation(run, model.result_type)
        return
    value = None if run.failure else shallow(model.result_type, iter(flattened(model.result_type, run.value)))
    fields = {"value": value, "weight": run.weight, "log_weight": run.log_weight}
    if run.gradient is not None:
        fields["gradient"] = run.gradient.tolist()
    fields |= {"failure": run.failure, "format_version": EVAL_JSON_VERSION}
    click.echo(json.dumps(_strict(fields), allow_nan=False))


@spcf.command()
@click.argument("file", type=click.Path(readable=False))
@click.option("--json", "as_json", is_flag=True, help="Print the summary as one JSON object.")
@plot_option
@click.option("--weighted", is_flag=True, help="The CSV has lost its sidecar, and holds importance draws.")
def summary(file: str, as_json: bool, plot: tuple[str, ...], weighted: bool) -> None:
    """Summarise the draws saved in a .csv, .nc or .jsonl file."""
    from spcf.cli.delivery import deliver
    from spcf.results import check_plot, load
    from spcf.running.files import Outputs

    outputs = Outputs.from_options((), plot)
    if outputs.plot:
        check_plot(outputs.plot)
    deliver(load(file, weighted or None), outputs, as_json)


@spcf.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(readable=False))
@click.option("--json", "as_json", is_flag=True, help="Print the comparison as one JSON object.")
@click.option("--strict", is_flag=True, help=f"Exit with {ExitStatus.DOUBT:d} if any run is not trusted.")
def compare(files: tuple[str, ...], as_json: bool, strict: bool) -> None:
    """Give the Bayes factors between saved runs that were made with --evidence."""
    from spcf.cli.delivery import show
    from spcf.results import comparison

    if len(files) < 2:
        raise click.UsageError("Give two or more files to compare.")
    found = comparison.compare(*files)
    show(found, as_json)
    if strict and not found.trusted:
        raise click.exceptions.Exit(ExitStatus.DOUBT)


def _bound(file: str, data: tuple[str, ...]) -> tuple[Program, dict[str, InputValue]]:
    from spcf.data import bind_arguments
    from spcf.grammar import check_source

    program = check_source(read_program(file))
    return program, bind_arguments(program, data)


def _inputs_at_hand(program: Program, data: tuple[str, ...]) -> dict[str, InputValue]:
    """A program can be checked without its data."""
    from spcf.data import bind_arguments
    from spcf.errors import DataError

    try:
        return bind_arguments(program, data)
    except DataError:
        if data:
            raise
        return {}


def _strict(value: Any) -> Any:
    """JSON has no infinities and no NaN."""
    match value:
        case dict():
            return {name: _strict(item) for name, item in value.items()}
        case list() | tuple():
            return [_strict(item) for item in value]
        case float() if not math.isfinite(value):
            return None
    return value
