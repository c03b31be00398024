"""`spcf predict`: a saved fit, applied to new data."""

from __future__ import annotations

from typing import Any

import click

from spcf.cli.delivery import deliver
from spcf.cli.flags import spelling_flags
from spcf.cli.parameters import Count, data_files, data_option, plot_option
from spcf.cli.process import Command
from spcf.folders import expanded


@click.command("predict", cls=Command)
@click.argument("files", nargs=-1, required=True, metavar="[PROGRAM] FIT", type=click.Path(readable=False))
@data_option
@click.option("--log-likelihood", is_flag=True, help="Add the log density of each point of the new data.")
@click.option("--samples", type=Count(), help="Use at most this many draws of each chain.")
@click.option("--seed", type=Count(), help="Decides the new draws.  [default: the fit's]")
@click.option("--output", metavar="FILE", multiple=True, help="Save them as .csv, .nc or .jsonl. Repeatable.")
@plot_option
@click.option("--json", "as_json", is_flag=True, help="Print the summary as one JSON object.")
def command(
    files: tuple[str, ...],
    data: tuple[str, ...],
    output: tuple[str, ...],
    plot: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Run the program of a saved FIT on new data, with the fit's draws.

    FIT is a file that --output wrote, and holds its program. A PROGRAM is only checked against that.
    """
    from spcf.data import bind_arguments
    from spcf.grammar import Program
    from spcf.results import Result, formats
    from spcf.running.files import Outputs
    from spcf.running.prediction import predict
    from spcf.running.sampling import Execution

    *programs, fit = sorted(files, key=lambda file: not file.lower().endswith(".spcf"))
    if len(programs) > 1 or not all(file.lower().endswith(".spcf") for file in programs):
        raise click.UsageError("Give one saved fit, and the new data with --data.")

    def bind(program: Any, fitted: Any) -> Any:
        assert isinstance(program, Program)
        return bind_arguments(program, data, fitted=fitted)

    outputs = Outputs.from_options(output, plot)
    outputs.check(Execution(), map(expanded, [*files, f"{fit}.json", *data_files(data)]))
    with spelling_flags():
        predicted = predict(*formats.read(fit, None), bind if data else None, *programs, **options)
    deliver(Result(*predicted), outputs, as_json)
