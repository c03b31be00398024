"""Bounds on the numbers that each test can see: intervals, carried along the edges of `Flow`."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from spcf.grammar import terms
from spcf.grammar.analysis.flow import Cell, Flow
from spcf.grammar.declarations import as_seen
from spcf.grammar.program import InputValue, Program
from spcf.grammar.terms import Term
from spcf.grammar.types import RecordType, Type, holds_cases
from spcf.primitives import SCALARS, TRUNCATED

_EXACT_UPDATES = 8  # of one cell; after those, a bound that still moves is given up


class Range(NamedTuple):
    """Of a number, or of all the numbers in a list."""

    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    written: bool = False  # whether a literal can be it, or an operand of it
    guessed: bool = False  # whether it rests on an input that has not been given

    def joined(self, other: Range) -> Range:
        return _made_of((self, other), min(self.low, other.low), max(self.high, other.high))


_ANY, _SIZE, _UNIT = Range(), Range(0), Range(0, 1)
_COUNT, _INDICATOR = Range(0, whole=True), Range(0, 1, whole=True)


def _made_of(parts: tuple[Range, ...], low: float, high: float, whole: bool | None = None) -> Range:
    return Range(
        -math.inf if math.isnan(low) else low,
        math.inf if math.isnan(high) else high,
        all(part.whole for part in parts) if whole is None else whole,
        any(part.written for part in parts),
        any(part.guessed for part in parts),
    )


def _product(x: Range, y: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a in (x.low, x.high) for b in (y.low, y.high)]
    return _made_of((x, y), min(corners), max(corners))


def _difference(x: Range, y: Range) -> Range:
    """Other than a complement, a difference is how a comparison is written, whatever the data make of it."""
    is_complement = x.low == x.high == 1 and y.low >= 0
    return _made_of((x, y), 1 - y.high if is_complement else -math.inf, x.high - y.low)


def _sum(items: Range) -> Range:
    return _made_of((items,), 0 if items.low >= 0 else -math.inf, 0 if items.high <= 0 else math.inf)


def _power(x: Range, y: Range) -> Range:
    is_even = y.low == y.high and y.low % 2 == 0
    return _made_of((x, y), 0 if x.low >= 0 or is_even else -math.inf, math.inf, whole=False)


def _remainder(x: Range, y: Range) -> Range:
    return _made_of((x, y), 0, y.high - (x.whole and y.whole)) if y.low >= 0 else _ANY


def _within(bounds: Range, *operands: Range) -> Range:
    return _made_of(operands, bounds.low, bounds.high, bounds.whole)


def _rounded(x: Range) -> Range:
    return _made_of((x,), float(np.floor(x.low)), float(np.ceil(x.high)), whole=True)


def _keeping_sign(x: Range) -> Range:
    return _within(_SIZE if x.low >= 0 else _ANY, x)


_PRIMITIVES: dict[str, Callable[..., Range]] = {
    "neg": lambda x: _made_of((x,), -x.high, -x.low),
    "add": lambda x, y: _made_of((x, y), x.low + y.low, x.high + y.high),
    "sub": _difference,
    "mul": _product,
    "div": lambda x, y: _keeping_sign(x.joined(y)),
    "pow": _power,
    "mod": _remainder,
    "abs": lambda x: _made_of((x,), 0, max(-x.low, x.high)),
    "min": lambda x, y: _made_of((x, y), min(x.low, y.low), min(x.high, y.high)),
    "max": lambda x, y: _made_of((x, y), max(x.low, y.low), max(x.high, y.high)),
    "sign": lambda x: _made_of((x,), -1 if x.low < 0 else 0, 1, whole=True),
    "sum": _sum,
    "dot": lambda xs, ys: _sum(_product(xs, ys)),
    **dict.fromkeys(["floor", "ceil", "round"], _rounded),
    **dict.fromkeys(["log1p", "expm1", "tanh", "atan", "erf"], _keeping_sign),
    **dict.fromkeys(["sqrt", "exp", "softplus", "erfc", "pdfnormal"], partial(_within, _SIZE)),
    **dict.fromkeys(["sigmoid", "cdf_normal"], partial(_within, _UNIT)),
    **{name: partial(_within, _INDICATOR) for name, scalar in SCALARS.items() if scalar.is_boolean},
}

_ON_THE_HALF_LINE = (
    "half_normal half_cauchy half_student_t half_flat lognormal exponential gamma inverse_gamma weibull"
)
_FIXED_SUPPORTS = {
    **dict.fromkeys(["bernoulli", "bernoulli_logit"], _INDICATOR),
    **dict.fromkeys(["poisson", "geometric", "categorical"], _COUNT),
    **dict.fromkeys(["poisson_log", "negative_binomial", "multinomial", "ordered_logistic"], _COUNT),
    **dict.fromkeys(["beta", "dirichlet"], _UNIT),
    **dict.fromkeys(_ON_THE_HALF_LINE.split(), _SIZE),
}


def _support(family: str, *parameters: Range) -> Range:
    if family in ("uniform", "discrete_uniform", "truncnormal"):
        return Range(parameters[-2].low, parameters[-1].high, whole=family == "discrete_uniform")
    if family == TRUNCATED:
        original, lower, upper = parameters
        return Range(max(original.low, lower.low), min(original.high, upper.high), original.whole)
    if family in ("binomial", "binomial_logit", "beta_binomial"):
        return Range(0, parameters[0].high, whole=True)
    return _FIXED_SUPPORTS.get(family, _ANY)


def _of_numbers(numbers: InputValue | None) -> Range:
    if numbers is None:
        return Range(0, guessed=True)
    array = np.asarray(numbers, float)
    if not array.size:
        return _ANY
    return Range(float(array.min()), float(array.max()), bool(np.all(array == np.floor(array))))


class Ranges(Flow):
    """Edges only copy here: what is computed gets a rule instead. A distribution has its draws' range."""

    def __init__(self, program: Program, data: Mapping[str, InputValue]) -> None:
        self._declared, self._data = program.inputs, data
        self._rules: dict[Cell, tuple[Callable[..., Range], list[Cell]]] = {}
        self._tests: dict[int, list[Cell]] = {}
        self._ranges: dict[Cell, Range] = {}
        super().__init__(program.term)
        self._propagate()

    def of_test(self, branch: terms.If) -> Range | None:
        """Over all the calls that reach `branch`; `None` if there are none."""
        found = [self._ranges[cell] for cell in self._tests.get(id(branch), ()) if cell in self._ranges]
        return reduce(Range.joined, found) if found else None

    def _cell(self, term: Term) -> Cell:
        match term:
            case terms.Real(value):
                return self._fixed(_of_numbers(value)._replace(written=True))
            case terms.Boolean():
                return self._fixed(_INDICATOR)
            case terms.Input(name):
                return self._input(as_seen(self._declared[name]), self._data.get(name))
            case terms.If(test, then, otherwise):
                tested = self._cell(test)
                self._tests.setdefault(id(term), []).append(tested)
                return self._join([self._cell(then), self._cell(otherwise)])
            case terms.Primitive("index" | "slice" | "transpose", operands):
                return self._cells(operands)[0]
            case terms.Primitive("length", operands):
                self._cells(operands)
                return self._fixed(_COUNT)
            case terms.Primitive("mul", (terms.Variable() as factor, other)) if factor == other:
                return self._ruled(partial(_within, _SIZE), [self._cell(factor)])
            case terms.Primitive(name, operands):
                return self._ruled(_PRIMITIVES.get(name, partial(_within, _ANY)), self._cells(operands))
            case terms.Distribution("mixture", operands):
                return self._cells(operands)[-1]
            case terms.Distribution(family, operands):
                return self._ruled(partial(_support, family), self._cells(operands))
            case terms.Sample(distribution):
                return self._cell(distribution)
            case terms.Normal() | terms.LogDensity():
                self._cells(terms.children(term))
                return self._fixed(_ANY)
            case terms.Apply(terms.Builtin("range"), size):  # its loop stops short of -1, which is not seen
                self._cell(size)
                return self._fixed(_COUNT)
        return super()._cell(term)

    def _cells(self, operands: Iterable[Term]) -> list[Cell]:
        return [self._cell(operand) for operand in operands]

    def _input(self, declared: Type, value: InputValue | None) -> Cell:
        if not isinstance(declared, RecordType) and holds_cases(declared):
            anything = self._fixed(_ANY)
            self._connect(self._structure(terms.Input(""), [anything]), anything)
            return anything
        if not isinstance(declared, RecordType):
            return self._fixed(_of_numbers(value))
        given = value if isinstance(value, Mapping) else {}
        fields = zip(declared.names, declared.items, strict=True)
        parts = [self._input(item, given.get(name)) for name, item in fields]
        return self._structure(terms.Record(declared.names, ()), parts)

    def _fixed(self, bounds: Range) -> Cell:
        return self._ruled(lambda: bounds, [])

    def _ruled(self, rule: Callable[..., Range], operands: list[Cell]) -> Cell:
        cell = Cell()
        self._rules[cell] = rule, operands
        return cell

    def _propagate(self) -> None:
        readers: dict[Cell, list[Cell]] = {}
        for cell, (_, operands) in self._rules.items():
            for operand in operands:
                readers.setdefault(operand, []).append(cell)
        ranges, updates = self._ranges, dict[Cell, int]()
        offers = deque((cell, rule()) for cell, (rule, operands) in self._rules.items() if not operands)
        while offers:
            cell, offer = offers.popleft()
            old = ranges.get(cell)
            new = old.joined(offer) if old else offer
            if new == old:
                continue
            updates[cell] = updates.get(cell, 0) + 1
            ranges[cell] = new = _widened(old, new) if old and updates[cell] > _EXACT_UPDATES else new
            offers.extend((target, new) for target in cell.targets)
            for reader in readers.get(cell, ()):
                rule, operands = self._rules[reader]
                if all(operand in ranges for operand in operands):
                    offers.append((reader, rule(*[ranges[operand] for operand in operands])))


def _widened(old: Range, new: Range) -> Range:
    low = new.low if new.low == old.low else 0 if new.low >= 0 else -math.inf
    return new._replace(low=low, high=new.high if new.high == old.high else math.inf)
