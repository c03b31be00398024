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


def longer_run(factor: float, record: RunRecord | None) -> str:
    """It names the thinning, which a run that worked on chose for itself."""
    times = math.ceil(factor)
    if record is None:
        return f"{times:,} times as many --samples"
    if record.time_limited:
        return f"a run {times:,} times as long, with a longer --max-time"
    samples, thin = int(record.settings["samples"]), int(record.settings.get("thin", 1))
    return f"a run {times:,} times as long, with --samples {times * samples}" + f" --thin {thin}" * (thin > 1)


def share_of_runs(count: int, record: RunRecord) -> str:
    return f"{count:,} of {record.runs:,} runs of the program"
