"""Differentiate the density of a multivariate normal by its covariance directly.

That takes a third of the work of going back through the Cholesky factor. So a factor that serves only for the
density of one point is given no derivative, and a term of 0 that has the right one is added to the density.
"""

from collections import Counter

from spcf.compiler import ir
from spcf.grammar.types import REAL, VECTOR
from spcf.primitives import BY_FACTOR

_FAMILY = BY_FACTOR["multi_normal"]


def bypass_factors(unit: ir.Unit) -> None:
    for block in list(unit.blocks()):
        factors = {
            item.results[0]: item
            for item in block.instructions
            if isinstance(item, ir.Compute) and item.primitive == "cholesky"
        }
        for density in list(block.instructions) if factors else ():
            match density:
                case ir.Density(family, operands=(point, mean, ir.Variable() as factor)) if (
                    family == _FAMILY
                    and factor in factors
                    and ir.rank(point.type) == 1 >= ir.rank(mean.type)
                    and _uses(unit)[factor] == 1
                ):
                    _bypass(block, factors[factor], density)


def _uses(unit: ir.Unit) -> Counter[ir.Atom]:
    """Other than in checks."""
    uses = Counter(atom for function in (*unit.functions, unit.main) for atom in ir.mentions(function.body))
    uses.subtract(a for item in unit.instructions() if isinstance(item, ir.Validate) for a in item.operands)
    return uses


def _bypass(block: ir.Block, cholesky: ir.Compute, density: ir.Density) -> None:
    def compute(primitive: str, result: ir.Variable, *operands: ir.Atom) -> ir.Compute:
        return ir.Compute(primitive, operands=operands, results=(result,), position=density.position)

    (point, mean, factor), (total,) = density.operands, density.results
    residual, plain, slope = ir.Variable(VECTOR), ir.Variable(REAL), ir.Variable(REAL)
    cholesky.primitive, density.results = "constant_cholesky", (plain,)
    after = block.instructions.index(density) + 1
    block.instructions[after:after] = [
        compute("sub", residual, point, mean),
        compute("covariance_slope", slope, *cholesky.operands, factor, residual),
        compute("add", total, plain, slope),
    ]
