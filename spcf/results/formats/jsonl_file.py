"""JSON Lines: the header, and then a line for each draw with its value nested as the program gave it."""

import json
from pathlib import Path

import numpy as np

from spcf.results.draws import ALL_STATISTICS, STATISTICS, Draws
from spcf.results.formats.cases import for_json
from spcf.results.formats.header import DAMAGE, as_table, check_version, read_run, strict
from spcf.results.formats.type_json import read_type
from spcf.results.formats.writing import atomic_write
from spcf.results.record import RunRecord
from spcf.results.values import flatten
from spcf.text import read_text


def write(path: Path, draws: Draws, record: RunRecord | None) -> None:
    draws, header = as_table(draws, record)
    columns = {
        "chain": strict(draws.chain),
        "draw": strict(draws.draw),
        "log_weight": strict(draws.log_weight),
        "value": for_json(draws) if np.isfinite(draws.values).all() else strict(for_json(draws)),
        **strict(dict(draws.statistics)),
    }
    encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.write(encode(header) + "\n")
        for row in zip(*columns.values(), strict=True):
            file.write(encode(dict(zip(columns, row, strict=True))) + "\n")


def read(path: Path) -> tuple[Draws, RunRecord | None]:
    lines = [(number, line) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    try:
        header = json.loads(lines[0][1])
    except DAMAGE:
        raise ValueError("the first line is not a whole header") from None
    check_version(header, path)
    type_ = read_type(header["type"])
    values: list[float] = []
    ends, log_weight = [0], []
    statistics: dict[str, list[float]] = {}
    for number, line in lines[1:]:
        try:
            row = json.loads(line)
            if row["value"] is not None:
                flatten(type_, row["value"], values)
            ends.append(len(values))
            log_weight.append(float(row["log_weight"]))
            for name in ALL_STATISTICS.keys() & row.keys():
                statistics.setdefault(name, []).append(row[name])
        except DAMAGE:
            raise ValueError(f"line {number} is not a whole draw") from None
    if not log_weight and header["run"]:
        statistics = {name: [] for name in STATISTICS}
    return read_run(header, np.array(values, float), np.diff(ends), np.array(log_weight, float), statistics)
