"""NetCDF: the groups that ArviZ knows, and a group `spcf` with the run exactly as it was.

ArviZ's groups are padded, cut to equal chains or resampled, so they are not what is read back.
"""

import json
from pathlib import Path

import numpy as np

from spcf.results.draws import STATISTICS, Draws
from spcf.results.formats.arviz_export import groups
from spcf.results.formats.header import FORMAT, VERSION, check_version, read_run, write_header
from spcf.results.formats.writing import atomic_write
from spcf.results.record import RunRecord


def write(path: Path, draws: Draws, record: RunRecord | None) -> None:
    import xarray

    header = json.dumps(write_header(draws, record), allow_nan=False).encode()
    each_draw = {"value_sizes": draws.sizes, "log_weight": draws.log_weight, **draws.statistics}
    exact = {name: ("sample", array) for name, array in each_draw.items()}
    exact |= {"values": ("number", draws.values), "header": ("byte", np.frombuffer(header, np.uint8))}
    datasets = {**groups(draws, record), "spcf": xarray.Dataset(exact)}
    for dataset in datasets.values():
        for array in dataset.data_vars.values():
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
        statistics = {name: group[name][:] for name in STATISTICS if name in group}
        return read_run(
            header, group["values"][:], group["value_sizes"][:], group["log_weight"][:], statistics
        )
