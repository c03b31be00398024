"""What is wrong with a program and its data, in words. Nothing here costs the compiled code anything."""

from collections.abc import Mapping

from spcf.caution import Caution
from spcf.diagnosis.measures import may_mix_measures
from spcf.grammar.analysis.inverted_tests import inverted_tests
from spcf.grammar.analysis.overreach import overreaches
from spcf.grammar.mistakes import run_pass
from spcf.grammar.program import InputValue, Program


def cautions_about(program: Program, data: Mapping[str, InputValue]) -> tuple[Caution, ...]:
    """In the order of the text. With inputs missing from `data`, the program is only read, and not run."""

    def read() -> list[Caution]:
        layout = overreaches(program.tree, program.source) if program.tree else []
        return layout + inverted_tests(program, data)

    found = run_pass(program.source, read)
    if data.keys() >= program.inputs.keys() and may_mix_measures(program):
        from spcf.diagnosis.atoms import atoms_against_densities

        found += atoms_against_densities(program, data)
    return tuple(sorted(found, key=lambda caution: caution.position))
