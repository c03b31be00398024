"""The draws of all chains, end to end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spcf.grammar.types import Type
from spcf.results.names import Place
from spcf.results.pointwise import Pointwise, widened, widened_type
from spcf.results.shapes import Shapes, find_shapes
from spcf.results.values import Cases, Floats, Integers, Series, is_informative, split, unflatten
from spcf.seam.records import Batch

# The fields of a `Batch` that tell how each draw was made.
STATISTICS = {"trace_length": int, "acceptance": float, "diverging": bool, "moved": bool, "runs": int}
ALL_STATISTICS = STATISTICS | {"energy": float}  # only Hamiltonian samplers have it


class Traces(NamedTuple):
    """As in a `Batch`."""

    numbers: Floats
    sizes: Integers


@dataclass(frozen=True, eq=False)
class Draws:
    type: Type
    counts: tuple[int, ...]  # of draws, in each chain
    values: Floats  # flattened
    sizes: Integers  # of each draw's value; an importance draw of weight 0 may have none
    log_weight: Floats
    statistics: Mapping[str, NDArray[Any]]  # empty if they were lost
    weighted: bool
    traces: Traces | None = None
    pointwise: Pointwise = field(default_factory=Pointwise)
    shares_filters: bool = False  # whether a draw that has not `moved` is from the filter of the one before

    def __post_init__(self) -> None:
        lengths = {len(array) for array in (self.sizes, self.log_weight, *self.statistics.values())}
        if lengths != {sum(self.counts)} or self.sizes.sum() != len(self.values):
            raise ValueError("the number of draws is not the number recorded")
        if self.traces and (len(self.traces.sizes), self.traces.sizes.sum()) != (
            len(self),
            len(self.traces.numbers),
        ):
            raise ValueError("the traces do not match the draws")

    @staticmethod
    def from_batches(result_type: Type, chains: Sequence[Sequence[Batch]], weighted: bool) -> Draws:
        def joined(field: str, dtype: type) -> NDArray[Any]:
            arrays = [getattr(batch, field) for chain in chains for batch in chain]
            return np.concatenate([np.empty(0, dtype), *arrays]).astype(dtype, copy=False)

        values, sizes = joined("values", float), joined("value_sizes", int)
        counts = tuple(sum(len(batch.log_weight) for batch in chain) for chain in chains)
        statistics = {name: joined(name, dtype) for name, dtype in STATISTICS.items()}
        if np.isfinite(energy := joined("energy", float)).all() and energy.size:
            statistics["energy"] = energy
        traces = Traces(joined("traces", float), joined("trace_sizes", int))
        log_weight, kept = joined("log_weight", float), traces if traces.numbers.size else None
        return Draws(result_type, counts, values, sizes, log_weight, statistics, weighted, kept)

    def widened(self) -> Draws:
        """With the replicates and the log likelihood as further fields of the result."""
        if not self.pointwise.groups:
            return self
        values, sizes = widened(self.values, self.sizes, self.pointwise)
        return replace(self, type=widened_type(self.type, self.pointwise.shapes), values=values, sizes=sizes)

    def __len__(self) -> int:
        return len(self.log_weight)

    @property
    def running_chains(self) -> int:
        """How many chains have any draws."""
        return sum(count > 0 for count in self.counts)

    @cached_property
    def chain(self) -> Integers:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def draw(self) -> Integers:
        return np.concatenate([np.arange(count) for count in (0, *self.counts)])

    @cached_property
    def chain_slices(self) -> list[slice]:
        ends = np.cumsum(self.counts).tolist()
        return [slice(end - count, end) for end, count in zip(ends, self.counts, strict=True)]

    @cached_property
    def weights(self) -> Floats:
        """Each draw's share of the posterior. All are 0 if no draw has any weight."""
        if not self.weighted:
            return np.full(len(self), 1 / max(len(self), 1))
        return normalise(self.log_weight)

    @cached_property
    def _parts(self) -> list[Series | Cases]:
        return split(self.type, self.values, self.sizes)

    @cached_property
    def filters(self) -> Integers | None:
        """The number of each draw's particle filter."""
        return np.cumsum(self.statistics["moved"] | (self.draw == 0)) - 1 if self.shares_filters else None

    @cached_property
    def all_series(self) -> list[Series]:
        return [one for one in self._parts if isinstance(one, Series)]

    @cached_property
    def cases(self) -> list[Cases]:
        return [one for one in self._parts if isinstance(one, Cases)]

    @cached_property
    def shapes(self) -> list[Shapes]:
        """Of the values of data types, in the draws of positive weight."""
        kept = [(one, self.log_weight[one.rows] > -np.inf) for one in self.cases]
        possible = [replace(one, rows=one.rows[keep], starts=one.starts[keep]) for one, keep in kept]
        return [find_shapes(one, self.weights) for one in possible if one.rows.size]

    @cached_property
    def shape_series(self) -> list[Series]:
        return [series for shapes in self.shapes for series in shapes.series]

    @cached_property
    def series(self) -> list[Series]:
        """The columns of a table of the draws."""
        return list(filter(is_informative, self.all_series))

    @cached_property
    def possible(self) -> Integers:
        """The rows of positive weight."""
        return np.flatnonzero(self.log_weight > -np.inf)

    @cached_property
    def variables(self) -> list[Series]:
        """What is summarised: the series, in the draws of positive weight."""
        series = self.series
        if len(self.possible) < len(self):
            kept = [self.log_weight[one.rows] > -np.inf for one in series]
            series = [
                replace(one, rows=one.rows[keep], values=one.values[keep])
                for one, keep in zip(series, kept, strict=True)
            ]
        return [one for one in series if one.rows.size] + self.shape_series

    @cached_property
    def witnesses(self) -> dict[str, Series]:
        """What stands for the whole trace, in the draws of positive weight: its log weight and its length."""
        columns = {"log_weight": self.log_weight, "trace_length": self.statistics.get("trace_length")}
        return {
            name: Series(Place((name,)), self.possible, column[self.possible].astype(float))
            for name, column in columns.items()
            if column is not None and self.possible.size
        }

    @cached_property
    def arrays(self) -> dict[str, list[Series]]:
        """The series, gathered by the array that they are entries of."""
        informative = {series.place.array_name for series in (*self.series, *self.shape_series)}
        arrays: dict[str, list[Series]] = {}
        for series in (*self.all_series, *self.shape_series):
            if (name := series.place.array_name) in informative:
                arrays.setdefault(name, []).append(series)
        return arrays

    def to_list(self) -> list[Any]:
        numbers = iter(self.values.tolist())
        has_value = (self.sizes > 0) | (self.log_weight > -np.inf)
        return [unflatten(self.type, numbers) if has else None for has in has_value]


def normalise(log_weight: Floats) -> Floats:
    largest = log_weight.max(initial=-np.inf)
    if largest == -np.inf:
        return np.zeros(len(log_weight))
    weights: Floats = np.exp(log_weight - largest)
    return weights / float(weights.sum())
