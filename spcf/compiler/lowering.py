"""The first passes, which need no LLVM: the REPL uses them to explain a program's sites."""

from collections.abc import Mapping
from contextlib import suppress

from spcf.compiler import ir
from spcf.compiler.analysis.relevance import find_relevance
from spcf.compiler.passes.loops import find_loops
from spcf.compiler.passes.monomorphise import monomorphise
from spcf.compiler.passes.specialise import specialise
from spcf.errors import ProgramError
from spcf.grammar.analysis.sites import Relevance
from spcf.grammar.program import InputValue, Program
from spcf.recursion import deeply, without_collection


def relevance_of(program: Program, data: Mapping[str, InputValue]) -> Relevance | None:
    """What the weight depends on, unless the program is too large to lower."""
    with without_collection(), suppress(ProgramError):
        return deeply(lambda: find_relevance(program, lower(program), data))
    return None


def lower(program: Program) -> ir.Unit:
    """Each primitive and family in it is one that the program names."""
    return find_loops(specialise(monomorphise(program)))
