"""The options that the shell's commands share with the REPL's."""

import math
import re
from typing import Any

import click


class Trace(click.ParamType):  # type: ignore[type-arg]
    """Finite numbers between commas or spaces, perhaps in square brackets, perhaps none."""

    name = "Q1,Q2,..."

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[float]:
        text = str(value).strip().replace("−", "-")
        text = text[1:-1].strip() if text.startswith("[") and text.endswith("]") else text
        entries = []
        for item in re.split(r"\s*,\s*|\s+", text.removesuffix(",").strip()) if text else []:
            try:
                entries.append(float(item))
            except ValueError:
                self.fail(f"{item!r} is not a number. Write a trace as 0.3,-0.5.", param, ctx)
            if not math.isfinite(entries[-1]):
                self.fail(f"the entries of a trace must be finite, but one is {item}.", param, ctx)
        return entries


trace_option = click.option("--trace", type=Trace(), help="The standard normal entries that the run reads.")
depth_option = click.option(
    "--depth",
    type=click.IntRange(min=0),
    default=3,
    metavar="N",
    show_default=True,
    help="The most conditions on a branch.",
)
limit_option = click.option(
    "--limit",
    type=click.IntRange(min=0),
    default=200,
    metavar="N",
    show_default=True,
    help="The steps to show before skipping to the end.",
)
