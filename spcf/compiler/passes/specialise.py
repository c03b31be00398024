"""From terms to the intermediate form, by running at compile time all that does not depend on the trace.

Tuples, records, functions and distributions stay *known* for as long as they can, and cost nothing: a known
function is inlined or called directly, with all its arguments at once. Only a value that reaches a list, the
end of a branch or the parameter of a real call is given leaves at run time. Every draw, score and primitive
is kept, in order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

from spcf.compiler import ir
from spcf.compiler.passes.definitions import Definition, Definitions
from spcf.errors import Position
from spcf.grammar import terms
from spcf.grammar.program import Program
from spcf.grammar.types import MATRIX, DataType, FunctionType, ListType, RecordType, TupleType, Type, cases_of
from spcf.primitives import BY_FACTOR, MODIFIERS
from spcf.primitives.derived import derived_family


def specialise(program: Program) -> ir.Unit:
    specialiser = _Specialiser(program)
    main = ir.Function(ir.leaves(program.result_type), program.term.position)
    main.body = specialiser.block((), lambda: specialiser.evaluate(program.term, _Scope()))
    return ir.Unit(main, specialiser.functions)


@dataclass
class _Scope:
    """The variables of one call. Names are unique, so it is safe to add to a scope that a closure holds."""

    values: dict[str, _Value] = field(default_factory=dict)
    parent: _Scope | None = None

    def __getitem__(self, name: str) -> _Value:
        scope = self
        while name not in scope.values:
            assert scope.parent
            scope = scope.parent
        return scope.values[name]


@dataclass(eq=False)
class _Closure:
    definition: Definition
    scope: _Scope
    compiled: ir.Function | None = None  # shared by the calls that are not inlined
    fixed: frozenset[int] = frozenset()  # the parameters that `compiled` was specialised to
    is_mutual: bool = False  # it is one of a `letrec ... and`
    group: terms.LetRec | None = None  # that one, if this is how code outside it sees the function


@dataclass(eq=False)
class _Function:
    """A closure with fewer arguments than it has parameters."""

    closure: _Closure
    type: Type
    arguments: tuple[_Value, ...] = ()
    wrapper: ir.Function | None = None  # its code as a run-time closure


@dataclass
class _Distribution:
    family: str
    parameters: tuple[ir.Atom, ...]
    type: Type


_Value: TypeAlias = "ir.Atom | tuple[_Value, ...] | _Function | _Distribution"


class _Specialiser:
    def __init__(self, program: Program) -> None:
        self.functions: list[ir.Function] = []
        self._type_of = program.type_of
        self._definitions = Definitions(program)
        self._instructions: list[ir.Instruction] = []

    def evaluate(self, term: terms.Term, scope: _Scope) -> _Value:
        while isinstance(term, terms.Let | terms.Split | terms.LetRec):
            if isinstance(term, terms.LetRec):
                self._define(term, scope, is_outside=True)
            elif isinstance(term, terms.Let):
                scope.values[term.name] = self.evaluate(term.bound, scope)
            else:
                bound = self.evaluate(term.bound, scope)
                assert isinstance(bound, tuple)
                scope.values.update(zip(term.names, bound, strict=True))
            term = term.body
        type = self._type_of(term)
        match term:
            case terms.Variable(name):
                return scope[name]
            case terms.Real(number):
                return ir.Constant(float(number))
            case terms.Boolean(truth):
                return ir.Constant(truth)
            case terms.Input(name):
                return _input(type, (name,))
            case terms.Lambda() | terms.Fix():
                return _Function(_Closure(self._definitions.of(term), scope), type)
            case terms.Apply(function, argument):
                callee = self.evaluate(function, scope)
                return self._apply(callee, self.evaluate(argument, scope), type, term.position)
            case terms.Tuple(items) | terms.Record(_, items):
                return tuple([self.evaluate(item, scope) for item in items])
            case terms.Field(record, name):
                fields, record_type = self.evaluate(record, scope), self._type_of(record)
                assert isinstance(fields, tuple) and isinstance(record_type, RecordType)
                return fields[record_type.names.index(name)]
            case terms.Memo(function):
                return self._memoised(self.evaluate(function, scope), type, term)
            case terms.Print(value):
                return self.evaluate(value, scope)
            case terms.Update(record, names, items):
                fields = self.evaluate(record, scope)
                assert isinstance(fields, tuple) and isinstance(type, RecordType)
                changed = {name: self.evaluate(item, scope) for name, item in zip(names, items, strict=True)}
                return tuple((dict(zip(type.names, fields, strict=True)) | changed).values())
            case terms.Declare(_, body):
                return self.evaluate(body, scope)
            case terms.Case():
                return self._case(term, scope)
            case terms.If():
                return self._branch(term, scope)
            case terms.Match():
                return self._match(term, scope)
        return self._operate(term, type, scope)

    def _operate(self, term: terms.Term, type: Type, scope: _Scope) -> _Value:
        """The terms that evaluate all their parts, and then do one thing."""

        def atoms(*parts: terms.Term) -> tuple[ir.Atom, ...]:
            return self._leaves([self.evaluate(part, scope) for part in parts])

        def emit(instruction: ir.Instruction, operands: Iterable[ir.Atom] = ()) -> _Value:
            return self._emit(instruction, operands, type, term.position)

        match term:
            case terms.Primitive("cdf_normal", (terms.Normal(site),)):
                return emit(ir.Normal(site, as_probability=True))
            case terms.Primitive(name, arguments):
                operands = atoms(*arguments)
                if name == "neg" and isinstance(operands[0], ir.Constant):  # as in a literal of numbers
                    return ir.Constant(-float(operands[0].value))
                is_gather = name == "index" and ir.rank(operands[1].type)
                return emit(ir.Compute("gather" if is_gather else name), operands)
            case terms.List(items):
                operands = atoms(*items)
                if all(isinstance(atom, ir.Constant | ir.Literal) for atom in operands):
                    return ir.Literal(type, len(items), operands)
                return emit(ir.MakeList(len(items)), operands)
            case terms.Cons(head, tail):
                return emit(ir.Cons(), atoms(head, tail))
            case terms.Construct(constructor, fields):
                return emit(ir.Construct(constructor.number), atoms(*fields))
            case terms.Normal(site):
                return emit(ir.Normal(site))
            case terms.Score(argument) | terms.Factor(argument):
                effect = ir.Score() if isinstance(term, terms.Score) else ir.Factor()
                return emit(effect, atoms(argument))
            case terms.Distribution(family, arguments):
                return self._made(
                    family, [self.evaluate(item, scope) for item in arguments], type, term.position
                )
            case terms.Sample(distribution, site):
                known, operands = self._distribution(self.evaluate(distribution, scope))
                return emit(ir.Draw(known, site), operands)
            case terms.LogDensity(point, distribution):
                points = atoms(point)
                known, operands = self._distribution(self.evaluate(distribution, scope))
                return emit(ir.Density(known), points + operands)
        raise AssertionError(term)

    def _made(self, family: str, arguments: list[_Value], type: Type, position: Position) -> _Value:
        if family in BY_FACTOR:
            arguments[-1] = self._emit(ir.Compute("cholesky"), self._leaves(arguments[-1:]), MATRIX, position)
            family = BY_FACTOR[family]
        elif family in MODIFIERS:
            original = arguments[0]
            if not (
                isinstance(original, _Distribution) and (derived := derived_family(family, original.family))
            ):
                return self._emit(ir.Compute(family), self._leaves(arguments), type, position)
            family, arguments[0] = derived, original.parameters
        operands = self._leaves(arguments)
        self._emit(ir.Validate(family), operands, TupleType(()), position)
        return _Distribution(family, operands, type)

    def _distribution(self, value: _Value) -> tuple[str | None, tuple[ir.Atom, ...]]:
        if isinstance(value, _Distribution):
            return value.family, value.parameters
        return None, self._leaves([value])

    # Control.

    def block(self, parameters: Iterable[ir.Variable], body: Callable[[], _Value]) -> ir.Block:
        block = ir.Block(tuple(parameters))
        outer, self._instructions = self._instructions, block.instructions
        block.results = self._leaves([body()])
        self._instructions = outer
        return block

    def _branch(self, term: terms.If, scope: _Scope) -> _Value:
        test = self._leaves([self.evaluate(term.test, scope)])
        then = self.block((), lambda: self.evaluate(term.then, scope))
        otherwise = self.block((), lambda: self.evaluate(term.otherwise, scope))
        return self._emit(ir.Branch(blocks=(then, otherwise)), test, self._type_of(term), term.position)

    def _match(self, term: terms.Match, scope: _Scope) -> _Value:
        subject, list_type = self._leaves([self.evaluate(term.subject, scope)]), self._type_of(term.subject)
        assert isinstance(list_type, ListType)
        if_empty = self.block((), lambda: self.evaluate(term.if_empty, scope))
        scope.values[term.head], head = _unknown(list_type.item)
        scope.values[term.tail], tail = _unknown(list_type)
        otherwise = self.block(head + tail, lambda: self.evaluate(term.otherwise, scope))
        return self._emit(ir.Match(blocks=(if_empty, otherwise)), subject, self._type_of(term), term.position)

    def _case(self, term: terms.Case, scope: _Scope) -> _Value:
        subject, whole = self._leaves([self.evaluate(term.subject, scope)]), self._type_of(term.subject)
        assert isinstance(whole, DataType)
        cases, blocks = tuple(arm.constructor.number if arm.constructor else None for arm in term.arms), []
        for case, arm in zip(cases, term.arms, strict=True):
            fields, parameters = _unknown(TupleType(() if case is None else cases_of(whole)[case].fields))
            assert isinstance(fields, tuple)
            scope.values.update(zip(arm.names, fields, strict=True))
            blocks.append(self.block(parameters, partial(self.evaluate, arm.body, scope)))
        return self._emit(ir.Case(cases, blocks=tuple(blocks)), subject, self._type_of(term), term.position)

    # Functions.

    def _define(self, group: terms.LetRec, scope: _Scope, *, is_outside: bool) -> list[_Closure]:
        closures = [
            _Closure(self._definitions.of(each), scope, is_mutual=True, group=group if is_outside else None)
            for each in group.functions
        ]
        for name, closure in zip(group.names, closures, strict=True):
            scope.values[name] = _Function(closure, closure.definition.type)
        return closures

    def _entered(self, closure: _Closure) -> _Closure:
        """A copy of a group that is entered at one place only, so that its tail calls can become loops."""
        if not closure.group or closure.compiled:
            return closure
        copies = self._define(closure.group, _Scope({}, closure.scope), is_outside=False)
        if not all(self._definitions.may_copy(each.definition) for each in copies):
            return closure
        return next(each for each in copies if each.definition is closure.definition)

    def _apply(self, callee: _Value, argument: _Value, type: Type, position: Position) -> _Value:
        if not isinstance(callee, _Function):
            return self._emit(ir.CallClosure(), self._leaves([callee, argument]), type, position)
        closure, arguments = callee.closure, (*callee.arguments, argument)
        definition = closure.definition
        if len(arguments) < len(definition.parameters):
            return _Function(closure, type, arguments)
        if closure.is_mutual:
            closure = self._entered(closure)
        elif not closure.compiled and self._definitions.may_copy(definition):
            if not definition.itself:
                scope = _Scope(dict(zip(definition.parameters, arguments, strict=True)), closure.scope)
                return self.evaluate(definition.body, scope)
            closure = replace(closure, fixed=definition.invariant)  # a copy for this call alone
        function = closure.compiled or self._compile(closure, arguments)
        passed = [value for index, value in enumerate(arguments) if index not in closure.fixed]
        return self._emit(ir.Call(function), self._leaves(passed), type, position)

    def _compile(self, closure: _Closure, arguments: Sequence[_Value]) -> ir.Function:
        definition, parameters = closure.definition, list[ir.Variable]()
        scope = _Scope({}, closure.scope)
        if definition.itself:
            scope.values[definition.itself] = _Function(closure, definition.type)
        for index, (name, type) in enumerate(definition.parameters.items()):
            scope.values[name], variables = (
                (arguments[index], ()) if index in closure.fixed else _unknown(type)
            )
            parameters += variables
        function = ir.Function(ir.leaves(self._type_of(definition.body)), definition.position)
        closure.compiled = function
        function.body = self.block(parameters, lambda: self.evaluate(definition.body, scope))
        self.functions.append(function)
        return function

    def _memoised(self, callee: _Value, type: Type, term: terms.Memo) -> _Function:
        """It is never inlined, so that one instruction has its table to itself."""
        assert isinstance(type, FunctionType)
        at, (pair, parameters) = term.position, _unknown(type.parameter)
        assert isinstance(pair, tuple)
        operands = self._leaves([self._emit(ir.NewTable(), (), ir.TableType(), at), pair[1]])
        first_call = ir.Remember(blocks=(self.block((), lambda: self._apply(callee, pair, type.result, at)),))
        function = ir.Function(ir.leaves(type.result), at)
        function.body = self.block(parameters, lambda: self._emit(first_call, operands, type.result, at))
        self.functions.append(function)
        definition = Definition({"pair": type.parameter}, term, type, at, None, frozenset())
        return _Function(_Closure(definition, _Scope(), compiled=function), type)

    def _wrap(self, known: _Function) -> ir.Function:
        """The code of a run-time closure, which takes one argument."""
        if not known.wrapper:
            assert isinstance(known.type, FunctionType)
            result, position = known.type.result, known.closure.definition.position
            argument, parameters = _unknown(known.type.parameter)
            known.wrapper = wrapper = ir.Function(ir.leaves(result), position)
            wrapper.body = self.block(parameters, lambda: self._apply(known, argument, result, position))
            self.functions.append(wrapper)
        return known.wrapper

    # Run-time values.

    def _leaves(self, values: Iterable[_Value]) -> tuple[ir.Atom, ...]:
        atoms: list[ir.Atom] = []
        for value in values:
            if isinstance(value, _Function):
                value = self._emit(ir.MakeClosure(self._wrap(value)), (), value.type, Position())
            elif isinstance(value, _Distribution):
                value = self._emit(
                    ir.MakeDistribution(value.family), value.parameters, value.type, Position()
                )
            assert not isinstance(value, _Function | _Distribution)
            atoms += self._leaves(value) if isinstance(value, tuple) else (value,)
        return tuple(atoms)

    def _emit(
        self, instruction: ir.Instruction, operands: Iterable[ir.Atom], type: Type, position: Position
    ) -> _Value:
        value, instruction.results = _unknown(type)
        instruction.operands, instruction.position = tuple(operands), position
        self._instructions.append(instruction)
        return value


def _unknown(type: Type) -> tuple[_Value, tuple[ir.Variable, ...]]:
    """A value that only a run decides, and its leaves."""
    variables = tuple(map(ir.Variable, ir.leaves(type)))
    return _assembled(type, iter(variables)), variables


def _assembled(type: Type, leaves: Iterator[ir.Atom]) -> _Value:
    if isinstance(type, TupleType | RecordType):
        return tuple([_assembled(item, leaves) for item in type.items])
    return next(leaves)


def _input(type: Type, path: tuple[str, ...]) -> _Value:
    if isinstance(type, RecordType):
        return tuple(_input(item, (*path, name)) for name, item in zip(type.names, type.items, strict=True))
    return ir.Input(type, path)
