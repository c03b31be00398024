"""Values and configurations as terms that are short enough to read, however large the real ones are."""

import copy
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from spcf.grammar import terms
from spcf.grammar.terms import Term
from spcf.interpreter.machine import Frame, Machine
from spcf.interpreter.readback import as_term, whole_term
from spcf.interpreter.substitution import free_variables, with_children
from spcf.interpreter.values import Built, Closure, Items, Law, Substitution, Value, look_up
from spcf.recursion import deeply

ELLIPSIS = terms.Variable("…")

_ROOM = 3000  # numbers that are read back before the rest is left out
_ROOM_FOR_CODE = 10  # a node of a function counts as this many
_FRAMES = 12
_CONFIGURATION_SIZE = 120  # nodes
_CONFIGURATION_ITEMS = 8


def rounded(number: float) -> float:
    """To six significant digits, unless it is a whole number that can be written in full."""
    return number if abs(number) < 1e15 and number.is_integer() else float(f"{number:.6g}")


def abridged_value(value: Value, items: int, scalar: Callable[[Value], Value] = lambda same: same) -> Term:
    """With at most `items` items of each list, and `scalar` applied to each real and boolean."""
    return deeply(lambda: as_term(_Pruner(items, scalar).prune(value)))


def abridged_configuration(machine: Machine) -> tuple[Term, Term | None, bool]:
    """The part of E[R] that is nearest to R, the node in it that is R, and whether E goes on outside it."""
    return deeply(_configuration, machine)


def _configuration(machine: Machine) -> tuple[Term, Term | None, bool]:
    pruner, small = _Pruner(_CONFIGURATION_ITEMS, lambda same: same), copy.copy(machine)
    small.frames = [pruner.prune_frame(frame) for frame in reversed(machine.frames[-_FRAMES:])][::-1]
    small.value = None if machine.frames else pruner.prune(machine.value)
    whole, redex = whole_term(small)
    path = [whole]
    for _, _, _, values in small.frames[:-1]:
        path.append(terms.children(path[-1])[len(values)])
    radius, (term, marked) = 1, _around(path, 1)
    while radius < _CONFIGURATION_SIZE:
        wider = _around(path, radius + 1)
        if _size(wider[0]) > _CONFIGURATION_SIZE or (wider[0] == term and radius > len(path)):
            break
        radius, (term, marked) = radius + 1, wider
    return term, redex and marked, len(machine.frames) > min(radius + 1, _FRAMES)


def _around(path: list[Term], radius: int) -> tuple[Term, Term]:
    """The nodes within `radius` of the last of `path`, which leads down to it; and its copy among them."""
    term = centre = _cut(path[-1], radius + 1)
    for distance in range(1, min(radius + 1, len(path))):
        term = _cut(path[-1 - distance], radius - distance + 1, (path[-distance], term))
    return term, centre


def _cut(term: Term, depth: int, hole: tuple[Term, Term] | None = None) -> Term:
    """The top `depth` levels of `term`. If there is a `hole`, its first term is replaced by its second."""
    if isinstance(term, terms.Real):
        return terms.Real(rounded(term.value) if math.isfinite(term.value) else term.value)
    children = terms.children(term)
    if not children or isinstance(term, terms.Builtin):
        return replace(term)  # a copy, since the redex is found by identity
    if depth <= 0:
        return ELLIPSIS
    if isinstance(term, terms.List) and len(children) > _CONFIGURATION_ITEMS + 1:
        children = _window(children, hole[0] if hole else children[0])
        term = terms.List(tuple(children))
    return with_children(
        term, [hole[1] if hole and child is hole[0] else _cut(child, depth - 1) for child in children]
    )


def _window(items: list[Term], wanted: Term) -> list[Term]:
    start = max(0, next(index for index, item in enumerate(items) if item is wanted) - 2)
    stop = start + _CONFIGURATION_ITEMS - 1
    return [*[ELLIPSIS] * (start > 0), *items[start:stop], *[ELLIPSIS] * (stop < len(items))]


def _size(term: Term) -> int:
    return 1 if isinstance(term, terms.Builtin) else 1 + sum(map(_size, terms.children(term)))


class _Pruner:
    """Cuts values down before they are read back: closures that share others stand for huge terms."""

    def __init__(self, items: int, scalar: Callable[[Value], Value]) -> None:
        self._items, self._scalar, self._room = items, scalar, _ROOM

    def prune(self, value: Value) -> Value:
        if not isinstance(value, Built | Closure | Items | Law | tuple | dict):
            self._room -= 1
            return self._scalar(value)
        if self._room <= 0:
            return ELLIPSIS
        self._room -= 1
        match value:
            case Closure(term, substitution):
                self._room -= _ROOM_FOR_CODE * _size(term)
                return Closure(term, self._prune_substitution(term, substitution))
            case Items():
                kept = [self.prune(item) for item in islice(value, self._items) if self._room > 0]
                return Items(kept + [ELLIPSIS] * (len(kept) < len(value)))
            case Law():
                return replace(
                    value, arguments=self.prune(value.arguments) if self._room > 0 else (ELLIPSIS,)
                )
            case Built(constructor, fields):
                return Built(constructor, tuple([self.prune(item) for item in fields]))
            case dict():
                return {name: self.prune(item) for name, item in value.items()}
        return tuple([self.prune(item) for item in value])

    def prune_frame(self, frame: Frame) -> Frame:
        term, substitution, operands, values = frame
        values = [self.prune(value) for value in values]
        return term, self._prune_substitution(term, substitution), operands, values

    def _prune_substitution(self, term: Term, substitution: Substitution) -> Substitution:
        """A value takes up room wherever its variable occurs."""
        occurrences = Counter(node.name for node in terms.walk(term) if isinstance(node, terms.Variable))
        pruned: Substitution = None
        for name in sorted(free_variables(term)):
            room, copies = self._room, occurrences[name]
            self._room = share = room // copies
            pruned = (name, self.prune(look_up(name, substitution)), pruned)
            self._room = room - copies * (share - self._room)
        return pruned
