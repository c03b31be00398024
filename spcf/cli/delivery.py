"""Hand a result to the user: its files, its plot and its summary."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import click

from spcf.errors import SpcfError

if TYPE_CHECKING:
    from spcf.results import Result, Summary
    from spcf.results.comparison import Comparison
    from spcf.running.files import Outputs

_NO_WRAPPING = 100_000  # columns: in a pipe or a file, each row and each sentence is one line


def deliver(result: Result, outputs: Outputs, as_json: bool) -> None:
    """A file that cannot be written does not cost the summary, nor a closed pipe the files."""
    errors = outputs.save_draws(result)
    try:
        show(result.summary(), as_json)
    finally:
        if errors := errors + outputs.save_plot(result):
            raise SpcfError("\n".join(map(str, errors)))


def show(report: Summary | Comparison, as_json: bool) -> None:
    if as_json:
        click.echo(report.to_json())
        return
    from rich.console import Console

    console = Console(width=None if sys.stdout.isatty() else _NO_WRAPPING)
    with console.capture() as capture:  # rich would end the process by itself on a closed pipe
        console.print(report)
    click.echo(capture.get(), nl=False, color=True)
