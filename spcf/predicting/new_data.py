"""New data beside a fit's: what is kept, what is missing, and which rows are new.

Inputs that had one length in the fit are taken for the columns of one table. Its new rows *extend* the
fit's if they begin with them, and otherwise *replace* them.
"""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from spcf.data.factors import Factor
from spcf.data.missing import split_at_gaps
from spcf.errors import DataError
from spcf.grammar.flattening import Nested
from spcf.grammar.program import InputValue
from spcf.results.values import Floats

Data: TypeAlias = Mapping[str, InputValue]
Path: TypeAlias = tuple[str, ...]  # an input's name, and then those of fields
Columns: TypeAlias = Mapping[Path, Floats]


class NewData:
    def __init__(self, fitted: Data, given: Data) -> None:
        self.reshaped = [
            name
            for name, value in given.items()
            if isinstance(value, Nested) and not np.array_equal(value, fitted[name])  # type: ignore[arg-type]
        ]
        """Inputs of data types, which have no rows."""
        self._fitted, self._like = fitted, {**fitted, **{name: given[name] for name in self.reshaped}}
        self._old, new = dict(_columns(fitted)), dict(_columns(given))
        old = self._old
        for path in new:
            if not new[path].size and old[path].size:
                raise DataError(f"the new data have no rows for {'.'.join(path)}.")
            if not _is_same_row(old[path], new[path]):
                raise DataError(
                    f"the rows of {'.'.join(path)} have the shape {new[path].shape[1:]}, "
                    f"but in the fit they had {old[path].shape[1:]}."
                )
        changed = [path for path in new if not np.array_equal(new[path], old[path], equal_nan=True)]
        self._numbers = [path for path in changed if not old[path].ndim]
        self._replaced: list[Path] = []
        self._counts: list[Path] = []  # numbers that count the rows of a table that is replaced
        self.missing: list[Path] = []
        """Columns of tables that have changed. They are made up, which is harmless if nothing reads them."""
        self.recounted: list[Path] = []
        for length in {len(old[path]) for path in changed if old[path].ndim}:
            self._take_table(length, new, changed)
        self.kept = [path for path in old if path not in new]
        self.has_new_rows = any(old[path].ndim for path in changed)
        self.replaces_rows = bool(self._replaced)
        self._new = old | new

    def _take_table(self, length: int, new: dict[Path, Floats], changed: list[Path]) -> None:
        old = self._old
        table = [path for path in old if old[path].shape[:1] == (length,)]
        lengths = {len(new[path]) for path in table if path in new}
        if len(lengths) > 1:  # then they are several tables
            table = [path for path in table if path in changed]
        extends = all(_begins_with(new[path], old[path]) for path in table if path in new)
        for path in table:
            if path not in new:
                rows = np.resize(_present(old[path]), (max(lengths), *old[path].shape[1:]))
                new[path] = np.concatenate([old[path], rows[length:]]) if extends else rows
                self.missing.append(path)
        counts = [path for path in old if not old[path].ndim and old[path] == length and len(lengths) == 1]
        counts = [path for path in counts if new.get(path, max(lengths)) == max(lengths)]
        self.recounted += [path for path in counts if path not in new and length not in lengths]
        new |= {path: np.array(float(max(lengths))) for path in counts}
        self._numbers = [path for path in self._numbers if path not in counts]
        if not extends:
            self._replaced += table
            self._counts += counts

    @property
    def whole(self) -> Data:
        return _assembled(self._like, self._new)

    @property
    def as_given(self) -> Data:
        return _assembled(
            self._like, {path: new for path, new in self._new.items() if path not in self.missing}
        )

    def made_up_otherwise(self, path: Path) -> Data:
        """With another value in each place of a missing column that was made up."""
        column, seen = self._new[path].copy(), _present(self._old[path])
        low, high = seen.min(initial=np.inf), seen.max(initial=-np.inf)
        made_up = column[0 if path in self._replaced else len(self._old[path]) :]
        made_up[:] = np.where(made_up == high, low if low < high else low + 1, high)
        return _assembled(self._like, self._new | {path: column})

    def doubled(self) -> Data:
        """The fit's data, with the rows that are being replaced given twice."""
        return _assembled(self._fitted, self._old | self._joined(self._old, self._old))

    def after_the_fitted(self) -> list[Data]:
        """The fit's rows and then the new ones: with the fit's single numbers, and else with the new."""
        return self._with_numbers(self._joined(self._old, self._new), self._old, self._new)

    def before_the_fitted(self) -> list[Data]:
        """The other way round, if the rows are being replaced."""
        return (
            self._with_numbers(self._joined(self._new, self._old), self._new, self._old) * self.replaces_rows
        )

    def _joined(self, first: Columns, second: Columns) -> dict[Path, Floats]:
        rows = {path: np.concatenate([first[path], second[path]]) for path in self._replaced}
        return rows | {path: first[path] + second[path] for path in self._counts}

    def _with_numbers(self, rows: dict[Path, Floats], *sources: Columns) -> list[Data]:
        """One that counts groups must allow for the rows of both."""
        return [
            _assembled(self._fitted, self._new | rows | {path: source[path] for path in self._numbers})
            for source in (sources if self._numbers else sources[:1])
        ]


def _is_same_row(old: Floats, new: Floats) -> bool:
    """A matrix of distances gains columns along with its rows."""
    return old.shape[1:] == new.shape[1:] or _begins_with(new, old)


def _begins_with(new: Floats, old: Floats) -> bool:
    return np.array_equal(new[tuple(map(slice, old.shape))], old, equal_nan=True)


def _present(column: Floats) -> Floats:
    return column[~np.isnan(column)] if column.ndim == 1 else np.nan_to_num(column)


def _has_gaps(value: Any) -> bool:
    return (
        isinstance(value, Mapping)
        and {"values", "rows"} < value.keys()
        and any(key in value for key in ("missing", "missing_rows"))
    )


def _with_nan_in_gaps(value: Mapping[str, Any]) -> Floats:
    places = tuple(value[axis].astype(int) for axis in ("rows", "columns") if axis in value)
    shape = (
        [value["height"], value["width"]] if "width" in value else len(value["rows"]) + len(value["missing"])
    )
    whole = np.full(np.array(shape, int, ndmin=1), np.nan)
    whole[places] = value["values"]
    return whole


def _columns(data: Mapping[str, Any], path: Path = ()) -> Iterator[tuple[Path, Floats]]:
    """Each input or field as one array, with NaN for a gap."""
    for name, value in data.items():
        if _has_gaps(value):
            yield (*path, name), _with_nan_in_gaps(value)
        elif isinstance(value, Factor):
            yield (*path, name), value.codes
        elif isinstance(value, Mapping):
            yield from _columns(value, (*path, name))
        elif not isinstance(value, Nested):
            yield (*path, name), np.asarray(value, float)


def _assembled(like: Mapping[str, Any], columns: Columns, path: Path = ()) -> dict[str, Any]:
    """Undo `_columns`."""
    data: dict[str, Any] = {}
    for name, value in like.items():
        if (column := columns.get((*path, name))) is not None:
            data[name] = _in_the_form_of(value, column)
        elif isinstance(value, Nested):
            data[name] = value
        elif isinstance(value, Mapping) and (fields := _assembled(value, columns, (*path, name))):
            data[name] = fields
    return data


def _in_the_form_of(value: Any, column: Floats) -> Any:
    whole = Factor({"codes": column}, value.levels, value.is_fixed) if isinstance(value, Factor) else column
    return split_at_gaps(whole) if _has_gaps(value) else whole if column.ndim else float(column)
