"""The JSON object, common to all formats, that describes a file's draws and records their run."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.caution import Caution
from spcf.data.factors import Factor
from spcf.errors import Position, Source, SpcfError
from spcf.grammar.flattening import Nested
from spcf.results.draws import ALL_STATISTICS, STATISTICS, Draws
from spcf.results.formats.additions import from_widened, pointwise_shapes, read_traces, write_additions
from spcf.results.formats.fields import read_fields, write_fields
from spcf.results.formats.type_json import read_type, write_type
from spcf.results.outline import Outline
from spcf.results.record import LogZ, RunRecord
from spcf.results.values import Floats, Integers
from spcf.seam.records import ChainReport

FORMAT = "spcf-results"
VERSION = 1
_LEVELS = "(levels)"  # no field has such a name
_TYPE = "(type)"  # of a nested input

# What reading raises when a file's contents are not as they were written.
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, OSError, RuntimeError)


def write_header(draws: Draws, record: RunRecord | None) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": VERSION,
        "type": write_type(draws.type),
        "draws_per_chain": draws.counts,
        "weighted": draws.weighted,
        "checksum": _checksum(draws),
        "run": record and _write_record(record),
        **strict(write_additions(draws)),
    }


def as_table(draws: Draws, record: RunRecord | None) -> tuple[Draws, dict[str, Any]]:
    """For the formats that have a row for each draw: what the rows hold, and the header."""
    table = draws.widened()
    own = {} if table is draws else {"own_type": write_type(draws.type)}
    return table, write_header(table, record) | own


def check_version(header: Any, path: Path) -> None:
    if not isinstance(header, Mapping) or header.get("format") != FORMAT:
        raise SpcfError(f"cannot read {path}: it does not hold results written by spcf")
    if (version := int(header["format_version"])) > VERSION:
        raise SpcfError(
            f"cannot read {path}: it has format version {version}, and this spcf reads up to version "
            f"{VERSION}. Upgrade spcf to open it."
        )


def read_run(
    header: Mapping[str, Any],
    values: Floats,
    sizes: Integers,
    log_weight: Floats,
    statistics: Mapping[str, Any],
) -> tuple[Draws, RunRecord | None]:
    arrays: dict[str, NDArray[Any]] = {
        name: np.array(statistics[name], dtype)
        for name, dtype in ALL_STATISTICS.items()
        if statistics and (name in STATISTICS or name in statistics)
    }
    counts, weighted = tuple(map(int, header["draws_per_chain"])), bool(header["weighted"])
    draws = Draws(
        read_type(header["type"]), counts, values, sizes, log_weight, arrays, weighted, read_traces(header)
    )
    if _checksum(draws) != header["checksum"]:
        raise ValueError("the draws do not match their checksum")
    if "own_type" in header and pointwise_shapes(header):
        draws = from_widened(draws, header, read_type(header["own_type"]))
    return draws, None if header["run"] is None else _read_record(header["run"])


def strict(value: Any) -> Any:
    """Data for strict JSON, with "Infinity", "-Infinity" and "NaN", which `float` reads, as strings."""
    match value:
        case float() if not math.isfinite(value):
            return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
        case np.ndarray() | np.generic():
            return value.tolist() if np.isfinite(value).all() else strict(value.tolist())
        case list() | tuple():
            return [strict(item) for item in value]
        case dict():
            return {key: strict(item) for key, item in value.items()}
    return value


def _checksum(draws: Draws) -> str:
    """Of the numbers rather than the bytes, so that a change of encoding or line ends does no harm."""
    digest = hashlib.sha256()
    arrays: list[NDArray[Any]] = [np.array(draws.counts), draws.sizes, draws.values, draws.log_weight]
    for array in arrays:
        digest.update((array + 0.0).astype("<f8").tobytes())  # adding 0 makes -0 and 0 alike
    return digest.hexdigest()


def _write_record(record: RunRecord) -> Any:
    return strict(
        {
            "spcf_version": record.version,
            "program_name": record.source.name,
            "program": record.source.text,
            **_write_imports(record.source),
            "settings": dict(record.settings),
            "interrupted": record.interrupted,
            "time_limited": record.time_limited,
            "log_z": record.log_z and write_fields(record.log_z),
            "notes": record.notes,
            "standalone": record.standalone,
            "is_prediction": record.is_prediction,
            "cautions": [caution._asdict() for caution in record.cautions],
            "compile_seconds": record.compile_seconds,
            "chains": [write_fields(report) for report in record.reports],
            "outline": asdict(record.outline),
            "data": _write_data(record.data),
        }
    )


def _read_record(run: Mapping[str, Any]) -> RunRecord:
    settings = run["settings"]
    if missing := {"seed", "algo", "samples", "limits"} - settings.keys():
        raise KeyError(min(missing))
    return RunRecord(
        _read_source(run),
        {key: _with_tuples(value) for key, value in settings.items()},
        _read_data(run["data"]),
        run["spcf_version"],
        tuple(read_fields(ChainReport, report) for report in run["chains"]),
        float(run["compile_seconds"]),
        bool(run["interrupted"]),
        tuple(map(_read_caution, run.get("cautions", ()))),
        bool(run.get("time_limited")),
        log_z=read_fields(LogZ, run["log_z"]) if run.get("log_z") else None,
        notes=tuple(map(str, run.get("notes", ()))),
        standalone=str(run.get("standalone", "")),
        is_prediction=bool(run.get("is_prediction")),
        outline=Outline.from_json(run.get("outline", {})),
    )


def _write_imports(source: Source) -> dict[str, Any]:
    files = [{"name": file.name, "text": file.text, "lines_above": above} for above, file in source.files]
    imports = [{"position": list(position), "file": number} for position, number in source.imports]
    return {"files": files, "imports": imports} if files else {}


def _read_source(run: Mapping[str, Any]) -> Source:
    files = [(int(each["lines_above"]), Source(each["text"], each["name"])) for each in run.get("files", ())]
    imports = [(Position(*each["position"]), int(each["file"])) for each in run.get("imports", ())]
    return Source(run["program"], run["program_name"], files=tuple(files), imports=tuple(imports))


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _read_caution(caution: Mapping[str, Any]) -> Caution:
    return Caution(caution["cause"], caution["message"], Position(*caution["position"]), caution["remedy"])


def _write_data(data: Any) -> Any:
    if isinstance(data, Nested):
        return {_TYPE: write_type(data.type), "numbers": data.numbers}
    if isinstance(data, Factor):
        return {**data, _LEVELS: data.levels}
    return {name: _write_data(item) for name, item in data.items()} if isinstance(data, Mapping) else data


def _read_data(data: Any) -> Any:
    if isinstance(data, dict) and _TYPE in data:
        return Nested(read_type(data[_TYPE]), np.array(data["numbers"], float))
    if isinstance(data, dict):
        fields = {name: _read_data(item) for name, item in data.items() if name != _LEVELS}
        return Factor(fields, map(str, data[_LEVELS]), is_fixed=True) if _LEVELS in data else fields
    return np.array(data, float) if isinstance(data, list) else float(data)
