"""What a program's text tells of its result: which lists run over levels, and which have no order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from spcf.data.factors import Factor, factors_in
from spcf.grammar.program import InputValue, Program
from spcf.grammar.types import ListType, RecordType, Type, parts
from spcf.results.names import Place, Step


@dataclass(frozen=True)
class Outline:
    """A place is named as in the summary, with 0 for every index."""

    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by factor
    by_level: dict[str, str] = field(default_factory=dict)  # the factor whose levels a list runs over
    codes: dict[str, str] = field(default_factory=dict)  # the factor that a number is a code of
    parts: tuple[tuple[str, ...], ...] = ()  # each set of lists whose items are exchangeable, together

    @staticmethod
    def from_json(written: Mapping[str, Any]) -> Outline:
        return Outline(
            {name: tuple(levels) for name, levels in written.get("levels", {}).items()},
            dict(written.get("by_level", {})),
            dict(written.get("codes", {})),
            tuple(map(tuple, written.get("parts", ()))),
        )


def outline_of(program: Program, data: Mapping[str, InputValue]) -> Outline:
    factors = dict(factors_in(data))
    if not (factors or _has_lists(program.result_type)):
        return Outline()
    from spcf.grammar.analysis.axes import roles_in

    names = _names_of_levels(factors)
    roles = roles_in(program, {name: names[factor.levels] for name, factor in factors.items()})
    root = () if isinstance(program.result_type, RecordType) else ("value",)
    return Outline(
        {name: levels for levels, name in names.items()},
        {typical((*root, *path)): factor for path, factor in roles.by_level.items()},
        {typical((*root, *path)): factor for path, factor in roles.codes.items()},
        tuple(tuple(typical((*root, *path)) for path in paths) for paths in roles.parts),
    )


def typical(steps: tuple[Step, ...]) -> str:
    """The name under which an outline knows a place."""
    return Place(tuple(0 if isinstance(step, int) else step for step in steps)).name


def _names_of_levels(factors: Mapping[str, Factor]) -> dict[tuple[str, ...], str]:
    """Factors with the same levels count as one, named after their columns: `county`, or `home_away`."""
    columns: dict[tuple[str, ...], dict[str, None]] = {}
    for name, factor in factors.items():
        columns.setdefault(factor.levels, {})[name.rpartition(".")[2]] = None
    names: dict[tuple[str, ...], str] = {}
    for levels, headings in columns.items():
        name = "_".join(headings)
        while name in names.values():
            name += "_"
        names[levels] = name
    return names


def _has_lists(whole: Type) -> bool:
    pending = [whole]
    while pending:
        if isinstance(part := pending.pop(), ListType):
            return True
        pending.extend(parts(part))
    return False
