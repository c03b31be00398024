"""Checkpoints: a ZIP archive of a JSON header and of NumPy arrays, none of them pickled."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.errors import SpcfError
from spcf.grammar.program import InputValue
from spcf.results import atomic_write
from spcf.running.options import DEFAULTS, OptionError, Options, validate
from spcf.running.segments import History, Saved
from spcf.running.target import Target
from spcf.seam.records import Batch

FORMAT, VERSION = "spcf checkpoint", 1

_HEADER = "checkpoint.json"
_COLUMNS = tuple(field.name for field in fields(Batch))
_LEAST_INTERVAL = 1.0  # seconds
_RUNNING_PER_WRITING = 20  # the interval grows with the file, so that writing is a fixed share of the time
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
    OSError,
)


@dataclass(frozen=True)
class Checkpoint:
    options: Options
    histories: list[History]


class Checkpointer:
    """Keeps one file up to date with a run."""

    def __init__(self, path: Path, target: Target, options: Options, histories: Sequence[History]) -> None:
        self._path, self._histories = path, histories
        self._header = {"format": FORMAT, "version": VERSION, **_identity(target), "options": options}
        self._due = 0.0

    def write_if_due(self) -> None:
        if monotonic() >= self._due:
            self.write()

    def write(self, finished: bool = False) -> None:
        start = monotonic()
        self._due = start + _LEAST_INTERVAL
        with atomic_write(self._path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            chains = [_write_chain(archive, *numbered) for numbered in enumerate(self._histories)]
            header = {**self._header, "finished": finished, "chains": chains}
            archive.writestr(_HEADER, json.dumps(header))
        self._due = max(self._due, start + _RUNNING_PER_WRITING * (monotonic() - start))


def read_checkpoint(path: Path, target: Target, given: Options) -> Checkpoint:
    """The run in `path`, which must be of `target` and agree with the options `given`."""
    with _opened(path) as (archive, header):
        _check_identity(path, header, target)
        options = {name: header["options"][name] for name in (*DEFAULTS, "seed")}
        for name, value in given.items():
            if value != options[name]:
                raise OptionError(
                    f"cannot resume from {path}: {_describe(name, options[name])}; "
                    "leave the option out to go on as the run began"
                )
        validate(options)
        chains = header["chains"]
        return Checkpoint(options, [_read_chain(archive, i, chains[i]) for i in range(options["chains"])])


def check_replaceable(path: Path) -> None:
    """Repeating the command that began a run must not destroy what that run had done."""
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        with _opened(path) as (_, header):
            replaceable = header["finished"] or not any(
                chain and chain["progress"] for chain in header["chains"]
            )
    except SpcfError:
        raise SpcfError(f"will not overwrite {path}, which is not a readable checkpoint") from None
    if not replaceable:
        raise OptionError(f"{path} holds an unfinished run: carry it on with `resume`, or delete the file")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise SpcfError(f"cannot resume from {path}: {error.strerror}") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format"] != FORMAT:
                raise ValueError(header["format"])
            if header["version"] > VERSION:
                raise SpcfError(f"cannot resume from {path}: it was written by a later version of spcf")
            yield archive, header
    except _DAMAGE as error:
        raise SpcfError(f"cannot resume from {path}: it is damaged, or is not a checkpoint") from error


def _write_chain(archive: zipfile.ZipFile, index: int, history: History) -> dict[str, Any] | None:
    count, snapshot = history.saved
    if snapshot is None:
        return None
    arrays = {f"state/{name}": array for name, array in snapshot.items()}
    for name in _COLUMNS if count else ():
        arrays[f"draws/{name}"] = np.concatenate([getattr(batch, name) for batch in history.batches[:count]])
    for name, array in arrays.items():
        with archive.open(f"{index}/{name}.npy", "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)
    return {"state": list(snapshot), "has_draws": count > 0, "progress": history.progress}


def _read_chain(archive: zipfile.ZipFile, index: int, entry: dict[str, Any] | None) -> History:
    def array(name: str) -> NDArray[Any]:
        content = archive.read(f"{index}/{name}.npy")  # reading it whole checks its CRC
        return np.asarray(np.load(io.BytesIO(content), allow_pickle=False))

    if entry is None:
        return History()
    batches = [Batch(*(array(f"draws/{name}") for name in _COLUMNS))] if entry["has_draws"] else []
    snapshot = {name: array(f"state/{name}") for name in entry["state"]}
    return History(batches, Saved(len(batches), snapshot), int(entry["progress"]))


def _identity(target: Target) -> dict[str, str]:
    program = hashlib.sha256(target.source.text.strip("\n").encode(errors="backslashreplace"))
    return {"program": program.hexdigest(), "data": _digest(target.data), "backend": target.backend}


def _digest(value: InputValue) -> str:
    if isinstance(value, Mapping):
        content = json.dumps({name: _digest(item) for name, item in value.items()}, sort_keys=True).encode()
    else:
        content = json.dumps(np.shape(value)).encode() + np.asarray(value, "<f8").tobytes()
    return hashlib.sha256(content).hexdigest()


def _check_identity(path: Path, header: Mapping[str, Any], target: Target) -> None:
    differences = {
        "program": "it is from another program, or this one has been edited since",
        "data": "it is from other data",
        "backend": f"it was made with `backend` {header['backend']}",
    }
    for name, expected in _identity(target).items():
        if header[name] != expected:
            raise OptionError(f"cannot resume from {path}: {differences[name]}")


def _describe(name: str, value: object) -> str:
    if value is None or isinstance(value, bool):
        return f"it was made with another choice of `{name}`"
    return f"it was made with `{name}` {value}"
