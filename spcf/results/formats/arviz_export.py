"""A run as the groups that ArviZ expects, under its usual names."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spcf.errors import SpcfError
from spcf.grammar.flattening import Nested
from spcf.grammar.program import InputValue
from spcf.results.draws import Draws
from spcf.results.labels import Labels, Levels
from spcf.results.names import Place, to_file_name
from spcf.results.record import RunRecord
from spcf.results.statistics.estimates import importance
from spcf.results.values import Integers, padded

if TYPE_CHECKING:
    from xarray import Dataset

_ARVIZ_NAMES = {"acceptance": "acceptance_rate"}


def to_arviz(draws: Draws, record: RunRecord | None) -> Any:
    import xarray

    datasets = groups(draws, record)
    try:
        arviz = import_module("arviz")
    except ModuleNotFoundError:
        return xarray.DataTree.from_dict(datasets)
    return (
        arviz.InferenceData(**datasets)
        if arviz.__version__.startswith("0.")
        else xarray.DataTree.from_dict(datasets)
    )


def groups(draws: Draws, record: RunRecord | None) -> dict[str, Dataset]:
    chains, rows = rows_of(draws)
    attributes = _attributes(draws, record)
    labels = Labels(draws, record)
    levels = {to_file_name(name): labels.axes(members[0].place) for name, members in draws.arrays.items()}
    posterior, left_out = {}, []
    for name, members in draws.arrays.items():
        try:
            posterior[to_file_name(name)] = padded(members, len(draws))[rows]
        except SpcfError:  # too ragged to pad; its length is still there
            left_out.append(name)
    statistics = {_ARVIZ_NAMES.get(name, name): array[rows] for name, array in draws.statistics.items()}
    # Resampled draws count equally, so ArviZ is not shown their weights as a density.
    statistics["importance_log_weight" if draws.weighted else "lp"] = draws.log_weight[rows]
    coordinates = {"chain": chains, "draw": np.arange(rows.shape[1])}
    datasets = {
        _source(record): _dataset(
            posterior, coordinates, attributes | {"left_out": ", ".join(left_out)}, levels
        ),
        "sample_stats" + "_prior" * (_source(record) == "prior"): _dataset(
            statistics, coordinates, attributes
        ),
    }
    for group, arrays in draws.pointwise.groups.items():
        dataset = _dataset({name: array[rows] for name, array in arrays.items()}, coordinates, attributes)
        if group == "log_likelihood" and len(arrays) > 1:
            dataset = _as_one_variable(dataset)
        datasets[pointwise_group(group, record)] = dataset.assign_attrs(
            variables=json.dumps([*dataset.data_vars])
        )
    # Once there are replicates, ArviZ looks for those of all that is in `observed_data`.
    inputs, observed = dict(input_arrays(record.data if record else {})), draws.pointwise.observed
    constant = {name: array for name, array in inputs.items() if name not in observed}
    data = (
        {"observed_data": observed, "constant_data": constant}
        if draws.pointwise.groups
        else {"observed_data": inputs}
    )
    return datasets | {group: _dataset(arrays, {}, attributes) for group, arrays in data.items() if arrays}


def pointwise_group(group: str, record: RunRecord | None) -> str:
    return f"{_source(record)}_predictive" if group == "predictive" else group


def _source(record: RunRecord | None) -> str:
    return "prior" if record and record.settings.get("prior") else "posterior"


def _as_one_variable(dataset: Dataset) -> Dataset:
    """ArviZ's LOO takes one, so that it can leave out any point of any observation."""
    import xarray

    leading = [dataset.sizes["chain"], dataset.sizes["draw"]]
    arrays = {str(name): variable.values for name, variable in dataset.data_vars.items()}
    terms = np.concatenate(
        [array.reshape(*leading, np.prod(array.shape[2:])) for array in arrays.values()], axis=2
    )
    points = [
        Place((name, *index)).name for name, array in arrays.items() for index in np.ndindex(array.shape[2:])
    ]
    coordinates = {"chain": dataset["chain"], "draw": dataset["draw"], "point": points}
    return xarray.Dataset({"observations": (list(coordinates), terms)}, coordinates, dataset.attrs)


def rows_of(draws: Draws) -> tuple[Integers, Integers]:
    """The chains that ArviZ is shown, and a table of their rows."""
    return _resampled(draws) if draws.weighted else _equal_chains(draws)


def _equal_chains(draws: Draws) -> tuple[Integers, Integers]:
    """The largest table of rows, by chain and draw, in which no chain is padded."""
    counts = np.array(draws.counts, int)
    length = max(draws.counts, key=lambda length: (length * (counts >= length).sum(), -length), default=0)
    chains = np.flatnonzero(counts >= length)
    return chains, (np.cumsum(counts) - counts)[chains, None] + np.arange(length)


def _resampled(draws: Draws) -> tuple[Integers, Integers]:
    """Equally weighted rows by systematic resampling. Copies stay adjacent, so that ArviZ's ESS sees them."""
    if not draws.weights.any():
        return np.arange(1), np.empty((1, 0), int)
    chains = draws.running_chains
    count = len(draws) // chains * chains
    rows = np.searchsorted(np.cumsum(draws.weights), (np.arange(count) + 0.5) / count)
    return np.arange(chains), rows.reshape(chains, -1)


def _attributes(draws: Draws, record: RunRecord | None) -> dict[str, Any]:
    attributes: dict[str, Any] = {"inference_library": "spcf"}
    if record:
        attributes |= {
            "inference_library_version": record.version,
            "program_name": _storable(record.source.name),
            "program": _storable(record.source.text),
            "seed": record.seed if abs(record.seed) < 2**63 else str(record.seed),
            "settings": json.dumps(record.settings, default=lambda number: number.item()),
            "sampling_time": record.sampling_seconds,
            "tuning_steps": record.settings["warmup"],
        }
    if draws.weighted:
        weighing = importance(draws.log_weight)
        attributes |= {"resampled": 1, "importance_ess": weighing.ess, "log_z": weighing.log_z}
    return attributes


def _storable(text: str) -> str:
    return re.sub("[\0\ud800-\udfff]", "\ufffd", text)


def input_arrays(data: Mapping[str, InputValue], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in data.items():
        if isinstance(value, Mapping):
            yield from input_arrays(value, f"{prefix}{name}.")
        elif not isinstance(value, Nested):
            yield prefix + name, np.atleast_1d(value)


def _dataset(
    arrays: Mapping[str, NDArray[Any]],
    leading: Mapping[str, Integers],
    attributes: Mapping[str, Any],
    levels: Mapping[str, Sequence[Levels | None]] | None = None,
) -> Dataset:
    """`levels` has, for some arrays, those that each axis runs over."""
    import xarray

    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = dict(leading)
    for given, array in arrays.items():
        # NetCDF keeps the slash for groups.
        name = _unused(given.replace("/", "∕"), variables)
        shape = array.shape[len(leading) :]
        axes: list[str] = []
        for number, size in enumerate(shape):
            if factor := levels[given][number] if levels else None:
                axis = _unused(factor.name.replace("/", "∕"), [*arrays, *leading, *axes])
                coordinates[axis] = list(map(_storable, factor.names))
            else:
                coordinates[axis := _unused(f"{name}_dim_{number}", arrays)] = np.arange(size)
            axes.append(axis)
        variables[name] = ([*leading, *axes], array)
    return xarray.Dataset(
        variables, coordinates, {key: value for key, value in attributes.items() if value != ""}
    )


def _unused(name: str, taken: Collection[str]) -> str:
    return _unused(name + "_", taken) if name in taken else name
