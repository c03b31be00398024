"""Finds tests of a number that is never negative. They hold only at 0: the opposite of C and Python."""

from __future__ import annotations

from collections.abc import Mapping

from spcf.caution import Caution
from spcf.errors import Position
from spcf.grammar import terms
from spcf.grammar.analysis.flow import TooTangled
from spcf.grammar.analysis.ranges import Range, Ranges
from spcf.grammar.program import InputValue, Program
from spcf.grammar.terms import Term
from spcf.grammar.typechecking.type_errors import start_of
from spcf.grammar.types import REAL

_DIALECT_PRIMITIVES = {"neg", "add", "sub", "mul", "div", "sqrt", "exp", "log", "pdfnormal", "cdf_normal"}
_DIALECT_COMPARISONS = {"<", "<=", ">", ">="}
_DIALECT_FAMILIES = {"uniform", "normal", "truncnormal", "beta", "poisson"}


def inverted_tests(program: Program, data: Mapping[str, InputValue]) -> list[Caution]:
    """An input that is not in `data` is taken to be never negative."""
    branches = [
        node
        for node in terms.walk(program.term)
        if isinstance(node, terms.If) and not node.on_real and program.type_of(node.test) == REAL
    ]
    if not branches:
        return []
    try:
        ranges = Ranges(program, data)
    except TooTangled:
        return []
    # With no booleans to keep, GuBPI's dialect writes 0 for true on purpose.
    writes_truth = _keeps_to_the_dialect(program.term)
    cautions: dict[Position, Caution] = {}
    for branch in branches:
        bounds = ranges.of_test(branch)
        if bounds and bounds.low >= 0 and not (writes_truth and bounds.written):
            position = start_of(branch.test)
            cautions.setdefault(position, _caution(bounds, position, _name_of(branch)))
    return list(cautions.values())


def _caution(bounds: Range, position: Position, name: str) -> Caution:
    if bounds.whole and bounds.high <= 1:
        message = "this test is a number that is 0 or 1, so it holds at 0 and fails at 1"
        tests = f"`{name} == 1` to test for 1, or `{name} == 0`"
    else:
        what = "comes from an input. If it is never negative," if bounds.guessed else "is never negative, so"
        message = f"this test is a number that {what} it holds only at 0"
        tests = f"`{name} > 0` to test for a positive number, or `{name} <= 0`"
    return Caution(
        "a test seems to be inverted",
        f"{message}: a number holds as a test when it is at most 0",
        position,
        f"Write {tests} to keep the present meaning.",
    )


def _name_of(branch: terms.If) -> str:
    return branch.test.name if isinstance(branch.test, terms.Variable) else "x"


def _keeps_to_the_dialect(program: Term) -> bool:
    for node in terms.walk(program):
        match node:
            case terms.Primitive(name) if name not in _DIALECT_PRIMITIVES | _DIALECT_COMPARISONS:
                return False
            case terms.Distribution(family) if family not in _DIALECT_FAMILIES:
                return False
            case terms.Builtin() | terms.Factor() | terms.Input() | terms.Record() | terms.Declare():
                return False
    return True
