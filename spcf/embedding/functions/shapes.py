"""Refuses an observation whose shape does not fit its distribution's, or fits it only by accident."""

import math
from typing import Any

import numpy as np

from spcf.embedding.building.expressions import Distribution
from spcf.embedding.functions.tensors import as_tensor
from spcf.errors import DataError
from spcf.primitives import FAMILIES

Shape = tuple[int, ...]


def require_fit(point: Any, distribution: Any) -> None:
    """A column against a row would pair every datum with every parameter, and score it that many times."""
    data = _shape(point)
    if not data:
        return
    if isinstance(distribution, Distribution):
        parameters = _parameter_shapes(distribution)
    else:
        data = data[: max(0, len(data) - len(distribution.event_shape))]
        parameters = [tuple(distribution.batch_shape)]
    shapes = " and ".join(map(str, dict.fromkeys(filter(None, parameters))))
    found = f"the observed values have the shape {data}, but the distribution's parameters have {shapes}"
    try:
        batch, whole = np.broadcast_shapes(*parameters), np.broadcast_shapes(data, *parameters)
    except ValueError:
        raise DataError(f"{found}.") from None
    is_square = len(whole) > 1 and whole[-1] == whole[-2]
    if 1 < math.prod(data) < math.prod(whole) and (whole != batch or is_square):
        raise DataError(
            f"{found}, so broadcasting would score each value {math.prod(whole) // math.prod(data):,} times. "
            "Flatten the column, as with `.reshape(-1)`; or, if that is meant, expand the values yourself."
        )


def _parameter_shapes(distribution: Distribution) -> list[Shape]:
    if distribution.family == "mixture":
        parts = [part for part in distribution.arguments[1] if isinstance(part, Distribution)]
        return [shape for part in parts for shape in _parameter_shapes(part)]
    return list(map(_shape, distribution.arguments)) if distribution.family in FAMILIES else []


def _shape(value: Any) -> Shape:
    return () if isinstance(value, int | float) else tuple(as_tensor(value).shape)
