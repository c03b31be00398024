"""Code for the formulas of `spcf.primitives`, on doubles or on vectors of them."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

from spcf.compiler import costs
from spcf.compiler.codegen import elementary
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.values import load_words, store_words
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import BIT, DOUBLE, INT, POINTER, Code, Value
from spcf.primitives import OPERATIONS, Formula, constant, substitute, variable

_INSTRUCTIONS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "lt": operator.lt,
    "le": operator.le,
    "eq": Value.equals,
    "ne": Value.differs,
    "and": operator.and_,
    "or": operator.or_,
    "select": Value.select,
    "abs": lambda x: x.code.intrinsic("fabs", x),
    "floor": lambda x: x.code.intrinsic("floor", x),
    "sqrt": lambda x: x.code.intrinsic("sqrt", x),
}
_BRANCHES = ("branch", "usually")
_ON_VECTORS = {"exp": elementary.exp, "log": elementary.log, "log1p": elementary.log1p}
_QUARTER_TURNS = {"sin": 0, "cos": 1}
_OFTEN_REPEATED = ("lgamma", "digamma", "log_beta", "log_normal_mass")  # as in a density's normaliser
_INFINITY = constant(math.inf)
_PURE = "memory(none) nounwind willreturn nobuiltin"

_CACHE_BITS, _MOST_CACHES = 10, 64
_NEVER_A_KEY = 0x7FF4_5A5A_5A5A_5A5A  # a signalling NaN: keys are stored xor this, so zeros match nothing
_MIXER = 0x9E37_79B9_7F4A_7C15 - (1 << 64)


class Evaluator:
    """Computes each subformula once. With vectors, only the first `live` lanes are given to library calls."""

    def __init__(self, code: Code, values: Mapping[str, Value], frame: Frame | None = None) -> None:
        self.code, self._frame = code, frame
        self._known = {variable(name): value for name, value in values.items()}
        self._live: Value | None = None

    def extended(self, values: Mapping[str, Value], live: Value | None = None) -> Evaluator:
        """A copy for a nested region of code, whose results would not be available outside it."""
        inner = Evaluator(self.code, values, self._frame)
        inner._known, inner._live = self._known | inner._known, self._live if live is None else live
        return inner

    def hoist(self, formula: Formula) -> None:
        """Compute now the parts of `formula` whose variables all have values already."""
        unknown = frozenset(name for name in formula.variables if variable(name) not in self._known)
        usual = costs.nodes(formula)
        for part in parts_without(formula, unknown):
            if part in usual:
                self(part)

    def assume(self, formula: Formula, value: Value) -> None:
        self._known[formula] = value

    def __call__(self, formula: Formula) -> Value:
        if formula.is_constant:
            return self.code.value(formula.value, BIT if formula.is_boolean else DOUBLE)
        if formula not in self._known:
            self._known[formula] = self._compute(formula.operation, formula.operands)
        return self._known[formula]

    def _compute(self, operation: str, parts: Sequence[Formula]) -> Value:
        if operation in _BRANCHES and (test := self(parts[0])).lanes == 1 and self._live is None:
            then, otherwise = (partial(self.extended({}), part) for part in parts[1:])
            return self.code.choose(~test, otherwise, then, rarely=operation == "usually")
        if operation in _BRANCHES:
            return self._usually(*parts)
        if operation == "lt" and parts[0].operation == "abs" and parts[1] is _INFINITY:
            return self(parts[0].operands[0]).is_finite()
        operands = [self(part) for part in parts]
        if operation in _INSTRUCTIONS:
            return _INSTRUCTIONS[operation](*operands)
        if all(operand.lanes == 1 for operand in operands):
            return self._call(operation, operands)
        if operation in _ON_VECTORS:
            return _ON_VECTORS[operation](*operands)
        if operation in _QUARTER_TURNS:
            return self._sine(operation, *operands)
        return self._by_lane(operation, self.code.widen(*operands))

    def _sine(self, operation: str, angles: Value) -> Value:
        assert self._live is not None
        code = self.code
        result = code.cell(elementary.sine(angles, _QUARTER_TURNS[operation]))
        are_large = code.intrinsic("fabs", angles) > elementary.LARGEST_ANGLE
        with code.when((are_large & (code.lane_numbers(angles.lanes) < self._live)).any(), rarely=True):
            result.value = are_large.select(self._by_lane(operation, [angles]), result.value)
        return result.value

    def _usually(self, test: Formula, then: Formula, otherwise: Formula) -> Value:
        """In a kernel, a branch's second side is computed only if a live lane takes it."""
        code = self.code
        lanes = code.lane_numbers(max(value.lanes for value in self._known.values()))
        _, holds, usual = code.widen(lanes, self(test), self(then))
        result, others = code.cell(usual), ~holds if self._live is None else ~holds & (lanes < self._live)
        with code.when(others.any(), rarely=True):
            result.value = holds.select(usual, self.extended({})(otherwise))
        return result.value

    def _call(self, operation: str, operands: Sequence[Value]) -> Value:
        if self._frame and operation in _OFTEN_REPEATED:
            names = "ab"[: len(operands)]
            formula = OPERATIONS[operation](*map(variable, names))
            return remembered(self._frame, formula, dict(zip(names, operands, strict=True)))
        self.code.module.symbols[name := f"spcf.{operation}"] = operation
        # Only the C library's functions are quick on any argument, and so may be moved ahead of a check.
        attributes = _PURE + " speculatable" * (OPERATIONS[operation].linkage == "libm")
        return self.code.call_external(name, operands, DOUBLE, attributes=attributes)[0]

    def _by_lane(self, operation: str, operands: Sequence[Value]) -> Value:
        assert self._live is not None
        result = self.code.cell(operands[0])
        with self.code.count(self._live.min(operands[0].lanes)) as lane:
            value = self._call(operation, [operand.lane(lane) for operand in operands])
            result.value = result.value.with_lane(lane, value)
        return result.value


def parts_without(formula: Formula, names: frozenset[str]) -> list[Formula]:
    """The largest parts of `formula` in which none of `names` occurs."""
    parts, pending, seen = [], [formula], set()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            if node.variables & names:
                pending += node.operands
            else:
                parts.append(node)
    return parts


def with_constants(formula: Formula, values: Mapping[str, Value]) -> Formula:
    """`formula`, simplified by those of `values` that are known now."""
    constants = {name: values[name].number for name in formula.variables if name in values}
    known = [(name, constant(float(number))) for name, number in constants.items() if number is not None]
    return _substituted(formula, *known) if known else formula


@lru_cache(maxsize=1024)
def _substituted(formula: Formula, *constants: tuple[str, Formula]) -> Formula:
    return substitute(formula, dict(constants))


def remembered(frame: Frame, formula: Formula, values: Mapping[str, Value]) -> Value:
    """The value of `formula`, by way of a table of its recent arguments and results that outlasts the run."""
    names = sorted(formula.variables)
    if len(frame.plan.caches.keys) >= _MOST_CACHES:
        return Evaluator(frame.code, values)(formula).to_double()
    entry_bytes = WORD << len(names).bit_length()

    def write(code: Code) -> None:
        table, *arguments = code.parameters
        keys = [argument.bits() ^ _NEVER_A_KEY for argument in arguments]
        newer = table + (digest(keys) >> 65 - _CACHE_BITS) * (2 * entry_bytes)
        older = newer + entry_bytes  # two entries share a hash, or a few arguments would evict each other
        for entry in (newer, older):
            miss = code.label()
            for index, key in enumerate(keys):
                code.jump_if((entry + WORD * index).load(INT).differs(key), miss)
            code.ret((entry + WORD * len(keys)).load(DOUBLE))
            code.start(miss)
        value = Evaluator(code, dict(zip(names, arguments, strict=True)))(formula).to_double()
        store_words(older, load_words(newer, [INT] * (len(keys) + 1)))
        store_words(newer, [*keys, value])
        code.ret(value)

    parameters = [POINTER] + [DOUBLE] * len(names)
    function = frame.plan.module.function(
        "remembered", parameters, [DOUBLE], write, key=formula, attributes="noinline"
    )
    table = frame.cache(formula, entry_bytes << _CACHE_BITS)
    return frame.code.call(function, table, *(values[name] for name in names), attributes=_PURE)[0]


def digest(words: Sequence[Value]) -> Value:
    """A hash whose high bits are the good ones."""
    result = words[0] * _MIXER
    for word in words[1:]:
        result = (result ^ result >> 32 ^ word) * _MIXER
    return result
