"""One function of the intermediate form, in one variant: control flow, and a case for each instruction."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from spcf.compiler import costs, ir
from spcf.compiler.codegen import broadcasting, cases, distributions, draws, lists, memos, scalars, vectors
from spcf.compiler.codegen.addresses import Scope, named, numbered
from spcf.compiler.codegen.broadcasting import Argument
from spcf.compiler.codegen.choices import Origin
from spcf.compiler.codegen.densities import Densities, checked_density
from spcf.compiler.codegen.frame import LEADING, Frame
from spcf.compiler.codegen.kernels import Elementwise
from spcf.compiler.codegen.plan import Plan, Slot, Variant
from spcf.compiler.codegen.results import write_result
from spcf.compiler.codegen.streams import sites_of_main
from spcf.compiler.codegen.tape import Real, adjoint_of
from spcf.compiler.codegen.values import (
    Leaf,
    List,
    Object,
    Variables,
    box,
    from_words,
    to_words,
    unbox,
    word_types,
)
from spcf.compiler.layout import WORD, place_code
from spcf.compiler.llvm import DOUBLE, INT, POINTER, Code, Value
from spcf.compiler.passes.watch import NoteRounding
from spcf.compiler.tagging import operations
from spcf.compiler.tagging.instructions import OnTags
from spcf.compiler.tagging.rewriting import with_tags
from spcf.errors import Position
from spcf.grammar.types import BOOLEAN, DataType, ListType
from spcf.primitives import MODIFIERS, SCALARS
from spcf.seam.run import Kind


def main_function(plan: Plan, variant: Variant) -> Code:
    def write(code: Code) -> None:
        writer = Writer(plan, variant, code)
        writer.frame.used = {site: code.cell(0, INT) for site in sites_of_main(plan)}
        main = with_tags(plan.unit, plan.kinds) if variant.tags else plan.unit.main
        results = writer.run(main.body, [])
        writer.locate(plan.unit.main.position)
        write_result(writer.frame, results)
        writer.frame.finish([])

    return plan.module.function("main", LEADING, [], write, key=variant, attributes="alwaysinline")


class Writer:
    def __init__(self, plan: Plan, variant: Variant, code: Code) -> None:
        code.is_from_program = True
        self.frame = Frame(plan, variant, code, scores=True)
        self._plan, self._variant, self._code = plan, variant, code
        self._values: dict[ir.Atom, Argument] = {}
        self._loops: dict[ir.Loop, tuple[Variables, str]] = {}
        self._unchecked: Value | None = None  # the place of a check that the next instruction is to make
        if variant.choices:
            context = self.frame.context
            self.frame.scope = Scope(context["scope"], context["forgotten"].differs(0))

    def locate(self, position: Position) -> None:
        self.frame.place = self._code.value(place_code(position), INT)

    def run(self, block: ir.Block, arguments: Sequence[Leaf]) -> list[Leaf]:
        self._bind(block.parameters, arguments)
        unsettled: dict[ir.Atom, Argument] = {}
        for stretch in _stretches(block.instructions):
            self.frame.charge(costs.of_instructions(stretch))
            for instruction in stretch:
                self._enter(instruction)
                if isinstance(instruction, ir.Cons | ir.Construct | ir.Call | ir.CallClosure):
                    self._settle(instruction.operands, unsettled)
                operands = [self._value(atom) for atom in instruction.operands]
                self._bind(instruction.results, self._execute(instruction, operands))
        self.frame.charge(len(block.results) // 4)
        results = self._leaves(block.results)
        self._values.update(unsettled)  # code outside the block cannot see the adjoints made in it
        return results

    def _settle(self, atoms: Iterable[ir.Atom], unsettled: dict[ir.Atom, Argument]) -> None:
        """Give reals that are about to be stored an adjoint, which their later uses share."""
        for atom in atoms:
            if isinstance(real := self._values.get(atom), Real) and real.terms:
                unsettled.setdefault(atom, real)
                self._values[atom] = Real.at(real.value, adjoint_of(self.frame, real))

    def _enter(self, instruction: ir.Instruction) -> None:
        is_draw = (
            isinstance(instruction, ir.Draw | ir.Normal) and self._plan.kinds[instruction.site] == Kind.SMOOTH
        )
        is_active = is_draw or not self._plan.active.isdisjoint(instruction.operands + instruction.results)
        self.frame.mode = self._variant if is_active else Variant()
        self.locate(instruction.position)

    def _execute(self, instruction: ir.Instruction, arguments: list[Argument]) -> Sequence[Argument]:
        frame = self.frame
        match instruction:
            case OnTags():
                return operations.execute(frame, instruction, computed(arguments), self._execute)
            case ir.Compute(name) if name in SCALARS:
                return self._unless_fused(
                    instruction, [broadcasting.compute(frame, SCALARS[name], arguments)]
                )
            case ir.Compute(name) if name in MODIFIERS:
                forms = self._plan.derived_forms(instruction)
                return [distributions.modified(frame, computed(arguments), forms)]
            case ir.Compute(name):
                return self._unless_fused(instruction, vectors.compute(frame, name, arguments))
            case ir.Tabulate(formula):
                table = broadcasting.elementwise(frame, formula, sorted(formula.variables), arguments)
                return self._unless_fused(instruction, [table])
            case ir.Validate() if instruction in self._plan.fused:
                self._unchecked = frame.place
                return []
            case ir.Validate(family):
                distributions.validate(frame, family, arguments)
                return []
            case ir.Normal(site, as_probability):
                return [
                    draws.draw(
                        self._origin(instruction, site),
                        "probability" if as_probability else "standard_normal",
                        [],
                    )
                ]
            case ir.Draw(family, site):
                return [
                    draws.draw(self._origin(instruction, site), family, distributions.validated(arguments))
                ]
            case ir.Density(str(name), formulas) if formulas or self._unchecked is not None:
                place, self._unchecked = self._unchecked, None
                return [checked_density(frame, name, formulas, arguments, place)]
            case ir.Density(family):
                densities = Densities(frame, is_latent=instruction.operands[0] in self._plan.active)
                return [densities.at(arguments[0], family, distributions.validated(arguments[1:]))]
        return self._execute_on_leaves(instruction, computed(arguments))

    def _unless_fused(self, instruction: ir.Instruction, results: Sequence[Argument]) -> Sequence[Argument]:
        is_fused = instruction in self._plan.fused
        return [result if is_fused else broadcasting.computed(self.frame, result) for result in results]

    def _execute_on_leaves(self, instruction: ir.Instruction, leaves: list[Leaf]) -> Sequence[Leaf]:
        frame = self.frame
        match instruction, leaves:
            case ir.Score(), [Real() as factor]:
                scalars.score(frame, factor)
                return leaves
            case ir.Factor(), [Real() as log_factor]:
                scalars.add_factor(frame, log_factor)
                return leaves
            case NoteRounding(), [Real() as count]:
                with self._code.when(count.value.differs(0), rarely=True):
                    frame.run.update(**instruction.position._asdict())
                return []
            case ir.MakeList(length), _:
                return [lists.make_list(frame, instruction.results[0].type, length, leaves)]
            case ir.Cons(), [*head, List() as tail]:
                return [lists.cons(frame, head, tail)]
            case ir.Construct(case), _:
                types = [atom.type for atom in instruction.operands]
                return [cases.construct(frame, instruction.results[0].type, case, leaves, types)]
            case ir.MakeDistribution(), _:
                return [distributions.make(frame, self._plan.form_of(instruction), leaves)]
            case ir.MakeClosure(function), _:
                address = box(frame, self._closure_code(function), leaves, self._slots(function.captured))
                return [Object(instruction.results[0].type, False, address)]
            case ir.Call(function), _:
                parameters = self._slots(function.body.parameters + function.captured)
                results = self._slots(function.body.results)
                words = to_words(frame, leaves, parameters)
                return self._call(instruction, self._direct_code(function), words, results)
            case ir.CallClosure(), [Object(address=closure), *arguments]:
                words = to_words(frame, arguments, self._open_slots(instruction.operands[1:]))
                return self._call(
                    instruction,
                    closure.load(POINTER),
                    [closure, *words],
                    self._open_slots(instruction.results),
                )
            case ir.Branch(), [Real() as test]:
                is_boolean = instruction.operands[0].type == BOOLEAN
                return self._branch(
                    instruction, test.value.differs(0) if is_boolean else scalars.is_at_most_zero(frame, test)
                )
            case ir.Match(), [List() as items]:
                return self._branch(instruction, items.length.equals(0), items)
            case ir.Case(), [Object() as subject]:
                return self._case(instruction, subject)
            case ir.NewTable(), []:
                return [memos.new_table(frame, self._address(instruction))]
            case ir.Remember(blocks=(block,)), [Object(address=table), *key]:
                slots = self._slots(instruction.results)
                return memos.remembered(frame, table, key, slots, lambda: self.run(block, []))
            case ir.Loop(), _:
                return self._loop(instruction, leaves)
            case ir.Repeat(loop), _:
                variables, start = self._loops[loop]
                variables.assign(leaves)
                self.locate(loop.position)
                frame.poll()
                self._code.jump(start)
                return Variables(frame, self._slots(instruction.results)).read()  # never reached
        raise AssertionError(instruction)

    # Control flow.

    def _branch(self, instruction: ir.Instruction, test: Value, items: List | None = None) -> list[Leaf]:
        results, after = Variables(self.frame, self._slots(instruction.results)), self._code.label()
        with self._code.when(test):
            results.assign(self.run(instruction.blocks[0], []))
            self._code.jump(after)
        parts = [*lists.head_of(self.frame, items), lists.tail_of(items)] if items else []
        results.assign(self.run(instruction.blocks[1], parts))
        self._code.start(after)
        return results.read()

    def _case(self, instruction: ir.Case, subject: Object) -> list[Leaf]:
        results = Variables(self.frame, self._slots(instruction.results))
        for place in cases.each_case(self.frame, subject, instruction.cases):
            arm = instruction.blocks[place]
            fields = cases.fields_of(self.frame, subject, [part.type for part in arm.parameters])
            results.assign(self.run(arm, fields))
        return results.read()

    def _loop(self, loop: ir.Loop, initial: Sequence[Leaf]) -> list[Leaf]:
        (body,) = loop.blocks
        variables, head = Variables(self.frame, self._slots(body.parameters)), self._code.label()
        self._loops[loop] = variables, head
        variables.assign(initial)
        outer, address, turns = self.frame.scope, self._address(loop), self._code.cell(0, INT)
        self._code.start(head)
        if address is not None:
            turns.value += 1
            self.frame.scope = self._scope(numbered(address, turns.value))
        results = self.run(body, variables.read())
        self.frame.scope = outer
        return results

    def _call(
        self, call: ir.Instruction, address: Value, words: Sequence[Value], results: Sequence[Slot]
    ) -> list[Leaf]:
        if (place := self._address(call)) is not None:
            scope = self._scope(place)
            self.frame.context.update(scope=scope.address, forgotten=scope.forgotten.cast("zext", INT))
        return from_words(self.frame.call(address, words, word_types(results)), results)

    def _direct_code(self, function: ir.Function) -> Value:
        variables = function.body.parameters + function.captured
        parameters, results = self._slots(variables), self._slots(function.body.results)

        def write(code: Code) -> None:
            writer = Writer(self._plan, self._variant, code)
            writer._bind(variables, from_words(writer.frame.parameters, parameters))
            writer._function(function, results)

        types = [*LEADING, *word_types(parameters)]
        key = function, self._variant
        return self._code.address_of(
            self._plan.module.function("function", types, word_types(results), write, key=key)
        )

    def _closure_code(self, function: ir.Function) -> Value:
        parameters = self._open_slots(function.body.parameters)
        results = self._open_slots(function.body.results)

        def write(code: Code) -> None:
            writer = Writer(self._plan, self._variant, code)
            closure, *words = writer.frame.parameters
            writer._bind(function.body.parameters, from_words(words, parameters))
            writer._bind(function.captured, unbox(closure, self._slots(function.captured)))
            writer._function(function, results)

        types = [*LEADING, POINTER, *word_types(parameters)]
        key = function, self._variant
        return self._code.address_of(
            self._plan.module.function("closure", types, word_types(results), write, key=key)
        )

    def _function(self, function: ir.Function, results: Sequence[Slot]) -> None:
        self.locate(function.position)
        self.frame.descend()
        self.frame.work(1 + len(function.captured) // 4)
        leaves = self.run(function.body, self._leaves(function.body.parameters))
        self.frame.finish(to_words(self.frame, leaves, results))

    # Addresses.

    def _address(self, instruction: ir.Instruction) -> Value | None:
        """If the instruction can lead to a choice that is recorded."""
        if self.frame.scope is None or instruction not in self._plan.keys:
            return None
        return named(self.frame.scope.address, self._plan.keys[instruction])

    def _scope(self, address: Value) -> Scope:
        assert self.frame.scope
        return self.frame.scope.inner(address, self.frame.run["forget"])

    def _origin(self, draw: ir.Instruction, site: int) -> Origin:
        return Origin(self.frame, site, self._address(draw))

    # Variables.

    def _is_active(self, atom: ir.Atom) -> bool:
        return self._variant.tape and atom in self._plan.active

    def _slots(self, atoms: Iterable[ir.Atom]) -> list[Slot]:
        return [Slot(atom.type, self._is_active(atom)) for atom in atoms]

    def _open_slots(self, atoms: Iterable[ir.Atom]) -> list[Slot]:
        """For a call of a closure, where the two sides know only each other's types."""
        return [Slot(atom.type, self._variant.tape) for atom in atoms]

    def _bind(self, variables: Sequence[ir.Variable], values: Sequence[Argument]) -> None:
        for variable, value in zip(variables, values, strict=True):
            if isinstance(value, List | Object):
                value = replace(value, type=variable.type, active=self._is_active(variable))
            elif isinstance(value, Real) and value.terms and not self._is_active(variable):
                value = Real(value.value)
            self._values[variable] = value

    def _value(self, atom: ir.Atom) -> Argument:
        if isinstance(atom, ir.Variable):
            return self._values[atom]
        if isinstance(atom, ir.Constant):
            return scalars.number(self.frame, float(atom.value))
        address = self.frame.context.at("image").load(POINTER, invariant=True) + 2 * WORD * self._plan.data(
            atom
        )
        if isinstance(atom.type, DataType):
            return Object(atom.type, False, address.load(POINTER, invariant=True))
        if not isinstance(atom.type, ListType):
            return Real(address.load(DOUBLE, invariant=True))
        length = (
            self._code.value(atom.length, INT)
            if isinstance(atom, ir.Literal)
            else (address + WORD).load(INT, invariant=True)
        )
        return List(atom.type, False, address.load(POINTER, invariant=True), length, is_flat=True)

    def _leaves(self, atoms: Iterable[ir.Atom]) -> list[Leaf]:
        return computed([self._value(atom) for atom in atoms])


def computed(arguments: Sequence[Argument]) -> list[Leaf]:
    """Only kernels are given vectors that are yet to be computed."""
    leaves = [argument for argument in arguments if not isinstance(argument, Elementwise)]
    assert len(leaves) == len(arguments)
    return leaves


def _stretches(instructions: Sequence[ir.Instruction]) -> list[list[ir.Instruction]]:
    """Cut after calls and inner blocks, so that the work done as a deep recursion returns is charged then."""
    stretches: list[list[ir.Instruction]] = [[]]
    for instruction in instructions:
        stretches[-1].append(instruction)
        if instruction.blocks or isinstance(instruction, ir.Call | ir.CallClosure):
            stretches.append([])
    return list(filter(None, stretches))
