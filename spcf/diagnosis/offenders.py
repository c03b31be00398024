"""The words for each kind of failure that data can cause."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spcf.diagnosis.places import Drawn, Places, rank_of
from spcf.diagnosis.replay import Density, Replay, WatchfulReals
from spcf.grammar import terms
from spcf.grammar.analysis.flow import is_discrete
from spcf.grammar.mistakes import counted
from spcf.interpreter.distributions import log_density
from spcf.interpreter.linear_algebra import asymmetries
from spcf.interpreter.machine import Frame
from spcf.interpreter.reals import compute
from spcf.interpreter.values import Items, Law, Value, look_up, to_python
from spcf.primitives import FAMILIES, LINEAR_ALGEBRA, STRUCTURED_FAMILIES, Cause, margin_of, point_rank
from spcf.primitives.composite import COMPOSITES
from spcf.primitives.composite.recipe import spread_operands

_SHAPES = ("a single number", "a vector", "a matrix")


class Details(NamedTuple):
    words: str
    is_certain: bool  # that no draw made so far could have helped


def about_index(replay: Replay, frame: Frame) -> Details:
    redex, scope, _, (items, *indices) = frame
    if replay.prelude.get(id(redex)) == "map2":  # which reports unequal lengths by an index past the end
        left = _sized(replay, look_up("xs", scope), "the first list")
        right = _sized(replay, look_up("ys", scope), "the second list")
        return Details(_sentence(f"{left}, but {right}"), True)
    if isinstance(indices[0], Items):
        indices = [index for index in indices[0] if index not in range(len(items))][:1]
    sized, is_certain = _sized(replay, items, "the list"), Drawn not in map(type, indices)
    if id(redex) in replay.prelude:
        asked = replay.prelude[id(redex)]
        return Details(f"`{asked}` asks for item {_number(indices[-1])}, but {sized}.", is_certain)
    if len(indices) > 1:
        return Details(
            f"The slice is from {_number(indices[0])} to {_number(indices[1])}, and {sized}.", is_certain
        )
    (index,), place = indices, replay.places.of_number(indices[0])
    words = f"The index is {_number(index)}{f', {place.words}' if place else ''}, and {sized}."
    if index == len(items) > 0 and not (place and place.neighbours and 0 in place.neighbours):
        words += f" Indices count from 0 to {len(items) - 1}: if these count from 1, subtract 1."
    elif index == -1 and items:
        words += " Indices count from 0, and `last xs` is the last item."
    return Details(words, is_certain)


def about_lengths(replay: Replay, frame: Frame) -> Details | None:
    redex, _, _, values = frame
    if isinstance(redex, terms.Distribution) and redex.family == "mixture":
        weights, components = counted(len(values[0]), "weight"), counted(len(values[1]), "component")
        return Details(f"It has {weights} and {components}.", True)
    match redex:
        case terms.LogDensity() if rank_of(values[0]) < point_rank(values[1].family):
            given, drawn = _SHAPES[rank_of(values[0])], _SHAPES[point_rank(values[1].family)]
            return Details(f"The point is {given}, but one draw from this distribution is {drawn}.", True)
        case terms.LogDensity():
            lists = [(values[0], "the observed list"), *_parameters(values[1])]
        case terms.Distribution(family):
            lists = list(_parameters(Law(family, tuple(values), (), 0)))
        case terms.Primitive("transpose"):
            lists = [(row, f"row {index}") for index, row in enumerate(values[0])]
        case _:
            lists = list(zip(values, ("the first operand", "the second", "the third"), strict=False))
    if _has_matrix_parameter(redex, values):  # whose rows do not meet the other lists, as in broadcasting
        sizes = [_sized(replay, value, words) for value, words in lists if isinstance(value, Items)]
        return Details(_sentence(", and ".join(sizes)), True) if sizes else None
    pair = _unequal([(value, words) for value, words in lists if isinstance(value, Items)])
    if not pair:
        return None
    return Details(_sentence(f"{_sized(replay, *pair[0])}, but {_sized(replay, *pair[1])}"), True)


def _has_matrix_parameter(redex: terms.Term, values: Sequence[Value]) -> bool:
    match redex:
        case terms.Primitive(name):
            return name in LINEAR_ALGEBRA
        case terms.Distribution(family):
            return family.startswith("multi_normal")
    return isinstance(values[-1], Law) and values[-1].family.startswith(("multi_normal", "lkj"))


def about_matrix(replay: Replay, frame: Frame, cause: Cause) -> Details | None:
    """One that is not square, or not symmetric."""
    redex, _, _, values = frame
    rows = values[-1] if isinstance(redex, terms.Distribution) else values[0]
    if rank_of(rows) != 2:
        return None
    if cause == Cause.NOT_SQUARE:
        index, row = next((index, row) for index, row in enumerate(rows) if len(row) != len(rows))
        words = f"{_sized(replay, rows, 'it')}, but row {index} has {counted(len(row), 'item')}"
        return Details(_sentence(words), True)
    i, j = asymmetries(np.array(to_python(rows), float))[0].tolist()
    words = f"Item [{i}, {j}] is {_number(rows[i][j])}, but item [{j}, {i}] is {_number(rows[j][i])}."
    return Details(words, not _is_drawn(rows))


def about_domain(replay: Replay) -> Details | None:
    """Only an argument that is a datum is named: the message has said what is wrong with any other."""
    culprits = replay.reals.culprits
    named = [
        f"{name} is {_number(value)}, {place.words}"
        for name, value in culprits.items()
        if not isinstance(value, Drawn) and (place := replay.places.of_number(value))
    ]
    if not named:
        return None
    return Details(f"Here {', and '.join(named)}.", Drawn not in map(type, culprits.values()))


def about_density(reals: WatchfulReals, places: Places, point: Value, law: Law) -> Details | None:
    offenders, count = [], 0
    for path, datum, its_law in _observations(point, law):
        reals.extremes.clear()
        count += 1
        if not math.isfinite(log_density(reals, its_law, datum, rank_of(datum))):
            offenders.append((path, datum, its_law, list(reals.extremes)))
    if not offenders:
        return None
    hopeless = [each for each in offenders if _is_hopeless(*each[1:])]
    path, datum, law, densities = (hopeless or offenders)[0]
    place = places.of_number(datum)
    where = place.words if place else _within(path, places.of_list(point) or "the observed list")
    subject = f"The {'point' if isinstance(datum, Drawn) else 'datum'} is {_number(datum)}"
    words = (
        f"{', '.join(filter(None, [subject, where]))}, at which {_verdict(law, densities, bool(hopeless))}."
    )
    if (alike := len(hopeless or offenders)) > 1:
        words += f" In all, {alike:,} of the {count:,} fail."
    return Details(" ".join(filter(None, [words, _hint(datum, law)])), bool(hopeless))


def _observations(
    point: Value, law: Law, path: tuple[int, ...] = ()
) -> Iterator[tuple[tuple[int, ...], Value, Law]]:
    """Each datum with its place in `point` and its own distribution, as broadcasting pairs them."""
    rank = rank_of(point)
    if law.family in COMPOSITES:
        yield from _rows_observed(point, law, path)
        return
    if law.family not in FAMILIES:
        if rank <= law.rank:
            yield path, point, law
        for index, item in enumerate(point if rank > law.rank else ()):
            yield from _observations(item, law, (*path, index))
        return
    values, ranks = (point, *law.arguments), (rank, *law.ranks)
    if not (top := max(ranks)):
        yield path, point, law
        return
    length = len(values[ranks.index(top)])
    columns = [value if its == top else [value] * length for value, its in zip(values, ranks, strict=True)]
    inner = tuple(min(its, top - 1) for its in law.ranks)
    for index, (item, *row) in enumerate(zip(*columns, strict=True)):
        part = Law(law.family, tuple(row), inner, max(inner))
        yield from _observations(item, part, (*path, index) if rank == top else path)


def _rows_observed(
    point: Value, law: Law, path: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], Value, Law]]:
    composite = COMPOSITES[law.family]
    values, ranks = (point, *law.arguments), (rank_of(point), *law.ranks)
    are_spread = spread_operands(ranks, (composite.point_rank, *composite.ranks))
    if not any(are_spread):
        yield path, point, law
        return
    inner = [rank - is_spread for rank, is_spread in zip(ranks, are_spread, strict=True)][1:]
    for index in range(len(values[are_spread.index(True)])):
        item, *row = (value[index] if it else value for value, it in zip(values, are_spread, strict=True))
        part = Law(law.family, tuple(row), tuple(inner), composite.rank_of_draw(inner))
        yield from _rows_observed(item, part, (*path, index) if are_spread[0] else path)


def _is_hopeless(datum: Value, law: Law, densities: Sequence[Density]) -> bool:
    """Whether the density is 0 or infinite whatever the drawn parameters are."""
    if _is_drawn(datum):
        return False
    if law.family == "ordered_logistic":
        return datum not in range(len(law.arguments[1]) + 1)
    if law.family in COMPOSITES:
        return not any(map(_is_drawn, law.arguments))
    if law.family == "categorical":
        return datum not in range(len(law.arguments[0]))
    if law.family == "mixture":
        return len(densities) == len(law.arguments[1]) and all(map(_is_at_or_past_an_edge, densities))
    return law.family not in FAMILIES or all(map(_is_at_or_past_an_edge, densities))


def _is_drawn(value: Value) -> bool:
    return any(map(_is_drawn, value)) if isinstance(value, Items) else isinstance(value, Drawn)


def _is_at_or_past_an_edge(density: Density) -> bool:
    family, arguments, _ = density
    drawn = {name for name, value in arguments.items() if isinstance(value, Drawn)}
    for test in family.support:
        if drawn.isdisjoint(test.variables):
            margin = None if family.is_discrete else margin_of(test)
            if not compute(test, arguments) or (margin is not None and compute(margin, arguments) == 0):
                return True
    return not drawn


def _verdict(law: Law, densities: Sequence[Density], is_hopeless: bool) -> str:
    measure = "probability" if is_discrete(law.family) and law.family != "mixture" else "density"
    if law.family not in FAMILIES:
        is_infinite = any(density.log_density > 0 for density in densities)
        return f"the {law.family} {measure} is {'infinite' if is_infinite else 0}"
    family, arguments, value = densities[0]
    if is_hopeless and Drawn in map(type, arguments.values()):
        on_the_edge = all(compute(test, arguments) for test in family.support)
        return f"the {family.name} {measure} is 0{' or infinite' * on_the_edge}"
    written = f"{family.name}({', '.join(f'{parameter:.6g}' for parameter in law.arguments)})"
    return f"the {measure} of {written} is {'infinite' if value > 0 else 0}"


def _hint(datum: Value, law: Law) -> str:
    if law.family == "multinomial":
        return f"Its counts sum to {_number(sum(datum))}, and n is {_number(law.arguments[0])}."
    if law.family.startswith("lkj"):
        return f"It must be {'the Cholesky factor of ' * (law.family != 'lkj')}a correlation matrix."
    if law.family == "multi_normal_cholesky":
        return ""
    if isinstance(datum, Items):
        return f"Its items must be positive and sum to 1; they sum to {_number(sum(datum))}."
    outcomes = (
        len(law.arguments[0]) if law.family == "categorical" else 2 * law.family.startswith("bernoulli")
    )
    if law.family == "ordered_logistic":
        outcomes = len(law.arguments[1]) + 1
    if outcomes and datum == outcomes:
        return f"The outcomes count from 0 to {outcomes - 1}: if the data count from 1, subtract 1."
    if law.family == "geometric" and datum == 0:
        return "It counts trials, from 1: if the data count failures, add 1."
    if law.family in ("binomial", "binomial_logit", "beta_binomial") and datum > law.arguments[0]:
        return f"It is more than n, which is {_number(law.arguments[0])}."
    return ""


def _parameters(law: Law) -> Iterator[tuple[Value, str]]:
    if law.family == "mixture":
        for component in law.arguments[1]:
            yield from _parameters(component)
        return
    if law.family.startswith("multi_normal"):  # by now a covariance has become its factor
        yield from zip(law.arguments, ("the mean", "the covariance"), strict=True)
        return
    names = FAMILIES[law.family].parameters if law.family in FAMILIES else ("parameter",)
    if law.family in COMPOSITES:  # of ordered_logistic, any number of cutpoints will do
        names = STRUCTURED_FAMILIES[law.family].parameters[: 1 if law.family == "ordered_logistic" else 2]
    for value, name in zip(law.arguments, names, strict=False):
        if law.family != "categorical":
            yield value, f"the {name} of `{law.family}`"


def _unequal(lists: list[tuple[Items, str]]) -> list[tuple[Items, str]]:
    """Two lists that had to be equally long. A vector meets each row of a matrix."""
    top = max((rank_of(items) for items, _ in lists), default=0)
    outer = [each for each in lists if rank_of(each[0]) == top]
    if other := next((each for each in outer if len(each[0]) != len(outer[0][0])), None):
        return [outer[0], other]
    for index in range(len(outer[0][0]) if top > 1 else 0):
        rows = [
            (items[index], f"row {index} of {words}") if rank_of(items) == top else (items, words)
            for items, words in lists
        ]
        if pair := _unequal(rows):
            return pair
    return []


def _sized(replay: Replay, items: Items, otherwise: str) -> str:
    noun = "row" if rank_of(items) > 1 else "item"
    return f"{replay.places.of_list(items) or otherwise} has {counted(len(items), noun)}"


def _within(path: tuple[int, ...], whole: str) -> str:
    if len(path) == 2:
        return f"row {path[0]}, column {path[1]} of {whole}"
    return f"item {', '.join(map(str, path))} of {whole}" if path else ""


def _number(value: Value) -> str:
    return f"[{', '.join(map(_number, value))}]" if isinstance(value, Items) else f"{value:.15g}"


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."
