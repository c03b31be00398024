"""Columns of names, as codes and levels."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.data import numerals
from spcf.data.messages import closest, listed, note, quoted
from spcf.errors import DataError
from spcf.grammar.declarations import FactorType, SkipMissing, SomeFields, WithMissing, as_given
from spcf.grammar.program import InputValue
from spcf.grammar.types import RecordType, Type

# Among numbers these can only be gaps, but a treatment may well be "none", and an element "Na".
_MAY_BE_A_NAME = re.compile(r"--?|(?i:none|nil|missing)|[A-Z][a-z]+")


class UnknownLevel(DataError):
    """A name that is not among the levels that were fixed beforehand."""


class Factor(dict[str, Any]):
    """The record that a program sees, with the names that its codes stand for."""

    def __init__(self, fields: Mapping[str, Any], levels: Iterable[str], is_fixed: bool = False) -> None:
        super().__init__(fields)
        self.levels = tuple(levels)
        self.is_fixed = is_fixed  # the levels and their order were given, and not found in the data
        self["count"] = float(len(self.levels))

    @property
    def _key(self) -> str:
        return "codes" if "codes" in self else "values"

    @property
    def codes(self) -> NDArray[np.float64]:
        return np.asarray(self[self._key], float)

    def with_levels(self, levels: Sequence[str]) -> Factor:
        """The same names, coded by `levels`, which has all those that occur."""
        code_of = {level: code for code, level in enumerate(levels)}
        codes = np.array([*(code_of.get(level, np.nan) for level in self.levels), np.nan], float)
        recoded = codes[np.nan_to_num(self.codes, nan=-1).astype(int)]
        return Factor({**self, self._key: recoded}, levels, self.is_fixed)

    def without_unused_levels(self) -> Factor:
        used = set(self.codes.tolist())
        levels = [level for code, level in enumerate(self.levels) if code in used]
        return self if self.is_fixed else self.with_levels(levels)


def read_factor(
    cells: Sequence[str | None],
    declared: FactorType,
    place: Callable[[int], str],
    allow_missing: bool,
    categories: Sequence[str] = (),
) -> Factor:
    """`place` says where a cell is. `categories` are the levels that came with the data. A gap is NaN."""
    fixed = [_tidy(level) for level in declared.levels or categories]
    if len(set(fixed)) < len(fixed):
        raise DataError(f"{place(0)}: two levels differ only in spaces or invisible marks. Merge them.")
    known, names = set(fixed), dict[str | None, str | None]()
    for row, cell in enumerate(cells):
        if cell in names:
            continue
        name = names[cell] = None if cell is None else _tidy(cell)
        if name in known:
            continue
        if name is None or (numerals.is_missing(name) and not _MAY_BE_A_NAME.fullmatch(name)):
            if not allow_missing:
                listing = ' If it is a name, list the levels: `factor("NA", ...)`.' * bool(name)
                raise DataError(f"{place(row)}: {numerals.complaint(name or '')}{listing}")
            names[cell] = None
        elif fixed:
            guess = f" Did you mean {quoted(close)}?" if (close := closest(name, fixed)) else ""
            raise UnknownLevel(
                f"{place(row)}: {quoted(name)} is not one of the levels, {listed(map(quoted, fixed))}.{guess}"
            )
        elif numerals.is_missing(name):
            note(f"{place(row)}: {quoted(name)} is read as a level. If it is a missing value, write NA.")
    levels = fixed or in_order(name for name in names.values() if name is not None)
    code_of: dict[str | None, int] = {level: code for code, level in enumerate(levels)}
    codes = np.array([code_of.get(names[cell], math.nan) for cell in cells], float)
    if not fixed and (alike := _lookalikes(levels)):
        second = int(np.argmax(codes == code_of[alike[1]]))
        note(f"{place(second)}: {quoted(alike[1])} and {quoted(alike[0])} are read as two different levels.")
    return Factor({"codes": codes}, levels, bool(fixed))


def in_order(levels: Iterable[str]) -> list[str]:
    """Numbers by size; names by the alphabet, whatever their case, with `site 2` before `site 10`."""

    def rank(level: str) -> tuple[Any, ...]:
        number = numerals.parse(level)
        runs = re.split(r"([0-9]+)", unicodedata.normalize("NFKD", level.casefold()))
        runs[1::2] = [digits.zfill(30) for digits in runs[1::2]]
        return number is None, number or 0.0, runs, level

    return sorted(set(levels), key=rank)


def _tidy(name: str) -> str:
    """Without what cannot be seen: how accents are encoded, marks of no width, and the kind of a space."""
    if not name.isascii():
        name = re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", unicodedata.normalize("NFC", name))
    return " ".join(name.split())


def _lookalikes(levels: Iterable[str]) -> tuple[str, str] | None:
    seen: dict[object, str] = {}
    for level in levels:
        number = numerals.parse(level)
        letters = re.sub("[ .,_'’\u0300-\u036f]", "", unicodedata.normalize("NFKD", level).casefold())
        first = seen.setdefault(letters if number is None else number, level)
        if first != level:
            return first, level
    return None


def factors_in(data: Mapping[str, InputValue], prefix: str = "") -> Iterator[tuple[str, Factor]]:
    """Each with its name, such as `table.county`."""
    for name, value in data.items():
        if isinstance(value, Factor):
            yield prefix + name, value
        elif isinstance(value, Mapping):
            yield from factors_in(value, f"{prefix}{name}.")


def with_levels_of(fitted: object, declared: Type) -> Type:
    """`declared`, with optional fields, and factors fixed to the levels that they have in `fitted`."""
    match declared, fitted:
        case FactorType(), Factor():
            return FactorType(fitted.levels)
        case WithMissing(whole) | SkipMissing(whole), _:
            return type(declared)(with_levels_of(fitted, whole))
        case RecordType(names, items), Mapping():
            fields = zip(names, items, strict=True)
            return SomeFields(names, tuple(with_levels_of(fitted.get(name), item) for name, item in fields))
    return declared


def share_levels(inputs: Mapping[str, Type], data: Mapping[str, InputValue]) -> dict[str, InputValue]:
    """`data`, in which the factors that are declared to share their levels do."""
    whole = RecordType(tuple(inputs), tuple(inputs.values()))
    groups: dict[str | None, list[Factor]] = {}

    def gather(declared: FactorType, factor: Factor) -> Factor:
        groups.setdefault(declared.shared_as, []).append(factor)
        return factor

    def recode(declared: FactorType, factor: Factor) -> Factor:
        return factor.with_levels(shared[declared.shared_as]) if declared.shared_as else factor

    _each_factor(whole, data, gather)
    shared = {word: _union(word, factors) for word, factors in groups.items() if word}
    return dict(_each_factor(whole, data, recode))


def shares_levels(declared: Type) -> bool:
    given = as_given(declared)
    if isinstance(given, RecordType):
        return any(map(shares_levels, given.items))
    return isinstance(given, FactorType) and given.shared_as is not None


def note_clashing_codes(data: Mapping[str, InputValue]) -> None:
    """Home and away teams, coded apart, would index one list of skills wrongly and with no other sign."""
    for (name, one), (other_name, other) in combinations(factors_in(data), 2):
        common = {level for level in set(one.levels) & set(other.levels) if not numerals.is_number(level)}
        clashes = any(a != b and {a, b} & common for a, b in zip(one.levels, other.levels, strict=False))
        if clashes and 2 * len(common) > min(len(one.levels), len(other.levels)):
            note(
                f"{name} and {other_name} have levels in common, but under different codes. To give them "
                "the same codes, declare both with one word, as in `factor(team)`."
            )


def _union(word: str, factors: Sequence[Factor]) -> Sequence[str]:
    levels = {level for factor in factors for level in factor.levels}
    covering = (one.levels for one in factors if one.is_fixed and len(one.levels) == len(levels))
    alike = _lookalikes(in_order(levels))
    if alike and not any(set(alike) <= set(factor.levels) for factor in factors):
        note(f"{quoted(alike[1])} and {quoted(alike[0])} are read as two different levels of {word}.")
    return next(covering, None) or in_order(levels)


def _each_factor(declared: Type, value: Any, change: Callable[[FactorType, Factor], Factor]) -> Any:
    match declared:
        case FactorType():
            return change(declared, value)
        case WithMissing(whole) | SkipMissing(whole):
            return _each_factor(whole, value, change)
        case RecordType(names, items):
            fields = zip(names, items, strict=True)
            return {name: _each_factor(item, value[name], change) for name, item in fields}
    return value
