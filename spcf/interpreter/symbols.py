"""Reals and booleans that depend on a trace which is not known: their bounds, and how they are written."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

from spcf.grammar import terms
from spcf.grammar.terms import Term
from spcf.interpreter.abridging import ELLIPSIS, rounded
from spcf.primitives import SCALARS, evaluate

Bounds: TypeAlias = tuple[float, float]
ANYTHING: Bounds = (-math.inf, math.inf)

# These stand for "just above 0" and "just below 1" in the bounds of functions that never get there.
TINY, ALMOST_ONE = 1e-100, math.nextafter(1.0, 0.0)

_RANGES: dict[str, Bounds] = {
    **dict.fromkeys(["cdf_normal", "sigmoid"], (TINY, ALMOST_ONE)),
    **dict.fromkeys(["exp", "softplus", "pdfnormal"], (TINY, math.inf)),
    **dict.fromkeys(["sin", "cos", "tanh", "erf", "sign"], (-1.0, 1.0)),
    "sqrt": (0.0, math.inf),
}
_INCREASING = frozenset({"add", "min", "max", "floor", "ceil", "round", "sqrt"})
_SIZE = 60  # nodes in a formula as it is written
_MOST_SUMMANDS = 20_000
_OPERANDS = 6  # of a long sum or product


@dataclass(eq=False, slots=True)
class Symbol:
    """A variable, or a primitive or distribution applied to operands. The bounds narrow along a branch."""

    name: str
    operands: tuple[Operand, ...] = ()
    bounds: Bounds = ANYTHING
    is_boolean: bool = False


Operand: TypeAlias = Symbol | float


def bounds_of(operand: Operand) -> Bounds:
    return operand.bounds if isinstance(operand, Symbol) else (float(operand), float(operand))


def bounds_after(name: str, operands: Sequence[Operand]) -> Bounds:
    """Interval arithmetic: enough to spare a tree the branches that plainly cannot be taken."""
    (low, high), (other_low, other_high) = bounds_of(operands[0]), bounds_of(operands[-1])
    corners = [x * y if x and y else 0.0 for x in (low, high) for y in (other_low, other_high)]
    match name:
        case "neg":
            low, high = -high, -low
        case "sub":
            low, high = low - other_high, high - other_low
        case "mul":
            low, high = 0.0 if operands[0] is operands[1] else min(corners), max(corners)
        case "div" if low >= 0 and other_low > 0:
            low, high = max(low / other_high, TINY if low > 0 else 0.0), high / other_low
        case "abs":
            low, high = max(low, -high, 0.0), max(-low, high)
        case "pow" if low > 0 or (other_low == other_high and other_low % 2 == 0):
            low, high = TINY if low > 0 else 0.0, math.inf
        case _ if name in _INCREASING and not (name == "sqrt" and low < 0):
            value = SCALARS[name].value
            low = evaluate(value, {"x": low, "y": other_low})
            high = evaluate(value, {"x": high, "y": other_high})
        case _:
            return _RANGES.get(name, ANYTHING)
    return (low, high) if low <= high else ANYTHING


def written(operand: Operand) -> Term:
    """As a term, with its deepest parts left out if it is large."""
    return _fitted(lambda depth: _term(operand, depth))


def written_weight(log_factors: Sequence[Operand]) -> Term:
    """The product of the exponentials of `log_factors`, with densities as `pdf`."""
    return _fitted(lambda depth: _product(log_factors, depth))


def _fitted(write: Callable[[int], Term]) -> Term:
    term = write(1)
    for depth in range(2, _SIZE):
        deeper = write(depth)
        if deeper == term or _size(deeper) > 3 * _SIZE:
            break
        term = deeper if _size(deeper) <= _SIZE else term
    return term


def _term(operand: Operand, depth: int) -> Term:
    if not isinstance(operand, Symbol):
        return terms.Boolean(operand) if isinstance(operand, bool) else terms.Real(rounded(operand))
    if not operand.operands:
        return terms.Variable(operand.name)
    if depth <= 0:
        return ELLIPSIS
    if operand.name in ("add", "mul"):
        return _joined(operand.name, _chain(operand, operand.name), lambda item: _term(item, depth - 1))
    if operand.name == "exp":
        return _exponential(operand.operands[0], depth)
    name = "Φ" if operand.name == "cdf_normal" else operand.name
    return terms.Primitive(name, tuple([_term(item, depth - 1) for item in operand.operands]))


def _product(log_factors: Sequence[Operand], depth: int) -> Term:
    summands = _summands(log_factors)
    constant = sum(summand for summand in summands if not isinstance(summand, Symbol))
    symbols: list[Operand] = [summand for summand in summands if isinstance(summand, Symbol)]
    factors = symbols if symbols and abs(constant) < 1e-12 else [float(constant), *symbols]
    return _joined("mul", factors, lambda factor: _exponential(factor, depth))


def _summands(sums: Sequence[Operand]) -> list[Operand]:
    """A sum that shares its parts may have far too many to list, so some may be left as sums."""
    summands, pending = [], list(reversed(sums))
    for _ in range(_MOST_SUMMANDS):
        if not pending:
            break
        match pending.pop():
            case Symbol("add", operands):
                pending.extend(reversed(operands))
            case summand:
                summands.append(summand)
    return summands + pending[::-1]


def _exponential(exponent: Operand, depth: int) -> Term:
    match exponent:
        case float() if abs(exponent) < 700:
            return _term(math.exp(exponent), depth)
        case Symbol() if depth <= 0:
            return ELLIPSIS
        case Symbol("log", (argument,)):
            return _term(argument, depth)
        case Symbol("logpdf", operands):
            return terms.Primitive("pdf", tuple([_term(item, depth - 1) for item in operands]))
        case Symbol("sub", (Symbol("log") as above, below)):
            return terms.Primitive("div", (_exponential(above, depth - 1), _exponential(below, depth - 1)))
        case Symbol("logaddexp"):
            return _joined("add", _chain(exponent, "logaddexp"), lambda item: _product([item], depth - 1))
    return terms.Primitive("exp", (_term(exponent, depth - 1),))


def _chain(operand: Operand, name: str) -> list[Operand]:
    """a, b and c, of (a + b) + c."""
    later = []
    while isinstance(operand, Symbol) and operand.name == name:
        operand, last = operand.operands
        later.append(last)
    return [operand, *reversed(later)]


def _joined(name: str, operands: list[Operand], write: Callable[[Operand], Term]) -> Term:
    """Of many operands, the first two and the last; or only the first, if that is large."""
    parts = [write(operands[0])]
    if len(operands) <= _OPERANDS:
        parts += map(write, operands[1:])
    elif _size(parts[0]) > _SIZE // 6:
        parts += [ELLIPSIS]
    else:
        parts += [write(operands[1]), ELLIPSIS, write(operands[-1])]
    return reduce(lambda left, right: terms.Primitive(name, (left, right)), parts)


def _size(term: Term) -> int:
    return sum(1 for _ in terms.walk(term))
