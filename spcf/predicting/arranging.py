"""From the logs of many runs to an array for each thing that is observed.

Observations of one name make one array, in the order in which a run makes them. Those whose number varies
between runs are pooled, since the branches of an `if` may observe one datum under two names.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spcf.grammar.program import InputValue
from spcf.predicting.witness import Numbers, Role, Subject, as_table, with_role
from spcf.results.formats.arviz_export import input_arrays
from spcf.results.pointwise import Pointwise
from spcf.results.values import Floats
from spcf.samplers.rerun import Rows

_UNNAMED = "observed"


class Label(NamedTuple):
    name: str
    row: tuple[int, ...] = ()  # the shape of a row, if the points are those of a matrix


Labels = Mapping[tuple[str, ...], Label]


def labels_for(subject: Subject, points: Numbers, data: Mapping[str, InputValue]) -> Labels:
    """Points that are an input have its name, and no others do."""
    inputs, labels = dict(input_arrays(data)), dict[tuple[str, ...], Label]()
    for group in _groups(subject, points):
        table = _table(subject, points, Role.POINT, group)
        taken = {label.name for label in labels.values()}
        equal = [
            name
            for name, array in inputs.items()
            if table is not None and name not in taken and array.size == table.shape[1]
            if (table == array.ravel()).all()
        ]
        if equal:
            name = min(equal, key=lambda name: name not in group)
            labels[group] = Label(name, inputs[name].shape[1:])
        else:
            name = group[0] or _UNNAMED
            while name in inputs or name in taken:
                name += f"_{_UNNAMED}"
            labels[group] = Label(name)
    return labels


def arrange(subject: Subject, logs: Mapping[Role, Numbers], labels: Labels) -> tuple[Pointwise, list[str]]:
    """With notes on what is left out. `logs` has the points, and perhaps replicates and terms."""
    arrays: dict[Role, dict[str, Floats]] = {Role.POINT: {}, Role.REPLICATE: {}, Role.TERM: {}}
    notes = []
    for group in _groups(subject, logs[Role.POINT]):
        name, row = labels.get(group) or Label(group[0] or _UNNAMED)
        place = subject.source.locate(subject.spots[_spots(subject, Role.POINT, group)[0]].position)
        tables = {role: _table(subject, log, role, group) for role, log in logs.items()}
        whole = {role: table for role, table in tables.items() if table is not None}
        if len(whole) < len(tables) or _is_shuffled(points := whole[Role.POINT]):
            what = "number" if len(whole) < len(tables) else "order"
            notes.append(
                f"The observations at {place} have no replicates and no log likelihood, since their {what} "
                "changes from draw to draw. Observe the same points in the same order in every run."
            )
            continue
        if not (points == points[0]).all():
            del whole[Role.POINT]
            if Role.REPLICATE in whole:
                notes.append(
                    f"What is observed at {place} changes from draw to draw, so its replicates have no data "
                    "to be compared with. Write the datum first, as in `observe(y, normal(mu, sigma))`."
                )
        for role, table in whole.items():
            has_rows = row and table.shape[1] == points.shape[1] and not points.shape[1] % np.prod(row)
            if table.size:
                arrays[role][name] = table.reshape(len(table), -1, *row) if has_rows else table
    # In the order of their names, so that two models of the same data have their points in one order.
    seen, replicates, terms = (dict(sorted(each.items())) for each in arrays.values())
    return Pointwise({name: table[0].copy() for name, table in seen.items()}, replicates, terms), notes


def _groups(subject: Subject, points: Numbers) -> list[tuple[str, ...]]:
    names = dict.fromkeys(subject.spots[index].name for index in with_role(subject, Role.POINT))
    varying = tuple(name for name in names if _table(subject, points, Role.POINT, (name,)) is None)
    return [(name,) for name in names if name not in varying] + [varying] * bool(varying)


def _spots(subject: Subject, role: Role, group: tuple[str, ...]) -> list[int]:
    return [index for index in with_role(subject, role) if subject.spots[index].name in group]


def _table(subject: Subject, log: Numbers, role: Role, group: tuple[str, ...]) -> Floats | None:
    spots = _spots(subject, role, group)
    _, values, sizes = log if spots == with_role(subject, role) else log.only(spots)
    return as_table(Rows(values, sizes))


def _is_shuffled(points: Floats) -> bool:
    return not (points == points[0]).all() and bool((np.sort(points) == np.sort(points[0])).all())
