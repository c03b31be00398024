"""Arguments and options that commands share, and the model that they name."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import click

from spcf.errors import Source

if TYPE_CHECKING:
    from spcf.model import Backend, Model

program_argument = click.argument("file", type=click.Path(allow_dash=True, readable=False))
plot_option = click.option(
    "--plot",
    multiple=True,
    metavar="FILE|NAMES",
    help="Draw densities and traces as .png, .svg or .pdf. Repeat it with names to choose the variables.",
)
data_option = click.option(
    "--data",
    multiple=True,
    metavar="[NAME=]VALUE",
    help="An input, as NAME=FILE.csv, NAME=3 or NAME=1,2,3; or a JSON or CSV file of several. Repeatable.",
)
backend_option = click.option(
    "--backend",
    type=click.Choice(["native", "interpreter"]),
    default="native",
    help="Compiled code (the default), or the reference interpreter, which is thousands of times slower.",
)


def read_program(file: str) -> Source:
    """The text of `file`, where "-" is standard input."""
    from spcf.model import read_source
    from spcf.text import decode

    return Source(decode(sys.stdin.buffer.read()), "<stdin>") if file == "-" else read_source(file)


def starting_values(arguments: Sequence[str]) -> dict[str, Any] | None:
    if not arguments:
        return None
    from spcf.running.starts import read_starts

    return read_starts(arguments)


def load_model(file: str, data: Sequence[str], backend: Backend = "native") -> Model:
    from spcf.data import bind_arguments
    from spcf.grammar import check_source
    from spcf.model import Model

    program = check_source(read_program(file))
    return Model(program, bind_arguments(program, data), backend, data_files(data))


def data_files(data: Sequence[str]) -> list[str]:
    """All that the arguments of `--data` may name."""
    return [*data, *(argument.partition("=")[2].strip() for argument in data)]


class Count(click.ParamType):  # type: ignore[type-arg]
    """A whole number, also written as 10_000, 10,000 or 1e4."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        text = str(value).strip()
        if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
            text = text.replace(",", "")
        # 10.000 is refused: to some it means ten, and to others ten thousand.
        is_number = re.fullmatch(r"[+-]?(\d[\d_]{0,30}|\d{1,30}(\.\d+)?[eE]\+?\d{1,2})", text)
        if not is_number or Decimal(text) != int(Decimal(text)):
            self.fail(f"{value!r} is not a whole number.", param, ctx)
        return int(Decimal(text))


class Size(click.ParamType):  # type: ignore[type-arg]
    """Bytes, perhaps with a binary unit."""

    name = "SIZE"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        size = re.fullmatch(
            r"(\d{1,30}(?:\.\d+)?(?:e\d{1,2})?) *(?:([kmgt])i?)?b?", str(value).strip().lower()
        )
        if not size:
            self.fail(f"{value!r} is not a size such as 500M or 2G.", param, ctx)
        return int(float(size[1]) * 1024 ** " kmgt".index(size[2] or " "))


class Seconds(click.ParamType):  # type: ignore[type-arg]
    """A length of time, perhaps with a unit."""

    name = "SECONDS"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        time = re.fullmatch(
            r"(-?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?) *(s|m|min|h)?", str(value).strip().lower()
        )
        if not time:
            self.fail(f"{value!r} is not a time such as 90, 1.5m or 2h.", param, ctx)
        return float(time[1]) * {"m": 60, "min": 60, "h": 3600}.get(time[2], 1)


class Reals(click.ParamType):  # type: ignore[type-arg]
    """Numbers between commas."""

    name = "X[,X...]"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[float]:
        try:
            return [float(item) for item in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not a number, or numbers between commas.", param, ctx)
