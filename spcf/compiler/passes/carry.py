"""Feed scores, logarithms and discrete families with the forms of fragile reals, which rounding spares.

`spcf.primitives.carrying` has the rules. A program in which nothing fragile reaches those is left as it is.
"""

from collections.abc import Sequence

from spcf.compiler import ir
from spcf.compiler.passes.forms import Code, Forms, primitive_for
from spcf.compiler.passes.fragility import Origins
from spcf.compiler.passes.idle import drop_idle
from spcf.grammar.types import REAL
from spcf.primitives import Cause, Condition, Scalar, variable
from spcf.primitives.carrying import LOGARITHMS, QUOTIENT, SCORED, Form, Recipe, logarithm
from spcf.primitives.edges import LOG_SHARE
from spcf.primitives.elementary import exp, is_finite
from spcf.primitives.reparametrised import CATEGORICAL_BY_LOGS, REPARAMETRISED, UNCONSTRAINED

_X, _Y = variable("x"), variable("y")
_OnFamily = ir.Validate | ir.Density | ir.Draw | ir.MakeDistribution


def carry_forms(unit: ir.Unit) -> ir.Unit:
    _Carrier(unit).run()
    return unit


class _Carrier:
    def __init__(self, unit: ir.Unit) -> None:
        self._unit, self._origins = unit, Origins(unit)
        self._forms = Forms(unit, self._origins)
        self._replaced: dict[ir.Instruction, list[ir.Instruction]] = {}
        self._normalised: dict[ir.Atom, tuple[ir.Atom, ir.Atom]] = {}  # the log of the sum, and the shares

    def run(self) -> None:
        instructions = list(self._unit.instructions())
        for instruction in instructions:
            self._feed(instruction)
        if not self._forms.known:
            return
        self._forms.finish()
        for instruction in instructions:
            if isinstance(instruction, ir.Compute) and instruction.primitive == "div":
                self._mend(instruction)
        self._forms.finish()
        self._split_draws()
        for function in (*self._unit.functions, self._unit.main):
            function.result_types = tuple(atom.type for atom in function.body.results)
            for block in list(ir.blocks_in(function.body)):
                self._rewrite(block)
        drop_idle(self._unit)

    def _feed(self, instruction: ir.Instruction) -> None:
        match instruction, instruction.operands:
            case ir.Score(), [weight] if self._origins.is_fragile(weight):
                log_weight = self._forms.of(weight, Form.LOG)
                is_safe = self._origins.is_nonnegative(weight)
                self._replace(instruction, SCORED, (weight, log_weight), is_safe=is_safe)
                self._instead_of(instruction).emit(ir.Factor(), [log_weight], REAL)
            case ir.Compute(name), [operand] if name in LOGARITHMS:
                recipe = Recipe(self._origins)
                if found := logarithm(recipe, name, operand):
                    operands = self._forms.operands(recipe, found[0])
                    instruction.primitive = primitive_for(*found, operands)
                    instruction.operands = tuple(operands.values())
            case _, [*_, last] if isinstance(instruction, _OnFamily) and self._origins.is_fragile(last):
                if instruction.family == "categorical":
                    self._feed_categorical(instruction, last)
                elif other := REPARAMETRISED.get(instruction.family or ""):
                    instruction.family = other.family.name
                    instruction.operands = (*instruction.operands[:-1], self._forms.of(last, other.form))

    def _feed_categorical(self, instruction: _OnFamily, weights: ir.Atom) -> None:
        logs = self._forms.of(weights, Form.LOG)
        if weights not in self._normalised:
            code = Code(self._forms.added[self._origins.homes[weights]], instruction.position)
            total = code.call("logsumexp", REAL, logs)
            self._normalised[weights] = total, code.formula(exp(_X - _Y), x=logs, y=total)
        mass, shares = self._normalised[weights]
        if isinstance(instruction, ir.Validate):
            self._instead_of(instruction).formula(_X, Condition(is_finite(_X), Cause.BAD_WEIGHTS), x=mass)
        elif isinstance(instruction, ir.Density):
            instruction.family, instruction.operands = (
                CATEGORICAL_BY_LOGS,
                (instruction.operands[0], logs, mass),
            )
        else:
            instruction.operands = (shares,)

    def _mend(self, quotient: ir.Compute) -> None:
        """A quotient that is carried survives the underflow of its divisor."""
        (result,), (_, divisor) = quotient.results, quotient.operands
        if self._origins.is_fragile(divisor) and any((result, form) in self._forms.known for form in Form):
            log_result = self._forms.of(result, Form.LOG)
            name, terms = self._origins.origin(divisor)
            is_safe = name == "add" and any(map(self._origins.constant, terms))
            is_safe &= self._origins.is_nonnegative(result)
            self._replace(quotient, QUOTIENT, (*quotient.operands, log_result), is_safe=is_safe)
            self._replaced[quotient][:0] = self._forms.added.pop(quotient, [])

    def _split_draws(self) -> None:
        """A draw whose forms are wanted is made without its constraint, and then given it."""
        made = [*self._forms.known.values()]
        for instructions in (*self._forms.added.values(), self._unit.instructions()):
            made += [operand for instruction in instructions for operand in instruction.operands]
        for draw in [
            self._origins.draws[atom] for atom in dict.fromkeys(made) if atom in self._origins.draws
        ]:
            (result,), way, code = draw.results, UNCONSTRAINED[draw.family or ""], self._instead_of(draw)
            (free,) = code.emit(ir.Draw(way.family, draw.site), draw.operands, result.type)
            if draw.family == "dirichlet":
                total, count = (code.call(name, REAL, free) for name in ("logsumexp", "length"))
                code.formula(LOG_SHARE, log=free, log_total=total, count=count)
            (unconstrained,) = self._origins.origin(result)[1]
            code.rename_last(unconstrained)
            code.formula(way.draw, y=unconstrained)
            code.rename_last(result)

    def _instead_of(self, instruction: ir.Instruction) -> Code:
        return Code(self._replaced.setdefault(instruction, []), instruction.position)

    def _replace(
        self, instruction: ir.Instruction, scalar: Scalar, operands: Sequence[ir.Atom], *, is_safe: bool
    ) -> None:
        code, (result,) = self._instead_of(instruction), instruction.results
        name = primitive_for(scalar.value, () if is_safe else scalar.domain, scalar.parameters)
        code.call(name, result.type, *operands)
        code.rename_last(result)

    def _rewrite(self, block: ir.Block) -> None:
        added, rewritten = self._forms.added, list(self._forms.added.get(block, ()))
        for instruction in block.instructions:
            rewritten += self._replaced.get(instruction, [instruction]) + added.get(instruction, [])
        block.instructions = rewritten
