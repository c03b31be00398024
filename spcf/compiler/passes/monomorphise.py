"""Copy each polymorphic binding once for each type at which it is used.

In the result every type is ground, every binder has a name of its own, prelude functions stand in place of
their uses, and every `Y` is applied to a literal `λself. λx. body`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from spcf.errors import ProgramError
from spcf.grammar.program import Program
from spcf.grammar.terms import (
    Apply,
    Arm,
    Builtin,
    Fix,
    Lambda,
    Let,
    LetRec,
    Match,
    Primitive,
    Split,
    Term,
    Variable,
    rebuilt,
)
from spcf.grammar.types import REAL, DataType, FunctionType, Type, TypeVariable, parts, with_parts

_EXTRA_NODES = 50_000  # that copying may add to the program
_TYPE_SIZE = 50_000


def monomorphise(program: Program) -> Program:
    copier = _Copier(program)
    return replace(program, term=copier.copy(program.term, _Instance()), types=copier.types)


@dataclass
class _Instance:
    """The types that stand for type variables in one copy of a binding."""

    bindings: Mapping[Type, Type] = field(default_factory=dict)
    grounded: dict[int, Type] = field(default_factory=dict)  # by id: types are shared graphs

    def refined(self, general: Type, ground: Type) -> _Instance:
        """The instance in which `general` is `ground`."""
        found = {
            variable: type for variable, type in _align(general, ground) if variable not in self.bindings
        }
        return _Instance({**self.bindings, **found}) if found else self


class _GroundTypes:
    """Makes one object of each type without variables, so that they can be told apart by `id`."""

    def __init__(self) -> None:
        self._shared: dict[tuple[object, ...], Type] = {}
        self.sizes: dict[int, int] = {}  # as trees

    def ground(self, type: Type, instance: _Instance) -> Type:
        """A variable that nothing decides is real."""
        if isinstance(type, TypeVariable):
            return instance.bindings.get(type) or self.ground(REAL, instance)
        if id(type) not in instance.grounded:
            inner = [self.ground(part, instance) for part in parts(type)]
            label = replace(type, arguments=()) if isinstance(type, DataType) else getattr(type, "names", ())
            key = (type.__class__, label, *map(id, inner))
            shared = instance.grounded[id(type)] = self._shared.setdefault(key, with_parts(type, inner))
            self.sizes[id(shared)] = 1 + sum(self.sizes[id(part)] for part in inner)
        return instance.grounded[id(type)]


_Copies = dict[int, tuple[Type, str]]  # of one binder: by the id of each type, that type and a new name


class _Copier:
    def __init__(self, program: Program) -> None:
        self.types: dict[int, Type] = {}
        self._program = program
        self._numbers = itertools.count()
        self._scope: dict[str, list[_Copies]] = {}
        self._ground_types = _GroundTypes()

    def copy(self, term: Term, instance: _Instance) -> Term:
        type = self._type_of(term, instance)
        match term:
            case Variable(name):
                return self._typed(replace(term, name=self._name(self._scope[name][-1], type)), type)
            case Builtin("reverse"):
                return self._as_primitive(term, type)
            case Builtin(_, definition):
                return self.copy(definition, instance)
            case Let():
                return self._let(term, instance, type)
            case LetRec():
                return self._letrec(term, instance, type)
            case Arm(_, fields, body):
                with self._binding(*fields) as names:
                    body = self.copy(body, instance)
                return self._typed(replace(term, names=tuple(names), body=body), type)
            case Lambda(parameter, body):
                with self._binding(parameter) as names:
                    body = self.copy(body, instance)
                return self._typed(replace(term, parameter=names[0], body=body), type)
            case Split(items, bound, body):
                bound = self.copy(bound, instance)
                with self._binding(*items) as names:
                    body = self.copy(body, instance)
                return self._typed(replace(term, names=tuple(names), bound=bound, body=body), type)
            case Match(subject, if_empty, head, tail, otherwise):
                subject, if_empty = self.copy(subject, instance), self.copy(if_empty, instance)
                with self._binding(head, tail) as names:
                    otherwise = self.copy(otherwise, instance)
                copy = Match(subject, if_empty, names[0], names[1], otherwise, position=term.position)
                return self._typed(copy, type)
            case Fix(function):
                return self._fix(term, self.copy(function, instance), type)
        return self._typed(rebuilt(term, lambda child: self.copy(child, instance)), type)

    def _let(self, term: Let, instance: _Instance, type: Type) -> Term:
        copies: _Copies = {}
        self._scope.setdefault(term.name, []).append(copies)
        body = self.copy(term.body, instance)
        self._scope[term.name].pop()
        if not copies:  # an unused binding is still evaluated
            self._name(copies, self._type_of(term.bound, instance))
        for ground, name in copies.values():
            bound = self.copy(term.bound, instance.refined(self._program.type_of(term.bound), ground))
            body = self._typed(Let(name, bound, body, position=term.position), type)
        return body

    def _letrec(self, term: LetRec, instance: _Instance, type: Type) -> Term:
        """The uses that give every function the same type share one copy of the group."""
        binders: list[_Copies] = [{} for _ in term.names]
        for name, binder in zip(term.names, binders, strict=True):
            self._scope.setdefault(name, []).append(binder)
        body, at = self.copy(term.body, instance), term.position
        for name in term.names:
            self._scope[name].pop()
        groups: dict[tuple[int, ...], tuple[_Instance, list[tuple[int, Type, str]]]] = {}
        for index, binder in enumerate(binders):
            for ground, name in binder.values():
                refined = instance.refined(self._program.type_of(term.functions[index]), ground)
                key = tuple(id(self._type_of(function, refined)) for function in term.functions)
                groups.setdefault(key, (refined, []))[1].append((index, ground, name))
        for refined, uses in list(groups.values()) or [(instance, [])]:
            with self._binding(*term.names) as names:
                copies = [self.copy(function, refined) for function in term.functions]
            for index, ground, name in uses:
                body = self._typed(Let(name, self._typed(Variable(names[index]), ground), body), type)
            functions = tuple(each for each in copies if isinstance(each, Lambda))
            body = self._typed(LetRec(tuple(names), functions, body, position=at), type)
        return body

    def _fix(self, term: Fix, function: Term, type: Type) -> Term:
        """The paper's `Y F` steps to `λx. F (Y F) x`, which evaluates `F`'s body again at every call."""
        if isinstance(function, Lambda) and isinstance(function.body, Lambda):
            return self._typed(replace(term, function=function), type)
        assert isinstance(type, FunctionType)
        at, typed, function_type = term.position, self._typed, FunctionType(type, type)
        name, itself, x = self._fresh(), self._fresh(), self._fresh()
        unrolled = Apply(typed(Variable(name), function_type), typed(Variable(itself), type), position=at)
        call = Apply(typed(unrolled, type), typed(Variable(x), type.parameter), position=at)
        inner = typed(Lambda(x, typed(call, type.result), position=at), type)
        fixed = typed(Fix(typed(Lambda(itself, inner, position=at), function_type), position=at), type)
        return typed(Let(name, function, fixed, position=at), type)

    def _as_primitive(self, term: Builtin, type: Type) -> Term:
        """Most lists are made backwards and then reversed, which the back end can do into an array."""
        assert isinstance(type, FunctionType)
        x = self._typed(Variable(name := self._fresh()), type.parameter)
        call = self._typed(Primitive(term.name, (x,), position=term.position), type.result)
        return self._typed(Lambda(name, call, position=term.position), type)

    @contextmanager
    def _binding(self, *names: str) -> Iterator[list[str]]:
        """Bind `names` at one type each. The list holds their new names once the block has ended."""
        renamed: list[str] = []
        binders: list[_Copies] = [{} for _ in names]
        for name, binder in zip(names, binders, strict=True):
            self._scope.setdefault(name, []).append(binder)
        yield renamed
        for name, binder in zip(names, binders, strict=True):
            self._scope[name].pop()
            renamed.append(next((new for _, new in binder.values()), self._fresh()))

    def _name(self, copies: _Copies, type: Type) -> str:
        return copies.setdefault(id(type), (type, self._fresh()))[1]

    def _fresh(self) -> str:
        return f"x{next(self._numbers)}"

    def _type_of(self, term: Term, instance: _Instance) -> Type:
        type = self._ground_types.ground(self._program.type_of(term), instance)
        size = self._ground_types.sizes[id(type)]
        if size > _TYPE_SIZE or len(self.types) > 2 * len(self._program.types) + _EXTRA_NODES:
            message = "this is used at too many types, or at too large a type, to be compiled"
            hint = "Each polymorphic definition is copied for every type at which it is used."
            raise ProgramError(message, self._program.source, term.position, hint)
        return type

    def _typed(self, term: Term, type: Type) -> Term:
        self.types[id(term)] = type
        return term


def _align(general: Type, ground: Type) -> Iterator[tuple[Type, Type]]:
    """Each variable of `general`, with what stands in its place in `ground`."""
    if isinstance(general, TypeVariable):
        yield general, ground
    else:
        for pair in zip(parts(general), parts(ground), strict=True):
            yield from _align(*pair)
