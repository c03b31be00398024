"""The passes, in order."""

from collections.abc import Mapping, Sequence
from functools import cache

from spcf.compiler import ir
from spcf.compiler.analysis.extents import Extents
from spcf.compiler.analysis.relevance import find_needed
from spcf.compiler.codegen.plan import Plan
from spcf.compiler.image import Image
from spcf.compiler.index_tables import tabulate_indices
from spcf.compiler.jit import host
from spcf.compiler.llvm import Module, Target
from spcf.compiler.lowering import lower
from spcf.compiler.passes.activity import find_active
from spcf.compiler.passes.carry import carry_forms
from spcf.compiler.passes.condense import condense
from spcf.compiler.passes.covariances import bypass_factors
from spcf.compiler.passes.fuse import find_fused
from spcf.compiler.passes.hoist import Runner, hoist
from spcf.compiler.passes.lift import lift
from spcf.compiler.passes.postpone import postpone
from spcf.compiler.passes.products import find_products
from spcf.compiler.passes.vectorise import vectorise
from spcf.compiler.passes.watch import watch_rounding
from spcf.compiler.preparation import Preparation
from spcf.compiler.variants import Variants
from spcf.compiler.weight_function import CompiledProgram
from spcf.grammar.program import InputValue, Program
from spcf.grammar.types import holds_cases
from spcf.recursion import deeply, without_collection
from spcf.seam.run import Kind
from spcf.seam.weight_function import Needs, WeightFunction

_SMALL = 2000  # instructions and operands: any thread's stack has room for the frame of such a program


def compile_program(
    program: Program,
    data: Mapping[str, InputValue],
    kinds: Sequence[Kind],
    needs: Needs,
    *,
    target: Target | None = None,
) -> WeightFunction:
    """Compile for this machine, or for a `target` that has fewer of its features."""
    with without_collection():
        return deeply(_compile, program, data, tuple(kinds), needs, target or host())


def optimise(
    program: Program, data: Mapping[str, InputValue], kinds: Sequence[Kind], needs: Needs, run: Runner | None
) -> tuple[ir.Unit, dict[str, InputValue]]:
    """The unit, and its inputs. With `run`, the work on data alone is done now."""
    unit, inputs = lower(program), dict(data)
    extents = Extents(unit, inputs)
    if not needs.boundaries:  # which kernels do not record
        vectorise(unit, extents)
    unit = lift(carry_forms(watch_rounding(unit)))
    find_products(unit, inputs)
    if run:
        inputs |= hoist(unit, extents, run)
    if run and not needs.boundaries:
        inputs |= condense(unit, inputs)
    bypass_factors(unit)
    if Kind.FREE in kinds:
        extents = Extents(unit, inputs)
        chained = [site for site, kind in enumerate(kinds) if kind != Kind.FREE]
        postpone(unit, extents, find_needed(program, unit, extents, chained))
    return unit, inputs | tabulate_indices(unit, inputs)


def _compile(
    program: Program, data: Mapping[str, InputValue], kinds: tuple[Kind, ...], needs: Needs, target: Target
) -> CompiledProgram:
    def generate(
        unit: ir.Unit, inputs: Mapping[str, InputValue], kinds: tuple[Kind, ...], needs: Needs
    ) -> CompiledProgram:
        active = find_active(unit, kinds, boundaries=needs.boundaries, holding=needs.holding)
        fused, own_stack = find_fused(unit), _needs_own_stack(unit)
        plan = Plan(Module(target), unit, kinds, active, fused, own_stack, needs.holding, needs.tempering)
        code, image = Variants(plan, needs), Image(plan.data.keys, inputs)
        return CompiledProgram(
            kinds, program.source, code, image, program.facts, needs.holding, has_scores=program.has_scores
        )

    def build(run: Runner | None) -> CompiledProgram:
        return generate(*optimise(program, data, kinds, needs, run), kinds, needs)

    preparation = Preparation(lambda unit: generate(unit, data, (), Needs(gradient=False)))
    return preparation.around(build(preparation), cache(lambda: deeply(build, None)))


def _needs_own_stack(unit: ir.Unit) -> bool:
    """Whether a run may recurse, in a function, a mixture or a data value, or may have a large frame."""
    instructions = list(unit.instructions())
    nests = any(isinstance(item, ir.MakeDistribution) and item.family == "mixture" for item in instructions)
    nests |= any(holds_cases(atom.type) for atom in set(ir.mentions(unit.main.body)))
    return bool(unit.functions) or nests or sum(1 + len(item.operands) for item in instructions) > _SMALL
