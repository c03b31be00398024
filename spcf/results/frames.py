"""Draws and summaries as pandas data frames."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from spcf.results.case_text import as_text
from spcf.results.draws import Draws
from spcf.results.labels import Labels
from spcf.results.names import to_file_name
from spcf.results.statistics.estimates import Estimate
from spcf.results.values import Cases, Series

if TYPE_CHECKING:
    import pandas as pd


def frame_of_draws(draws: Draws, labels: Labels) -> pd.DataFrame:
    import pandas as pd

    columns: dict[str, Any] = {"chain": draws.chain, "draw": draws.draw, "log_weight": draws.log_weight}
    if draws.weighted:
        columns["weight"] = draws.weights
    variables = [(one.place, _column(one, len(draws), labels.values_of(one.place))) for one in draws.series]
    for place, column in [*variables, *((one.place, _texts(one, len(draws))) for one in draws.cases)]:
        name = to_file_name(labels.of(place))
        while name in columns:
            name += "_"
        columns[name] = column
    return pd.DataFrame(columns)


def frame_of_estimates(variables: Mapping[str, Estimate], labels: Labels) -> pd.DataFrame:
    import pandas as pd

    figures = [field.name for field in fields(Estimate) if field.name != "frequencies"]
    rows = [[getattr(found, name) for name in figures] for found in variables.values()]
    index = pd.Index([labels.by_name.get(name, name) for name in variables], name="variable")
    return pd.DataFrame(np.array(rows, float).reshape(-1, len(figures)), index, figures)


def _texts(cases: Cases, count: int) -> Any:
    texts = np.full(count, None)
    texts[cases.rows] = [as_text(cases.type, numbers) for numbers in cases.each()]
    return texts


def _column(series: Series, count: int, levels: Mapping[float, str]) -> Any:
    import pandas as pd

    values = np.full(count, np.nan)
    values[series.rows] = series.values
    if levels and np.isin(series.values, list(levels)).all():
        return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), list(levels.values()))
    if not (series.is_boolean or series.place.is_length):
        return values
    whole, with_gaps = (bool, "boolean") if series.is_boolean else (int, "Int64")
    return values.astype(whole) if len(series.rows) == count else pd.array(values, with_gaps)
