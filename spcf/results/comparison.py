"""Bayes factors between runs that have estimated log Z."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from spcf.errors import SpcfError
from spcf.results.advice.wording import listed
from spcf.results.display.presentation import figure, share
from spcf.results.formats.writing import PathLike
from spcf.results.record import RunRecord
from spcf.results.result import Result, load
from spcf.results.summary import as_text, plain

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderResult

JSON_VERSION = 1


@dataclass(frozen=True)
class Standing:
    """Of one model against the best."""

    name: str
    log_z: float
    log_z_se: float
    log_bayes_factor: float  # of this model over the best, so at most 0
    log_bayes_factor_se: float
    probability: float  # if the models were equally likely beforehand
    trusted: bool


@dataclass(frozen=True, repr=False)
class Comparison:
    """It displays itself in a terminal."""

    models: tuple[Standing, ...]  # the best first
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def trusted(self) -> bool:
        return not self.warnings

    @property
    def verdict(self) -> str:
        best, second, *_ = self.models
        log_factor, error = -second.log_bayes_factor, second.log_bayes_factor_se
        favour = (
            f"The data favour {best.name} over {second.name} by a Bayes factor of {_power(log_factor)} "
            f"({_power(log_factor - 2 * error)} to {_power(log_factor + 2 * error)}, at two standard errors)."
            if log_factor > 2 * error
            else f"{best.name} and {second.name} differ by less than the errors of their estimates."
        )
        doubted = [model.name for model in self.models if not model.trusted]
        return (
            f"{favour} Not trusted, because of the warnings about {listed(doubted)}." if doubted else favour
        )

    def to_dict(self) -> dict[str, Any]:
        whole = {**asdict(self), "trusted": self.trusted, "verdict": self.verdict}
        return {"format_version": JSON_VERSION, **plain(whole)}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        from rich.table import Table
        from rich.text import Text

        table = Table(box=None, pad_edge=False)
        table.add_column("", overflow="fold")
        for heading in ("log Z", "se", "log factor", "se", "factor", "probability"):
            table.add_column(heading, justify="right", no_wrap=True)
        for model in self.models:
            error = model.log_bayes_factor_se
            table.add_row(
                Text(model.name),
                figure(model.log_z, model.log_z_se),
                f"{model.log_z_se:.2g}",
                figure(model.log_bayes_factor, error),
                f"{error:.2g}",
                _power(model.log_bayes_factor),
                share(model.probability),
            )
        yield table
        yield from (Text(f"\nnote: {note}") for note in self.notes)
        yield from (Text(f"\nwarning: {warning}", "yellow") for warning in self.warnings)
        yield Text(f"\n{self.verdict}", "bold")

    def __repr__(self) -> str:
        return as_text(self)


def compare(*runs: Result | PathLike, names: Sequence[str] | None = None) -> Comparison:
    """Weigh two or more models of the same data, from results or saved files of runs with `evidence`."""
    if len(runs) < 2:
        raise SpcfError("a comparison needs at least two runs")
    if names is not None and len(names) != len(runs):
        raise SpcfError(f"there are {len(runs)} runs, but {len(names)} names")
    results = [run if isinstance(run, Result) else load(run) for run in runs]
    names = list(names or _names(runs))
    records = [_record_with_log_z(*named) for named in zip(names, results, strict=True)]
    log_z, errors = np.array([(one.log_z.estimate, one.log_z.error) for one in records if one.log_z]).T
    best = log_z.argmax()
    log_factors, factor_errors = log_z - log_z[best], np.hypot(errors, errors[best])
    factor_errors[best] = 0
    figures = log_z, errors, log_factors, factor_errors, np.exp(log_factors) / np.exp(log_factors).sum()
    standings = [
        Standing(name, a, b, c, d, e, result.trusted)
        for name, result, (a, b, c, d, e) in zip(names, results, np.transpose(figures).tolist(), strict=True)
    ]
    return Comparison(
        tuple(sorted(standings, key=lambda standing: -standing.log_z)),
        tuple(
            f"{name}: {one}" for name, result in zip(names, results, strict=True) for one in result.warnings
        ),
        tuple(_notes(names, records)),
    )


def _names(runs: Sequence[Result | PathLike]) -> list[str]:
    names = [
        str(run) if not isinstance(run, Result) else run.record.source.name if run.record else ""
        for run in runs
    ]
    is_distinct = all(names) and len(set(names)) == len(names)
    return names if is_distinct else [f"run {number}" for number in range(1, len(runs) + 1)]


def _record_with_log_z(name: str, result: Result) -> RunRecord:
    record = result.record
    if record is None:
        raise SpcfError(f"{name} has lost the record of its run: put its .csv.json file back beside it")
    if not record.settings.get("evidence"):
        raise SpcfError(f"{name} has no estimate of log Z: run its program again with --evidence")
    if not (record.log_z and record.log_z.is_known):
        raise SpcfError(f"{name} has no estimate of log Z: its run ended without one")
    return record


def _notes(names: Sequence[str], records: Sequence[RunRecord]) -> Iterator[str]:
    for (first, one), (second, other) in combinations(zip(names, records, strict=True), 2):
        if differing := list(_differences(one.data, other.data)):
            yield (
                f"{first} and {second} were given different values of {listed(differing)}. A Bayes factor "
                "means something only if both observe the same data."
            )


def _differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> Iterator[str]:
    for name in sorted(first.keys() & second.keys()):
        if isinstance(first[name], Mapping) and isinstance(second[name], Mapping):
            yield from (f"{name}.{inner}" for inner in _differences(first[name], second[name]))
        elif not np.array_equal(first[name], second[name]):
            yield name


def _power(log: float) -> str:
    """e to that power, which may be too large or too small for a float."""
    if not math.isfinite(log) or abs(log) < 9:
        return figure(math.exp(log))
    exponent = math.floor(log / math.log(10) + 0.002)
    return f"{math.exp(log - exponent * math.log(10)):.1f}e{exponent}"
