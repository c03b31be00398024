"""The parts of a header that a run may lack. Each has its own version, and an older spcf passes over it."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spcf.results.draws import Draws, Traces
from spcf.results.pointwise import GROUPS, Pointwise, narrowed

_VERSION = 1


def write_additions(draws: Draws) -> dict[str, Any]:
    additions: dict[str, Any] = {}
    if traces := draws.traces:
        numbers, sizes = _packed(traces.numbers.astype("<f8")), _packed(traces.sizes.astype("<i8"))
        additions["traces"] = {"version": _VERSION, "sizes": sizes, "numbers": numbers}
    if (pointwise := draws.pointwise).groups:
        additions["pointwise"] = {
            "version": _VERSION,
            "observed": dict(pointwise.observed),
            **pointwise.shapes,
        }
    return additions


def read_traces(header: Mapping[str, Any]) -> Traces | None:
    if written := _part(header, "traces"):
        return Traces(_unpacked(written["numbers"], "<f8"), _unpacked(written["sizes"], "<i8"))
    return None


def pointwise_shapes(header: Mapping[str, Any]) -> dict[str, dict[str, list[int]]]:
    written = _part(header, "pointwise")
    return {group: written[group] for group in GROUPS if group in written}


def with_pointwise(draws: Draws, header: Mapping[str, Any], groups: Mapping[str, Any]) -> Draws:
    observed = {name: np.array(points, float) for name, points in header["pointwise"]["observed"].items()}
    return replace(draws, pointwise=Pointwise(observed, **groups))


def from_widened(draws: Draws, header: Mapping[str, Any], own_type: Any) -> Draws:
    values, sizes, groups = narrowed(draws.values, draws.sizes, pointwise_shapes(header))
    return with_pointwise(replace(draws, type=own_type, values=values, sizes=sizes), header, groups)


def _part(header: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    written: Mapping[str, Any] = header.get(name, {})
    return written if written and written["version"] <= _VERSION else {}


def _packed(array: Any) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()


def _unpacked(text: str, dtype: str) -> Any:
    try:
        return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype)
    except zlib.error:
        raise ValueError("the traces do not match their checksum") from None
