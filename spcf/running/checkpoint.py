"""Checkpoints: a ZIP archive of a JSON header and of NumPy arrays, none of them pickled."""

import hashlib
import io
import itertools
import json
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spcf.errors import OptionError, SpcfError
from spcf.grammar.program import InputValue
from spcf.results import atomic_write
from spcf.running.options import (
    DEFAULTS,
    Options,
    check_evidence,
    check_length,
    settings_of,
    validate,
    whole_number,
)
from spcf.running.segments import History, Saved
from spcf.running.stages import Stage
from spcf.running.target import Target
from spcf.running.thinning import COLUMNS, joined
from spcf.samplers.settings import Estimating, Settings
from spcf.seam.records import Batch

FORMAT, VERSION = "spcf checkpoint", 2

_HEADER = "checkpoint.json"
_OF_TRIALS = ("method", "seed", "algo", "samples", "warmup", "thin", "steps", "particles", "temper")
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


class CheckpointNote(UserWarning):
    """Tells where an earlier run's checkpoint has gone."""


class Checkpoint(NamedTuple):
    options: Options
    stage: Stage
    trials: list[Stage]  # for the evidence

    @property
    def histories(self) -> list[History]:
        return self.stage.histories


class Checkpointer:
    """Keeps one file up to date with a run."""

    def __init__(self, path: Path, target: Target, options: Options) -> None:
        self._path = path
        self._header = {"format": FORMAT, "version": VERSION, **_identity(target), "options": options}
        self._due = 0.0

    @property
    def is_due(self) -> bool:
        return monotonic() >= self._due

    def write(self, stage: Stage, trials: Sequence[Stage] = (), goes_on: bool = False) -> None:
        start, finished = monotonic(), stage.is_complete and not goes_on
        self._due = start + _LEAST_INTERVAL
        with atomic_write(self._path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            chains = _write_chains(archive, "", stage)
            reached = {"number": stage.number, "thin": stage.settings.thin}
            header = {**self._header, "stage": reached, "finished": finished, "chains": chains}
            header["trials"] = [_write_trial(archive, *numbered) for numbered in enumerate(trials)]
            archive.writestr(_HEADER, json.dumps(header))
        self._due = max(self._due, start + _RUNNING_PER_WRITING * (monotonic() - start))


def read_checkpoint(path: Path, target: Target, given: Options) -> Checkpoint:
    """The run in `path`, which must be of `target` and agree with the options `given`, or be shorter."""
    with _opened(path) as (archive, header):
        _check_identity(path, header, target)
        options = {**DEFAULTS, **header["options"]}  # version 1 has fewer
        validate({name: options[name] for name in options.keys() - {"init", "open_ended"}})
        if given.get("samples", 0) > options["samples"]:
            options |= {"samples": given["samples"], "open_ended": False}
        if given.get("evidence"):  # it comes after the draws, and changes none of them
            options["evidence"] = True
            check_evidence(options)
        for name, value in given.items():
            if value != options[name]:
                advice = ", or ask for more to extend it" * (name == "samples")
                raise OptionError(
                    f"cannot resume from {path}: {_describe(name, options[name])}; "
                    f"leave the option out to go on as the run began{advice}"
                )
        reached = header["stage"] if header["version"] > 1 else {"number": 0, "thin": options["thin"]}
        settings = replace(settings_of(options), thin=whole_number("thin", reached["thin"]))
        check_length(settings)
        histories = [_read_chain(archive, str(i), header["chains"][i]) for i in range(options["chains"])]
        trials = [
            _read_trial(archive, settings, *numbered) for numbered in enumerate(header.get("trials", ()))
        ]
        return Checkpoint(options, Stage(settings, histories, int(reached["number"])), trials)


def make_way(path: Path) -> None:
    """Repeating the command that began a run must not destroy what that run had done."""
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        with _opened(path) as (_, header):
            finished = header["finished"]
            has_begun = any(chain and chain["progress"] for chain in header["chains"])
    except SpcfError:
        raise SpcfError(f"will not overwrite {path}, which is not a readable checkpoint") from None
    if finished:
        _set_aside(path)
    elif has_begun:
        raise OptionError(f"{path} holds an unfinished run: carry it on with `resume`, or delete the file")


def _set_aside(path: Path) -> None:
    file = path.resolve() if path.is_symlink() else path
    names = (file.with_name(f"{file.name}.{number}") for number in itertools.count(1))
    try:
        spare = file.rename(next(name for name in names if not os.path.lexists(name)))
    except OSError as error:
        raise SpcfError(f"cannot move the finished run in {path} out of the way: {error.strerror}") from None
    warnings.warn(f"{path} held a finished run, which is now in {spare}", CheckpointNote, stacklevel=2)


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


def _write_trial(archive: zipfile.ZipFile, place: int, trial: Stage) -> dict[str, Any]:
    settings = {name: getattr(trial.settings, name) for name in _OF_TRIALS}
    chains = _write_chains(archive, f"trials/{place}/", trial)
    return {
        "settings": settings,
        "has_init": bool(trial.settings.init),
        "number": trial.number,
        "chains": chains,
    }


def _read_trial(archive: zipfile.ZipFile, given: Settings, place: int, entry: Mapping[str, Any]) -> Stage:
    init = given.init if entry["has_init"] else ()
    settings = Estimating(**entry["settings"], init=init, limits=given.limits, evidence=True)
    histories = [
        _read_chain(archive, f"trials/{place}/{i}", chain) for i, chain in enumerate(entry["chains"])
    ]
    return Stage(settings, histories, int(entry["number"]))


def _write_chains(archive: zipfile.ZipFile, folder: str, stage: Stage) -> list[dict[str, Any] | None]:
    return [_write_chain(archive, f"{folder}{i}", history) for i, history in enumerate(stage.histories)]


def _write_chain(archive: zipfile.ZipFile, folder: str, history: History) -> dict[str, Any] | None:
    count, snapshot = history.saved
    if snapshot is None:
        return None
    arrays = {f"state/{name}": array for name, array in snapshot.items()}
    if count:
        draws = joined(history.batches[:count])
        arrays |= {f"draws/{name}": getattr(draws, name) for name in COLUMNS}
    for name, array in arrays.items():
        with archive.open(f"{folder}/{name}.npy", "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)
    return {"state": list(snapshot), "has_draws": count > 0, "progress": history.progress}


def _read_chain(archive: zipfile.ZipFile, folder: str, entry: dict[str, Any] | None) -> History:
    def array(name: str) -> NDArray[Any]:
        content = archive.read(f"{folder}/{name}.npy")  # reading it whole checks its CRC
        return np.asarray(np.load(io.BytesIO(content), allow_pickle=False))

    if entry is None:
        return History()
    members = set(archive.namelist())  # an older file lacks the later columns
    stored = [name for name in COLUMNS if f"{folder}/draws/{name}.npy" in members]
    batches = [Batch(**{name: array(f"draws/{name}") for name in stored})] if entry["has_draws"] else []
    snapshot = {name: array(f"state/{name}") for name in entry["state"]}
    return History(batches, Saved(len(batches), snapshot), int(entry["progress"]))


def _identity(target: Target) -> dict[str, str]:
    program = hashlib.sha256("\0".join(target.source.texts).encode(errors="backslashreplace"))
    return {"program": program.hexdigest(), "data": _digest(target.data), "backend": target.backend}


def _digest(value: InputValue) -> str:
    if isinstance(value, Mapping):
        content = json.dumps({name: _digest(item) for name, item in value.items()}, sort_keys=True).encode()
    else:
        content = json.dumps(np.shape(value)).encode() + np.asarray(value, "<f8").tobytes()
    return hashlib.sha256(content).hexdigest()


def _check_identity(path: Path, header: Mapping[str, Any], target: Target) -> None:
    edited = "this one or a file that it imports" if target.source.imports else "this one"
    differences = {
        "program": f"it is from another program, or {edited} has been edited since",
        "data": "it is from other data",
        "backend": f"it was made with `backend` {header['backend']}",
    }
    for name, expected in _identity(target).items():
        if header[name] != expected:
            raise OptionError(f"cannot resume from {path}: {differences[name]}")


def _describe(name: str, value: object) -> str:
    if value is None or isinstance(value, bool) or name == "init":
        return f"it was made with another choice of `{name}`"
    return f"it was made with `{name}` {value}"
