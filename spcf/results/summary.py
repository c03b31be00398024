"""The summary of a run, and its JSON form."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spcf.results.advice import judge
from spcf.results.advice.evidence import Evidence
from spcf.results.advice.frozen import frozen_chains
from spcf.results.digest import Digest
from spcf.results.draws import Draws
from spcf.results.frames import frame_of_estimates
from spcf.results.labels import Labels
from spcf.results.record import RunRecord
from spcf.results.shapes import Shape
from spcf.results.statistics.estimates import Estimate, Importance, estimates, importance
from spcf.results.values import Series

if TYPE_CHECKING:
    from pandas import DataFrame
    from rich.console import Console, ConsoleOptions, RenderResult

JSON_VERSION = 1


@dataclass(frozen=True, repr=False)
class Summary(Digest):
    """Estimates, diagnostics and the verdict. It displays itself in a terminal and in a notebook."""

    _draws: Draws = field(compare=False)

    @property
    def shapes(self) -> dict[str, tuple[Shape, ...]]:
        """The most probable shapes of each value of a data type, from the likeliest down."""
        return {one.place.name: one.likeliest for one in self._draws.shapes}

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON: a figure that is undefined or infinite is `None`."""
        record, statistics = self.record, self._draws.statistics
        summary = {
            "format_version": JSON_VERSION,
            "spcf_version": record and record.version,
            "program": record and record.source.name,
            "settings": record and record.settings,
            "draws_per_chain": self.draws_per_chain,
            "interrupted": record and record.interrupted,
            "variables": self.variables,
            "labels": self.labels,
            "shapes": {name: [one._asdict() for one in found] for name, found in self.shapes.items()},
            "log_weight": self.log_weight,
            "trace_length": self.trace_length,
            "importance": self.importance,
            "log_z": self.log_z,
            "log_z_se": self.log_z_se,
            "log_z_method": (record and record.log_z and record.log_z.method) or None,
            "divergences": int(statistics["diverging"].sum()) if statistics else None,
            "model_runs": record and record.runs,
            "tuning": record and [report.tuning for report in record.reports],
            "trusted": self.trusted,
            "verdict": self.verdict,
            "shortfall": self.shortfall,
            "warnings": self.warnings,
            "notes": self.notes,
            "compile_seconds": record and record.compile_seconds,
            "warmup_seconds": record and record.warmup_seconds,
            "sampling_seconds": record and record.sampling_seconds,
        }
        return {key: plain(value) for key, value in summary.items()}

    def to_frame(self) -> DataFrame:
        """A row for each variable, by its label, and a column for each figure."""
        return frame_of_estimates(self.variables, self._labels)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        from spcf.results.display.terminal import render

        return render(self, self._draws, options.max_width, options.ascii_only)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        from spcf.results.display.notebook import render

        return render(self, self._draws)


def summarise(draws: Draws, record: RunRecord | None) -> Summary:
    if draws.weighted and draws.statistics and record and record.settings.get("algo") == "smc":
        draws = replace(draws, shares_filters=True)

    def by_name(series: Sequence[Series]) -> dict[str, Estimate]:
        return {one.name: found for one, found in zip(series, estimates(series, draws), strict=True)}

    variables, witnesses = by_name(draws.variables), by_name(list(draws.witnesses.values()))
    if frozen_chains(draws):  # then a variable that never changed need not be a constant
        variables = {name: replace(found, mcse=found.mcse or None) for name, found in variables.items()}
    weighing = importance(draws.log_weight, draws.filters) if draws.weighted else None
    figures = variables, witnesses.get("log_weight"), witnesses.get("trace_length"), weighing
    return Summary(
        *figures, judge(Evidence(draws, record, *figures)), draws.counts, record, Labels(draws, record), draws
    )


def as_text(renderable: object) -> str:
    from rich.console import Console

    console = Console(width=100, color_system=None, force_jupyter=False)
    with console.capture() as capture:
        console.print(renderable)
    return "\n".join(line.rstrip() for line in capture.get().splitlines())


def plain(value: Any) -> Any:
    match value:
        case Estimate() | Importance():
            return plain(asdict(value))
        case Mapping():
            return {_key(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
        case np.generic():
            return plain(value.item())
        case float() if not math.isfinite(value):
            return None
    return value


def _key(key: str | float) -> str:
    return key if isinstance(key, str) else repr(key).removesuffix(".0")
