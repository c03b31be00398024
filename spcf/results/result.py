"""What inference returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from difflib import get_close_matches
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from spcf.caution import Caution
from spcf.errors import Source
from spcf.grammar.program import InputValue
from spcf.grammar.types import Type
from spcf.results import formats
from spcf.results.draws import Draws
from spcf.results.formats.writing import PathLike
from spcf.results.frames import frame_of_draws
from spcf.results.labels import Labels
from spcf.results.names import parse_place
from spcf.results.outline import Outline
from spcf.results.record import RunRecord
from spcf.results.summary import Summary, summarise
from spcf.results.values import Floats, Integers, as_objects, padded
from spcf.seam.records import Batch, ChainReport

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_NOT_STARTED = ChainReport(failures=(), runs=0, tuning={}, warmup_seconds=0.0, sampling_seconds=0.0)


class RunSettings(Protocol):
    """A dataclass, whose fields are recorded."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def weighted(self) -> bool:
        """Whether the draws come with importance weights."""


class Result:
    """Draws from a posterior, with the record of the run that made them.

    `result[name]` is a NumPy array whose first axis runs over the draws of all chains, end to end.
    """

    def __init__(self, draws: Draws, record: RunRecord | None, function: object = None) -> None:
        self._stored, self._function = draws, function
        is_predicted = record and record.is_prediction
        self._draws = _with_replicates(draws) if is_predicted else draws
        self._summary: Summary | None = None
        self.record = record
        """The program, settings, data and timings; `None` for a CSV that has lost its sidecar."""

    @staticmethod
    def from_chains(
        result_type: Type,
        batches: Sequence[Sequence[Batch]],
        reports: Sequence[ChainReport | None],
        *,
        source: Source,
        settings: RunSettings,
        backend: str = "native",
        data: Mapping[str, InputValue] | None = None,
        compile_seconds: float = 0.0,
        interrupted: bool = False,
        cautions: Sequence[Caution] = (),
        time_limited: bool = False,
        outline: Outline | None = None,
    ) -> Result:
        """Gather each chain's batches and report. Chains may have any number of draws, or none."""
        from importlib.metadata import version

        record = RunRecord(
            source,
            {**asdict(settings), "chains": len(batches), "backend": backend},
            dict(data or {}),
            version("spcf"),
            tuple(report or _NOT_STARTED for report in reports),
            compile_seconds,
            interrupted,
            tuple(cautions),
            time_limited,
            outline=outline or Outline(),
        )
        return Result(Draws.from_batches(result_type, batches, settings.weighted), record)

    @property
    def names(self) -> tuple[str, ...]:
        """The arrays on offer. Their entries can be asked for too, as in `result["means[0][1]"]`."""
        return (*self._draws.arrays, *dict.fromkeys(one.place.array_name for one in self._draws.cases))

    @cached_property
    def _labels(self) -> Labels:
        return Labels(self._draws, self.record)

    def __len__(self) -> int:
        return len(self._draws)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, name: str) -> NDArray[Any]:
        """The draws of a variable, with an axis for each list around it, and NaN where it is absent.

        Values of a data type are objects, as in `to_list`, and `None` where they are absent.
        """
        if cases := [one for one in self._draws.cases if name in (one.place.name, one.place.array_name)]:
            return as_objects(cases, len(self), with_indices=name != cases[0].place.name)
        if name in self._draws.arrays:
            return padded(self._draws.arrays[name], len(self))
        place = parse_place(self._labels.name_of(str(name)))
        depth = len(place.steps)
        members = [
            series
            for series in (*self._draws.all_series, *self._draws.shape_series)
            if series.place == place
            or (
                not (series.place.is_length or place.is_length)
                and series.place.steps[:depth] == place.steps
                and all(isinstance(step, int) for step in series.place.steps[depth:])
            )
        ]
        if members:
            return padded(members, len(self), skipped_indices=len(place.indices))
        if f"length({name})" in self._draws.arrays and not self[f"length({name})"].any():
            return np.empty((len(self), 0))
        close = get_close_matches(str(name), self.names, n=1)
        hint = f"did you mean {close[0]}?" if close else f"there are: {', '.join(self.names)}"
        raise KeyError(f"no variable is called {name}; {hint}")

    def by_chain(self, name: str) -> NDArray[Any]:
        """`result[name]` with the axes (chain, draw, ...). Chains that stopped early end in NaN."""
        pooled, counts = self[name], self._draws.counts
        shape = (len(counts), max(counts, default=0), *pooled.shape[1:])
        if len(set(counts)) <= 1:
            return pooled.reshape(shape)
        array = np.full(shape, None if pooled.dtype == object else np.nan)
        array[self.chain, self.draw] = pooled
        return array

    def to_list(self) -> list[Any]:
        """Each draw as floats, booleans, lists, tuples and dicts."""
        return self._draws.to_list()

    def to_frame(self) -> DataFrame:
        """A row for each draw, and a column for each variable, with the names of levels for their codes."""
        return frame_of_draws(self._draws, self._labels)

    @property
    def chain(self) -> Integers:
        """The chain of each draw, counted from 0."""
        return self._draws.chain.copy()

    @property
    def draw(self) -> Integers:
        """The number of each draw within its chain, counted from 0."""
        return self._draws.draw.copy()

    @property
    def log_weight(self) -> Floats:
        """The log weight of each draw's run of the program."""
        return self._draws.log_weight.copy()

    @property
    def weights(self) -> Floats:
        """Each draw's share of the posterior: equal, except under importance sampling."""
        return self._draws.weights.copy()

    @property
    def sample_stats(self) -> dict[str, NDArray[Any]]:
        """For each draw: `trace_length`, `acceptance`, `diverging`, `moved`, `runs` and perhaps `energy`."""
        return {name: array.copy() for name, array in self._draws.statistics.items()}

    @property
    def log_z(self) -> float | None:
        """The log of the evidence, from a run with `evidence` or with weighted draws."""
        return self.summary().log_z

    @property
    def log_z_se(self) -> float | None:
        """Its standard error."""
        return self.summary().log_z_se

    def with_record(self, **changes: Any) -> Result:
        """The same draws, with some fields of the record replaced."""
        return Result(self._stored, self.record and replace(self.record, **changes), self._function)

    @property
    def trusted(self) -> bool:
        """Whether the estimates can be relied on. If not, `warnings` says why."""
        return self.summary().trusted

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.summary().warnings

    def summary(self) -> Summary:
        if self._summary is None:
            self._summary = summarise(self._draws, self.record)
        return self._summary

    @property
    def predictive(self) -> dict[str, Floats]:
        """A replicate in each draw of all that is observed, by its name."""
        return {name: array.copy() for name, array in self._stored.pointwise.predictive.items()}

    @property
    def log_likelihood(self) -> dict[str, Floats]:
        """The log density in each draw of each observed point, by the same names."""
        return {name: array.copy() for name, array in self._stored.pointwise.log_likelihood.items()}

    @property
    def observed(self) -> dict[str, Floats]:
        """The points that those two stand for."""
        return {name: array.copy() for name, array in self._stored.pointwise.observed.items()}

    def predict(
        self,
        data: object = None,
        *,
        log_likelihood: bool = False,
        samples: int | None = None,
        seed: int | None = None,
        model: object = None,
    ) -> Result:
        """The program's result and its replicates on new `data`, from these draws, with no refit.

        The data may lack what is observed, and other inputs that are left out are those of the fit. `samples`
        bounds the draws taken from each chain. A loaded fit of a Python function needs that as its `model`.
        """
        from spcf.running.prediction import binding_of, predict

        bind, model = None if data is None else binding_of(data), model or self._function
        options: dict[str, Any] = {"log_likelihood": log_likelihood, "samples": samples, "seed": seed}
        return Result(*predict(self._stored, self.record, bind, model, **options))

    def save(self, path: PathLike) -> None:
        """Write a .csv, .nc or .jsonl file, atomically. `load` reads it back."""
        formats.write(path, self._stored, self.record)

    def plot(self, path: PathLike | None = None, names: Sequence[str] | None = None) -> Figure:
        """Draw densities and traces by chain, and save them if given a .png, .svg or .pdf path."""
        from spcf.results.display.plots import plot

        return plot(self._draws, self.record, path, names)

    def to_arviz(self) -> Any:
        """The draws as the installed ArviZ takes them: an `InferenceData` before 1.0, else a `DataTree`."""
        from spcf.results.formats.arviz_export import to_arviz

        return to_arviz(self._stored, self.record)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_function": None}  # which pickle may be unable to keep

    def __repr__(self) -> str:
        return f"<Result: {len(self)} draws of {', '.join(self.names) or 'nothing'}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def draws_of(result: Result) -> Draws:
    return result._stored


def _with_replicates(draws: Draws) -> Draws:
    """They are what predictions are for, so there they are variables like any other."""
    only_replicates = replace(draws, pointwise=replace(draws.pointwise, log_likelihood={}))
    return replace(only_replicates.widened(), pointwise=draws.pointwise)


def load(path: PathLike, weighted: bool | None = None) -> Result:
    """Read a file written by `Result.save`.

    `weighted` tells whether a CSV that has lost its sidecar came from importance sampling.
    """
    return Result(*formats.read(path, weighted))
