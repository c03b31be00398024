"""`spcf-infer`: from a program's file to a summary of its posterior."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from spcf.cli.delivery import deliver
from spcf.cli.flags import flag_of, spelling_flags
from spcf.cli.parameters import (
    Count,
    Reals,
    Seconds,
    Size,
    backend_option,
    data_option,
    load_model,
    plot_option,
    program_argument,
    starting_values,
)
from spcf.cli.process import Command, ExitStatus, run_and_exit, stopping_on_signals
from spcf.folders import expanded
from spcf.running.options import DEFAULTS, PYTHON_DEFAULTS, validate
from spcf.samplers.settings import ALGORITHMS

if TYPE_CHECKING:
    from spcf.model import Backend


def _count_option(name: str, meaning: str) -> Callable[[Any], Any]:
    """The default is only shown: with --resume, an option that is left out has the checkpoint's value."""
    default = f"{DEFAULTS[name]:,}"
    if PYTHON_DEFAULTS[name] != DEFAULTS[name]:
        default += f"; {PYTHON_DEFAULTS[name]:,} in the interpreter"
    return click.option(flag_of(name), type=Count(), help=f"{meaning}  [default: {default}]")


def _file_option(flag: str, meaning: str, multiple: bool = False) -> Callable[[Any], Any]:
    return click.option(flag, metavar="FILE", multiple=multiple, help=meaning)


@click.command(
    "infer",
    cls=Command,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="\b\nSamplers:\n" + "\n".join(f"  {name:12}{algo.summary}" for name, algo in ALGORITHMS.items()),
)
@program_argument
@data_option
@click.option("--prior", is_flag=True, default=None, help="Draw from the prior: switch the observations off.")
@click.option("--predictive", is_flag=True, default=None, help="Add a replicate of all that is observed.")
@click.option("--log-likelihood", is_flag=True, default=None, help="Add each observed point's log density.")
@click.option("--algo", metavar="NAME", help=f"One of the samplers below.  [default: {DEFAULTS['algo']}]")
@_count_option("samples", "Draws kept from each chain. Without it or --steps, a short run works on.")
@_count_option("warmup", "Draws that each chain first spends on tuning.")
@_count_option("chains", "Independent chains.")
@_count_option("thin", "Keep one draw in N.")
@click.option("--seed", type=Count(), help="Decides the draws.  [default: chosen at random, and shown]")
@click.option("--steps", type=Count(), help="Steps in a trajectory, or updates in a draw.  [default: tuned]")
@click.option("--step-size", type=Reals(), help="One for all sample sites, or one each.  [default: tuned]")
@click.option("--no-moves", is_flag=True, help="Make no swap or redraw moves between trajectories.")
@click.option("--particles", type=Count(), help="In each filter.  [default: tuned; 16 for pgibbs and ipmcmc]")
@click.option(
    "--init",
    multiple=True,
    metavar="NAME=VALUE|FILE",
    help="Start the draws bound to NAME at a number or a list; or a JSON file of such values. Repeatable.",
)
@click.option("--temper", is_flag=True, default=None, help="Cross between modes by parallel tempering.")
@click.option(
    "--evidence", is_flag=True, default=None, help="Also estimate log Z, the log marginal likelihood."
)
@click.option("--max-time", type=Seconds(), help="Fit compiling, warm-up and sampling into this time.")
@backend_option
@_file_option("--output", "Save the draws as .csv, .nc or .jsonl. Repeatable.", multiple=True)
@plot_option
@click.option("--json", "as_json", is_flag=True, help="Print the summary as one JSON object.")
@click.option("--strict", is_flag=True, help=f"Exit with {ExitStatus.DOUBT:d} if the run is not trusted.")
@click.option("--jobs", type=Count(), help="Chains run at once.  [default: the usable cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run the chains on a Dask cluster that you trust.")
@_file_option("--checkpoint", "Keep the state of the run in this file.")
@_file_option("--resume", "Carry on from a checkpoint, with its options. More --samples extend it.")
@_count_option("max_steps", "Limit on the steps in one run of the program.")
@_count_option("max_draws", "Limit on the draws in one run.")
@_count_option("max_depth", "Limit on the depth of recursion.")
@click.option(
    "--max-memory",
    type=Size(),
    help=f"Limit on the memory of one run.  [default: {DEFAULTS['max_memory'] / 2**30:g}G]",
)
@click.version_option(package_name="spcf", message="spcf %(version)s")
def command(
    file: str,
    data: tuple[str, ...],
    backend: Backend,
    no_moves: bool,
    init: tuple[str, ...],
    max_time: float | None,
    output: tuple[str, ...],
    plot: tuple[str, ...],
    as_json: bool,
    strict: bool,
    jobs: int | None,
    scheduler: str | None,
    checkpoint: str | None,
    resume: str | None,
    **options: Any,
) -> None:
    """Draw from the posterior of the program in FILE, and summarise it."""
    start = time.monotonic()
    with spelling_flags(), stopping_on_signals() as stop:
        given = validate({**options, "moves": False if no_moves else None, "init": starting_values(init)})

        from spcf.running.files import Outputs
        from spcf.running.sampling import Execution, sample

        if scheduler:  # it logs tracebacks for failures that we report in words
            logging.getLogger("distributed.client").disabled = True
        execution = Execution(jobs, scheduler, _path(checkpoint), _path(resume), None, max_time, start)
        outputs = Outputs.from_options(output, plot)
        model = load_model(file, data, backend)
        outputs.check_plotted(model.result_type)
        outputs.check(execution, [*model.files, *map(expanded, init)])
        result = sample(model, given, execution)
        deliver(result, outputs, as_json)
    if result.record and result.record.interrupted:
        if execution.saves_to:
            click.echo(f"note: to carry on, run the program with --resume {execution.saves_to}", err=True)
        raise click.exceptions.Exit(stop.status)
    if strict and not result.summary().trusted:
        raise click.exceptions.Exit(ExitStatus.DOUBT)


def main() -> NoReturn:
    run_and_exit(command)


def _path(name: str | None) -> Path | None:
    return None if name is None else expanded(name)
