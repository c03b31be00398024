"""The flag of each sampling option, and errors that speak of flags rather than of Python's keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import click

from spcf.cli.process import ExitStatus
from spcf.errors import OptionError

_FLAGS = {"moves": "--no-moves", "executor": "--scheduler"}


def flag_of(name: str) -> str:
    return _FLAGS.get(name, f"--{name.replace('_', '-')}")


@contextmanager
def spelling_flags() -> Iterator[None]:
    try:
        yield
    except OptionError as error:
        click.echo(f"error: {re.sub(r'`([a-z_]+)`', lambda name: flag_of(name[1]), str(error))}", err=True)
        raise click.exceptions.Exit(ExitStatus.USAGE) from None
