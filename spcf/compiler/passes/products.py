"""Hand large products of matrices to BLAS.

`matmul` is a `dot` with each row, which is quicker for small matrices, and which carries the forms of fragile
reals. So this comes after `carry`, and finds the loops that are still no more than that.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise

from spcf.compiler import ir
from spcf.compiler.analysis.extents import Extents, Listing, length_of
from spcf.compiler.analysis.traversals import Traversal, traversal_of
from spcf.compiler.passes.vectorise import listed_item, work_of
from spcf.grammar.program import InputValue

_LARGE = 512  # multiplications


def find_products(unit: ir.Unit, inputs: Mapping[str, InputValue]) -> None:
    if not (candidates := list(_loops_after_transposes(unit))):
        return
    extents = Extents(unit, inputs)
    uses = Counter(atom for function in (*unit.functions, unit.main) for atom in ir.mentions(function.body))
    for block, transpose, traversal in candidates:
        (right,), (columns,), loop = transpose.operands, transpose.results, traversal.loop
        match work_of(traversal), traversal.lists:
            case [ir.Compute("dot") as dot], [(left, (row,))] if (
                dot.operands == (columns, row)
                and dot.results == (listed_item(traversal, extents),)
                and (uses[columns], dot.position) == (1, transpose.position)
                and _least_work(extents, left, columns) >= _LARGE
            ):
                product = ir.Compute(
                    "matmul", operands=(left, right), results=loop.results, position=dot.position
                )
                block.instructions.remove(transpose)
                block.instructions[block.instructions.index(loop)] = product


def _loops_after_transposes(unit: ir.Unit) -> Iterator[tuple[ir.Block, ir.Compute, Traversal]]:
    for block in unit.blocks():
        for first, second in pairwise(block.instructions):
            match first, second:
                case ir.Compute("transpose"), ir.Loop() if traversal := traversal_of(second):
                    yield block, first, traversal


def _least_work(extents: Extents, left: ir.Atom, columns: ir.Atom) -> float:
    match extents[columns]:
        case Listing(width, (column,)):
            return length_of(extents[left]).low * length_of(column).low * width.low
    return 0
