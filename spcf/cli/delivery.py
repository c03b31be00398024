"""Hand a result to the user: its files, its plot and its summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from spcf.errors import SpcfError

if TYPE_CHECKING:
    from spcf.results import Result
    from spcf.running.files import Outputs


def deliver(result: Result, outputs: Outputs, as_json: bool) -> None:
    """A file that cannot be written does not cost the summary, nor a closed pipe the files."""
    errors = outputs.save_draws(result)
    try:
        if as_json:
            click.echo(result.summary().to_json())
        else:
            _print_summary(result)
    finally:
        if errors := errors + outputs.save_plot(result):
            raise SpcfError("\n".join(map(str, errors)))


def _print_summary(result: Result) -> None:
    from rich.console import Console

    console = Console()
    with console.capture() as capture:  # rich would end the process by itself on a closed pipe
        console.print(result.summary())
    click.echo(capture.get(), nl=False, color=True)
