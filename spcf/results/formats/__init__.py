"""The files that hold a run: a format is chosen by the suffix of the path."""

from pathlib import Path
from types import ModuleType

from spcf.errors import SpcfError
from spcf.folders import expanded
from spcf.results.draws import Draws
from spcf.results.formats import csv_file, jsonl_file, netcdf_file
from spcf.results.formats.header import DAMAGE
from spcf.results.formats.writing import PathLike, check_writable
from spcf.results.record import RunRecord

_FORMATS = {".csv": csv_file, ".nc": netcdf_file, ".jsonl": jsonl_file}


def check_output(path: PathLike) -> None:
    """Raise now the error that saving to `path` would raise after sampling."""
    module = _format(path, "write")
    check_writable(path)
    if module is csv_file:
        check_writable(csv_file.sidecar(Path(path)))


def write(path: PathLike, draws: Draws, record: RunRecord | None) -> None:
    _format(path, "write").write(Path(path), draws, record)


def read(path: PathLike, weighted: bool | None) -> tuple[Draws, RunRecord | None]:
    module, file = _format(path, "read"), expanded(path)
    if not file.is_file():
        raise SpcfError(f"cannot read {path}: there is no such file")
    try:
        draws, record = csv_file.read(file, bool(weighted)) if module is csv_file else module.read(file)
        draws.series  # noqa: B018 (decoding the values checks them)
    except DAMAGE as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise SpcfError(f"cannot read {path}: it is damaged, or was not written by spcf ({detail})") from None
    if weighted is not None and weighted != draws.weighted:
        raise SpcfError(f"the draws in {path} are {'' if draws.weighted else 'not '}importance-weighted")
    return draws, record


def _format(path: PathLike, verb: str) -> ModuleType:
    module = _FORMATS.get(Path(path).suffix.lower())
    if module is None:
        raise SpcfError(f"cannot {verb} {path}: the name of a results file ends in .csv, .nc or .jsonl")
    return module
