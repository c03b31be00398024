"""NetCDF: the groups that ArviZ knows, and a group `spcf` with the run exactly as it was.

ArviZ's groups are padded, cut to equal chains or resampled, so they are not what is read back. Only the
replicates and the log likelihood, which are large, are read from them; `spcf` has the draws that they lack.
"""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spcf.results.draws import ALL_STATISTICS, Draws
from spcf.results.formats.additions import pointwise_shapes, with_pointwise
from spcf.results.formats.arviz_export import groups, pointwise_group, rows_of
from spcf.results.formats.header import FORMAT, VERSION, check_version, read_run, write_header
from spcf.results.formats.writing import atomic_write
from spcf.results.pointwise import dealt_out
from spcf.results.record import RunRecord
from spcf.results.values import Floats, Integers


def write(path: Path, draws: Draws, record: RunRecord | None) -> None:
    import xarray

    header = json.dumps(write_header(draws, record), allow_nan=False).encode()
    each_draw = {"value_sizes": draws.sizes, "log_weight": draws.log_weight, **draws.statistics}
    exact: dict[str, Any] = {name: ("sample", array) for name, array in each_draw.items()}
    exact |= {"values": ("number", draws.values), "header": ("byte", np.frombuffer(header, np.uint8))}
    left_out = _left_out(draws)
    for group, arrays in draws.pointwise.groups.items() if left_out.size else ():
        numbers = np.hstack([array[left_out].reshape(len(left_out), -1) for array in arrays.values()])
        exact[group] = (("left_out", f"{group}_number"), numbers)
    datasets = {**groups(draws, record), "spcf": xarray.Dataset(exact)}
    dense = [pointwise_group(group, record) for group in draws.pointwise.groups]  # not worth compressing
    for name in datasets.keys() - dense:
        for array in datasets[name].data_vars.values():
            if array.nbytes > 4096:
                array.encoding |= {"zlib": True, "complevel": 1, "shuffle": True}
    tree = xarray.DataTree.from_dict(datasets)
    tree.attrs = {"format": FORMAT, "format_version": VERSION}
    content = tree.to_netcdf(engine="h5netcdf")  # in memory, since HDF5 may crash once a write has failed
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)


def read(path: Path) -> tuple[Draws, RunRecord | None]:
    import h5py

    with h5py.File(path, "r") as file:
        marks = {name: np.ravel(file.attrs.get(name))[0] for name in ("format", "format_version")}
        check_version(marks, path)
        group = file["spcf"]
        header = json.loads(group["header"][:].tobytes())
        statistics = {name: group[name][:] for name in ALL_STATISTICS if name in group}
        draws, record = read_run(
            header, group["values"][:], group["value_sizes"][:], group["log_weight"][:], statistics
        )
        if shapes := pointwise_shapes(header):
            arrays = {name: _read_pointwise(file, name, each, draws, record) for name, each in shapes.items()}
            draws = with_pointwise(draws, header, arrays)
        return draws, record


def _left_out(draws: Draws) -> Integers:
    return np.setdiff1d(np.arange(len(draws)), rows_of(draws)[1])


def _read_pointwise(
    file: Any, group: str, shapes: Mapping[str, Any], draws: Draws, record: RunRecord | None
) -> dict[str, Floats]:
    rows, stored = rows_of(draws)[1].ravel(), file[pointwise_group(group, record)]
    numbers = np.empty((len(draws), sum(map(math.prod, shapes.values()))))
    variables = [stored[name] for name in json.loads(np.ravel(stored.attrs["variables"])[0])]
    if rows.size:
        numbers[rows] = np.hstack([variable[:].reshape(len(rows), -1) for variable in variables])
    if (left_out := _left_out(draws)).size:
        numbers[left_out] = file["spcf"][group][:]
    return dealt_out(numbers, shapes)[0]
