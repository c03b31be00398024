"""The front end from end to end: text, syntax, term, types, sites."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from spcf.errors import ProgramError, Source
from spcf.grammar import terms
from spcf.grammar.analysis.sites import Relevance, analyse_sites
from spcf.grammar.display.type_printing import describe
from spcf.grammar.lowering.desugaring import Desugarer, Reading
from spcf.grammar.lowering.imports import with_imports
from spcf.grammar.lowering.numbering import Numbering
from spcf.grammar.mistakes import Mistake, OverLimit, run_pass
from spcf.grammar.program import Program
from spcf.grammar.reading.parsing import parse_text, require_expression
from spcf.grammar.syntax import Syntax
from spcf.grammar.terms import Term
from spcf.grammar.typechecking import type_errors
from spcf.grammar.typechecking.inference import infer_types
from spcf.grammar.types import FunctionType, Type, holds_cases, opaque_part
from spcf.recursion import deeply

_REREADINGS = 10  # each finds one more `g[1]` whose `g` is a function


def parse_entry(source: Source, bound: Collection[str] = ()) -> Syntax:
    """An expression, or a `syntax.Definition` with no `in`; `bound` names the earlier definitions.

    Raises `IncompleteProgram` if more text could mend it.
    """
    return run_pass(source, lambda: parse_text(source.text, bound))


def parse_term(text: str, free: Collection[str] = ()) -> Term:
    """The core term that `text` stands for, with no types checked and no sites numbered: `show`, undone."""
    return run_pass(
        Source(text), lambda: Desugarer(Reading()).desugar(require_expression(parse_text(text, free)), free)
    )


def check_source(source: Source) -> Program:
    """Parse and check a program, whatever the type of its result."""
    tree = run_pass(source, lambda: require_expression(parse_text(source.text)))
    if "import" in source.text:
        tree, source = with_imports(tree, source)
    return check_syntax(tree, source)


def check_syntax(tree: Syntax, source: Source) -> Program:
    """Check a tree, parsed or built, with no `import` left. Its positions refer to `source`."""
    return run_pass(source, lambda: _best_reading(tree, source))


def check_term(term: Term, source: Source | None = None, inputs: Mapping[str, Type] | None = None) -> Program:
    """Check a closed core term. The program holds a copy of it, with its sites numbered afresh."""
    text = source or Source("")
    return run_pass(text, lambda: _check(term, text, inputs or {}))


def for_moves(program: Program, *, holding: bool, relevance: Relevance | None = None) -> Program:
    """`program` with its sites as a sampler that has moves treats them."""
    return replace(
        program,
        sites=run_pass(
            program.source, lambda: analyse_sites(program.term, holding=holding, relevance=relevance)
        ),
    )


def require_data_result(program: Program) -> None:
    """Refuse a program whose result could not be written down as a draw."""
    culprit = opaque_part(program.result_type)
    if culprit is None:
        return
    result = type_errors.outcome(program.term)
    while holders := [item for item in _items(result) if opaque_part(program.type_of(item)) is not None]:
        result = type_errors.outcome(holders[0])
    found = program.type_of(result)
    message = f"a result must be data, but this is {deeply(describe, found)[0]}"
    hint = type_errors.advice(result, culprit)
    if holds_cases(found) and not isinstance(found, FunctionType):
        hint = f"That type can hold {deeply(describe, culprit)[0]}."
    raise ProgramError(message, program.source, type_errors.start_of(result), hint)


def _items(term: Term) -> tuple[Term, ...]:
    return term.items if isinstance(term, terms.Tuple | terms.Record | terms.List) else ()


def _best_reading(tree: Syntax, source: Source) -> Program:
    """Where the dialect and the later syntax read one text differently, types decide."""
    reading = Reading(dialect_tests=True)
    while True:
        desugarer = Desugarer(reading)
        outcome = _attempt(desugarer, tree, source)
        if isinstance(outcome, type_errors.FunctionIndexed) and outcome.position in reading.applied:
            outcome = Mistake(outcome.message, outcome.position)  # `index` by name: no bracket to reread
        if isinstance(outcome, type_errors.FunctionIndexed) and len(reading.applied) < _REREADINGS:
            reading = replace(reading, applied=reading.applied | {outcome.position})
        elif isinstance(outcome, Mistake) and desugarer.regrouped_a_test:
            reading = replace(reading, dialect_tests=False)
        else:
            break
    if desugarer.met_an_index and not _yields_data(outcome):
        dialect = _attempt(Desugarer(Reading(dialect_tests=True, indexing=False)), tree, source)
        outcome = dialect if _yields_data(dialect) else outcome
    if isinstance(outcome, Mistake):
        raise outcome
    return replace(outcome, tree=tree)


def _attempt(desugarer: Desugarer, tree: Syntax, source: Source) -> Program | Mistake:
    try:
        return _check(desugarer.desugar(tree), source, {})
    except OverLimit:
        raise
    except Mistake as mistake:
        return mistake.with_traceback(None)


def _yields_data(outcome: Program | Mistake) -> bool:
    return isinstance(outcome, Program) and opaque_part(outcome.result_type) is None


def _check(term: Term, source: Source, inputs: Mapping[str, Type]) -> Program:
    numbering = Numbering(inputs, source)
    term = numbering.copy(term)
    types = infer_types(term, numbering.inputs)
    return Program(source, term, numbering.inputs, analyse_sites(term), types, numbering.files)
