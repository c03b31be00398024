"""The phrases that warnings share."""

import math
from collections.abc import Sequence

from spcf.errors import Position
from spcf.results.record import RunRecord


def listed(items: Sequence[str], most: int = 4) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def chains_named(indices: Sequence[int]) -> str:
    return f"chain{'s' * (len(indices) > 1)} {listed(list(map(str, indices)))}"


def at(position: Position, record: RunRecord) -> str:
    place = record.source.locate(position)  # the REPL's source numbers the lines of each file afresh
    return f" at line {place.split(':')[-2]} ({place})" if position.line else ""


def more_samples(factor: float) -> str:
    return f"at least {math.ceil(factor):,} times as many --samples"


def share_of_runs(count: int, record: RunRecord) -> str:
    return f"{count:,} of {record.runs:,} runs of the program"
