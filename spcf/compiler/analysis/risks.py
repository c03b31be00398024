"""What can make an instruction fail, short of overflow and the limits."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from spcf.compiler import ir
from spcf.compiler.analysis import ranges
from spcf.compiler.analysis.extents import Extents, Listing, length_of, numbers_in
from spcf.primitives import FAMILIES, SCALARS, Condition
from spcf.primitives.composite import COMPOSITES


class Risk(NamedTuple):
    """A check that may not hold, and the operands on whose numbers and lengths that depends."""

    numbers: Sequence[ir.Atom] = ()
    lengths: Sequence[ir.Atom] = ()


def risks(instruction: ir.Instruction, extents: Extents) -> Iterator[Risk]:
    operands = instruction.operands
    match instruction:
        case ir.Compute(name) if name in SCALARS:
            yield from _of_conditions(SCALARS[name].domain, SCALARS[name].parameters, operands, extents)
        case ir.Validate(name) if name in FAMILIES:
            yield from _of_conditions(FAMILIES[name].validity, FAMILIES[name].parameters, operands, extents)
        case ir.Validate(name) if name in COMPOSITES:
            yield Risk(operands)
        case ir.Validate() if operands:
            weights = numbers_in(extents[operands[0]])
            if not (weights.is_finite and weights.low > 0 and length_of(extents[operands[0]]).low > 0):
                yield Risk(operands[:1])
            yield from _of_lengths(operands, extents)
        case ir.Compute("index" | "gather"):
            index = numbers_in(extents[operands[1]])
            if not (
                index.whole
                and index.is_finite
                and 0 <= index.low <= index.high < length_of(extents[operands[0]]).low
            ):
                yield Risk(operands[1:], operands[:1])
        case ir.Compute("slice" | "transpose"):
            yield Risk(operands[1:], operands[:1])
        case ir.Compute("dot"):
            yield from _of_lengths(operands, extents)
        case ir.Compute(name) if name not in (
            "length",
            "reverse",
            "sum",
            "logsumexp",
            "count_to",
            "diagonal_matrix",
        ):
            yield Risk(operands)
        case ir.Density(name):
            if numbers_in(extents[operands[0]]).nan:
                yield Risk(operands[:1])
            yield from _of_lengths(operands, extents) if name in FAMILIES else [Risk((), operands)]
        case ir.Remember():
            yield Risk(operands)
        case ir.Branch() if numbers_in(extents[operands[0]]).nan:
            yield Risk(operands)


def _of_conditions(
    conditions: Iterable[Condition], names: Sequence[str], operands: Sequence[ir.Atom], extents: Extents
) -> Iterator[Risk]:
    atoms = dict(zip(names, operands, strict=True))
    numbers = {name: numbers_in(extents[atom]) for name, atom in atoms.items()}
    for condition in conditions:
        if ranges.of_formula(condition.holds, numbers) != ranges.TRUE:
            yield Risk([atoms[name] for name in condition.holds.variables], operands)
    yield from _of_lengths(operands, extents)


def _of_lengths(operands: Sequence[ir.Atom], extents: Extents) -> Iterator[Risk]:
    lists = {atom: extent for atom in operands if isinstance(extent := extents[atom], Listing)}
    lengths = {extent.length.exact for extent in lists.values()}
    if len(lists) > 1 and (len(lengths) > 1 or None in lengths or any(ir.rank(a.type) > 1 for a in lists)):
        yield Risk((), list(lists))
