"""The rules for memoised functions, and two terms that arise only in the course of a run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from spcf.grammar import terms
from spcf.interpreter.reals import Key
from spcf.interpreter.values import FRESH, Built, Closure, Items, Substitution, Value
from spcf.primitives import Cause

if TYPE_CHECKING:
    from spcf.interpreter.rules import State

_FUNCTION = "<f>"
_UNDER_WAY = object()
_STEPS_PER_NUMBER = 100


@dataclass(frozen=True)
class Recall(terms.Apply):
    """A call that is made only if `table` has no result for it."""

    table: object = field(compare=False, repr=False)


@dataclass(frozen=True)
class Remember(terms.Let):
    """Keeps the value that it binds."""

    key: Key = field(compare=False, repr=False)


def memo(state: State, redex: terms.Memo, scope: Substitution, function: Value) -> Closure:
    """mem_with V → λz. V z, where the call has a new table"""
    at = redex.position
    call = Recall(terms.Variable(_FUNCTION), terms.Variable(FRESH), object(), position=at)
    return Closure(terms.Lambda(FRESH, call, position=at), (_FUNCTION, function, None))


def table_of(memoised: Closure) -> object:
    assert isinstance(memoised.term, terms.Lambda) and isinstance(memoised.term.body, Recall)
    return memoised.term.body.table


def recall(
    state: State,
    redex: Recall,
    scope: Substitution,
    function: Value,
    pair: Value,
    unwrap: Callable[[Value], Value] = lambda same: same,
) -> Value:
    """V (U, W) → what the table has for W; if it has nothing, the call, whose result is to be kept"""
    numbers = []
    for number in _numbers(unwrap(pair)[1], unwrap):
        state.context.charge(_STEPS_PER_NUMBER)
        state.reals.require_number(number, Cause.NAN_KEY)
        numbers.append(number if (known := state.reals.known(number)) is None else known + 0.0)
    key = state.reals.same_key(Key(redex.table, tuple(numbers)), state.memos)
    if key in state.memos:
        kept = state.memos[key]
        return state.reals.fail(Cause.CIRCULAR_MEMO) if kept is _UNDER_WAY else kept
    state.memos[key] = _UNDER_WAY
    call = terms.Apply(redex.function, redex.argument, position=redex.position)
    return Closure(Remember("_", call, terms.Variable("_"), key, position=redex.position), scope)


def remember(state: State, redex: Remember, scope: Substitution, result: Value) -> Value:
    """a result → itself, now in the table"""
    state.memos[redex.key] = result
    return result


def _numbers(value: Value, unwrap: Callable[[Value], Value]) -> Iterator[Value]:
    """Two values of one type are equal if these are."""
    pending = [value]
    while pending:
        match unwrap(pending.pop()):
            case Items() as items:
                yield float(len(items))
                pending += items
            case Built(constructor, fields):
                yield float(constructor.number)
                pending += fields
            case tuple(items):
                pending += items
            case dict(record):
                pending += [record[name] for name in sorted(record)]
            case number:
                yield number
