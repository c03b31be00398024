"""The names of levels, in place of indices and codes: `effect[Aitkin]` for `effect[0]`."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from spcf.results.draws import Draws
from spcf.results.names import Place
from spcf.results.outline import typical
from spcf.results.record import RunRecord
from spcf.results.values import is_informative

_PLAIN = re.compile(r"[^\W\d][^\[\]\"]*")
_ENTRY = re.compile(r"(?:length\()?[\w.']+(?:\[\d+\][\w.']*)+(?:\))?")
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"')
_EXCERPT = re.compile(r" *\d+ \|")


class Levels(NamedTuple):
    name: str  # of the factor
    names: Sequence[str]


class Labels:
    def __init__(self, draws: Draws, record: RunRecord | None) -> None:
        self._levels = dict(record.outline.levels) if record else {}
        self._by_level = dict(record.outline.by_level) if record else {}
        self._codes = dict(record.outline.codes) if record else {}
        # The codes of a factor can index a list that has other items too.
        self._series = draws.all_series if self._by_level else []
        for length in (series for series in self._series if series.place.is_length):
            factor = self._by_level.get(name := typical(length.place.steps))
            if factor and (length.values != len(self._levels[factor])).any():
                del self._by_level[name]

    @cached_property
    def by_name(self) -> dict[str, str]:
        labelled = {one.name: self.of(one.place) for one in self._series if is_informative(one)}
        return {name: label for name, label in labelled.items() if label != name}

    def axes(self, place: Place) -> list[Levels | None]:
        """For each index of `place`: its factor and the levels, if it runs over them."""
        lists = [place.steps[:depth] for depth, step in enumerate(place.steps) if isinstance(step, int)]
        factors = [self._by_level.get(typical(steps)) for steps in lists]
        return [Levels(factor, self._levels[factor]) if factor else None for factor in factors]

    def indices(self, place: Place) -> list[str]:
        pairs = zip(self.axes(place), place.indices, strict=True)
        return [as_text(axis.names[index]) if axis else str(index) for axis, index in pairs]

    def of(self, place: Place) -> str:
        return place.spelled(self.indices(place)) if self._by_level else place.name

    def name_of(self, label: str) -> str:
        """The name with indices for `label`, or for the start of one, such as a row of a matrix."""
        for name, labelled in self.by_name.items():
            if labelled == label:
                return name
            if label.endswith("]") and labelled.startswith(label):
                return "]".join(name.split("]")[: _QUOTED.sub("", label).count("]")]) + "]"
        return label

    def values_of(self, place: Place) -> dict[float, str]:
        """If the number at `place` is a code, what each of its values stands for."""
        factor = None if place.is_length else self._codes.get(typical(place.steps))
        return {float(code): as_text(level) for code, level in enumerate(self._levels.get(factor or "", ()))}

    def within(self, sentences: str) -> str:
        """With labels for the entries that are mentioned, but not where the program is quoted."""

        def label(found: re.Match[str]) -> str:
            name = max((found[0], found[0].rstrip(".)")), key=self.by_name.__contains__)
            return self.by_name.get(name, name) + found[0][len(name) :]

        lines = sentences.split("\n")
        return "\n".join(line if _EXCERPT.match(line) else _ENTRY.sub(label, line) for line in lines)


def as_text(level: str) -> str:
    """Quoted and escaped, if it could pass for an index or a spreadsheet's formula, or is not printable."""
    if _PLAIN.fullmatch(level) and level.isprintable():
        return level
    escaped = (json.dumps(one, ensure_ascii=not one.isprintable())[1:-1] for one in level)
    return f'"{"".join(escaped)}"'.replace("\x7f", "\\u007f")
