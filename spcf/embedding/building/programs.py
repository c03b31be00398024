"""From a function that builds a term to a checked program's text."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from spcf.embedding.building.assembly import Assembler
from spcf.embedding.building.expressions import Value, parameter_names, trace
from spcf.embedding.building.recording import Block, here, mistake
from spcf.embedding.origins import Origin, origin_of
from spcf.errors import Position, ProgramError, Source
from spcf.grammar import check_source, check_syntax, require_data_result, show, terms
from spcf.grammar.lowering.imports import with_imports
from spcf.grammar.mistakes import run_pass
from spcf.grammar.program import Program as Checked
from spcf.grammar.types import REAL, FunctionType, ListType, TupleType

_WIDTH = 100


@dataclass(frozen=True, repr=False)
class Program(Source):
    """A built program, for `compile` or `infer`. Its `text`, or `str`, is the same program as source."""

    origins: Mapping[Position, Origin] = field(default_factory=dict, compare=False)

    def locate(self, position: Position) -> str:
        origin = self.origins.get(position)
        written = f", from {origin.source.locate(origin.position)}" if origin else ""
        return super().locate(position) + written

    def excerpt(self, position: Position, width: int = 100) -> str:
        origin = self.origins.get(position)
        return (origin and origin.source.excerpt(origin.position, width)) or super().excerpt(position, width)

    def __repr__(self) -> str:
        return self.text


def program(function: Callable[[], Value]) -> Program:
    """Call `function` once, now, and check the term that it builds. It is meant as a decorator."""
    if not callable(function) or parameter_names(function):
        raise mistake(
            "a program is a function with no parameters",
            'Take data with `input("name", "vector")`, or write `program(lambda: model(3))`.',
        )
    name, block, assembler = (
        f"<{getattr(function, '__name__', 'program').strip('<>')}>",
        _traced(function),
        Assembler(),
    )
    start = assembler.position(here())
    try:
        tree = run_pass(Source("", name), lambda: assembler.block(block, start))
        unwritten = Source("\n" * max(assembler.origins).line, name)  # imported lines come after Python's
        checked = check_syntax(*with_imports(tree, unwritten))
        require_data_result(checked)
        _refuse_surprises(checked, start)
        printed = check_source(Source(show(checked.term, width=_WIDTH), name))
    except ProgramError as error:
        if error.source.home(error.position)[0].name != name:
            raise
        if error.source.text.strip():
            hint = "Give large arrays as data, with `input`, and write long loops with `repeat` or `fold`."
            raise mistake(error.message, hint) from None
        hint = "" if "`;`" in error.hint else error.hint
        raise mistake(error.message, hint, assembler.origins.get(error.position)) from None

    def origin(position: Position) -> Origin:
        file, place = checked.source.home(position)
        return assembler.origins.get(position) or Origin(file.name, place)

    pairs = zip(terms.walk(printed.term), terms.walk(checked.term), strict=True)
    origins = {new.position: origin(old.position) for new, old in pairs if old.position.line}
    return Program(printed.source.text, name, origins)


def _traced(function: Callable[[], Value]) -> Block:
    try:
        return trace(function, alone=True)[1].block
    except RecursionError as error:
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        file = getattr(getattr(function, "__code__", None), "co_filename", None)
        origins = [origin_of(f.f_code, f.f_lasti) for f in frames if f.f_code.co_filename == file]
    raise mistake(
        "this function calls itself without end while the program is being built",
        "Building follows both branches of every `if_`. Write `fix(lambda loop, x: ...)`, and call `loop`.",
        origins[-1] if origins else None,
    )


def _refuse_surprises(checked: Checked, start: Position) -> None:
    """What is well typed, but would not mean what a reader of Python takes it to."""
    if checked.result_type == TupleType(()):
        raise ProgramError("this program returns nothing", checked.source, start, "Is a `return` missing?")
    for node in terms.walk(checked.term):
        if checked.source.home(node.position)[0] is not checked.source:  # imported, and so not Python
            continue
        if isinstance(node, terms.If) and checked.type_of(node.test) == REAL:
            hint = "Compare it with something, as in `x != 0` or `x <= 0`."
            raise ProgramError("a test must be a boolean, not a number", checked.source, node.position, hint)
        if isinstance(node, terms.Let) and node.name == "_" and _is_unfinished_call(node.bound, checked):
            raise ProgramError(
                "a function here gets too few arguments, so its body never runs",
                checked.source,
                node.position,
                "Over a list of pairs, take one parameter and `unpack` it; or use `map2`.",
            )


def _is_unfinished_call(dropped: terms.Term, checked: Checked) -> bool:
    result = checked.type_of(dropped)
    while isinstance(result, ListType):
        result = result.item
    return isinstance(result, FunctionType)
