"""The costly terms of a density that depend on data alone, such as a Poisson's `lgamma(x + 1)`."""

from collections.abc import Sequence
from typing import NamedTuple

from spcf.compiler import ir
from spcf.compiler.costs import is_arithmetic
from spcf.grammar.types import VECTOR
from spcf.primitives import FAMILIES, Family, Formula, variable
from spcf.primitives.formula import apply


class Split(NamedTuple):
    terms: list[ir.Tabulate]
    formulas: Family  # with one more parameter for each term


def split_density(density: ir.Density, is_known: Sequence[bool]) -> Split | None:
    if (
        not density.family
        or density.family not in FAMILIES
        or max(ir.rank(atom.type) for atom in density.operands) != 1
    ):
        return None
    family = FAMILIES[density.family]
    operands = zip(("x", *family.parameters), density.operands, is_known, strict=True)
    known = {name: atom for name, atom, is_data in operands if is_data}
    names: dict[Formula, str] = {}

    def without_terms(formula: Formula) -> Formula:
        if is_arithmetic(formula) or not any(
            ir.rank(known[name].type) for name in formula.variables & known.keys()
        ):
            return formula
        if formula.variables <= known.keys() and not formula.is_boolean:
            return variable(names.setdefault(formula, f"term {len(names)}"))
        usual = 2 if formula.operation in ("branch", "usually") else len(formula.operands)
        return apply(
            formula.operation, *map(without_terms, formula.operands[:usual]), *formula.operands[usual:]
        )

    kernel, normaliser = without_terms(family.log_kernel), without_terms(family.log_normaliser)
    terms = [
        ir.Tabulate(
            term,
            operands=tuple(known[name] for name in sorted(term.variables)),
            results=(ir.Variable(VECTOR),),
        )
        for term in names
    ]
    parameters = (*family.parameters, *names.values())
    return (
        Split(terms, family._replace(parameters=parameters, log_kernel=kernel, log_normaliser=normaliser))
        if terms
        else None
    )
