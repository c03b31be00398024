"""Reads the declarations of data types, and the types that are written in them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from spcf.grammar import syntax
from spcf.grammar.mistakes import Mistake, counted, did_you_mean
from spcf.grammar.scope import Scope
from spcf.grammar.syntax import Syntax, type_key
from spcf.grammar.types import (
    BOOLEAN,
    MATRIX,
    REAL,
    VECTOR,
    Alternative,
    Constructor,
    DataType,
    Declaration,
    DistributionType,
    FunctionType,
    Group,
    ListType,
    RecordType,
    TupleType,
    Type,
    TypeVariable,
    parts,
)

Meaning: TypeAlias = Constructor | DataType | int | None
"""Of a name in scope. That of a variable is `None`, or the number of its parameters if those are known."""
Meanings: TypeAlias = Scope[Meaning] | Mapping[str, Meaning]

_PLAIN = {"real": REAL, "boolean": BOOLEAN, "vector": VECTOR, "matrix": MATRIX}
_CONTAINERS = {"list": ListType, "distribution": DistributionType}


def meanings_in(group: Group) -> dict[str, Meaning]:
    """The names that `group` brings into scope."""
    found: dict[str, Meaning] = {}
    for declaration in group:
        found[type_key(declaration.name)] = whole = DataType(group, declaration.name)
        found |= {case.name: Constructor(whole, number) for number, case in enumerate(declaration.cases)}
    return found


def constructor_called(name: str, scope: Meanings) -> Constructor | None:
    return found if name in scope and isinstance(found := scope[name], Constructor) else None


def read_group(node: syntax.Types, scope: Scope[Meaning]) -> Group:
    own = [syntax.NamePattern(each.name, position=each.position) for each in node.declarations]
    cases = [name for each in node.declarations for name, _ in each.cases]
    require_distinct(own, "types")
    require_distinct(cases, "cases")
    for name in (*own, *(name for each in node.declarations for name in each.parameters)):
        if name.name in _PLAIN or name.name in _CONTAINERS:
            raise Mistake(f"`{name.name}` is a built-in type", name.position, "Choose another name.")
    for name in cases:
        if not name.name[0].isupper():
            hint = "Write `type tree = Leaf | Node(tree, real, tree) in ...`."
            raise Mistake("the name of a case starts with a capital letter", name.position, hint)
    siblings = {each.name: len(each.parameters) for each in node.declarations}
    return tuple(_declaration(each, siblings, scope) for each in node.declarations)


def _declaration(
    node: syntax.TypeDeclaration, siblings: Mapping[str, int], scope: Scope[Meaning]
) -> Declaration:
    require_distinct(node.parameters, "parameters")
    reader = TypeReader(scope, tuple(each.name for each in node.parameters), siblings)
    cases = [Alternative(name.name, tuple(map(reader.read, fields))) for name, fields in node.cases]
    return Declaration(node.name, reader.parameters, tuple(cases))


def require_distinct(names: Iterable[syntax.NamePattern], kind: str) -> None:
    seen = set()
    for name in names:
        if name.name in seen:
            raise Mistake(f"two {kind} here are called `{name.name}`", name.position)
        seen.add(name.name)


def require_distinct_fields(record: syntax.Record) -> None:
    seen = set()
    for name, item in zip(record.names, record.items, strict=True):
        if name in seen:
            raise Mistake(f"this record has two fields called `{name}`", syntax.start_of(item))
        seen.add(name)


class TypeReader:
    """`siblings` are the types that are being declared, with their numbers of parameters."""

    def __init__(
        self,
        scope: Scope[Meaning],
        parameters: tuple[str, ...] = (),
        siblings: Mapping[str, int] | None = None,
    ) -> None:
        self.parameters, self._scope, self._siblings = parameters, scope, siblings or {}

    def read(self, node: Syntax) -> Type:
        match node:
            case syntax.Name():
                return self._applied(node, ())
            case syntax.Phrase((syntax.Name() as head, *arguments)):
                return self._applied(head, arguments)
            case syntax.Call(syntax.Name() as head, arguments):
                return self._applied(head, arguments)
            case syntax.Group((inner,)):
                return self.read(inner)
            case syntax.Group(items) | syntax.Tuple(items):
                return TupleType(tuple([self.read(item) for item in items]))
            case syntax.Record(names, items):
                require_distinct_fields(node)
                return RecordType(names, tuple([self.read(item) for item in items]))
            case syntax.Operator("->", (parameter, result)):
                return FunctionType(self.read(parameter), self.read(result))
        raise Mistake(
            "expected a type", node.position, "A type's name comes before its arguments: `list real`."
        )

    def _applied(self, head: syntax.Name, nodes: Sequence[Syntax]) -> Type:
        name = head.name

        def arguments(count: int) -> tuple[Type, ...]:
            if len(nodes) != count:
                message = f"the type `{name}` takes {counted(count, 'argument')}, but has {len(nodes)}"
                hint = f"Write `({name}{' real' * count})`, say." if count else "Is a comma missing?"
                raise Mistake(message, head.position, hint)
            return tuple([self.read(node) for node in nodes])

        if name in self.parameters:
            arguments(0)
            return TypeVariable(self.parameters.index(name))
        if name in self._siblings:
            given = arguments(self._siblings[name])
            if any(_has_variables(each) and not isinstance(each, TypeVariable) for each in given):
                hint = "Otherwise each level of a value would have a type of its own."
                message = f"within its declaration, an argument of `{name}` is a bare parameter or has none"
                raise Mistake(message, head.position, hint)
            return DataType((), name, given)
        if type_key(name) in self._scope and isinstance(known := self._scope[type_key(name)], DataType):
            return replace(known, arguments=arguments(len(known.declaration.parameters)))
        if name in _CONTAINERS:
            return _CONTAINERS[name](*arguments(1))
        if name in _PLAIN:
            arguments(0)
            return _PLAIN[name]
        raise Mistake(f"there is no type called `{name}`", head.position, self._advice(name))

    def _advice(self, name: str) -> str:
        if name in ("int", "integer", "float", "double", "number"):
            return "Every number is a `real`."
        if name == "of":
            return "The fields of a case go in brackets: `Node(tree, real, tree)`."
        declared = [meaning.name for key in self._scope if isinstance(meaning := self._scope[key], DataType)]
        known = [*_PLAIN, *_CONTAINERS, *self.parameters, *self._siblings, *declared]
        return did_you_mean(name, known) or (
            f"A parameter is listed after the type's name, as in `type option {name} = ...`."
            if len(name) == 1
            else "Types that mention each other are declared together: `type a = ... and b = ... in`."
        )


def _has_variables(whole: Type) -> bool:
    return isinstance(whole, TypeVariable) or any(map(_has_variables, parts(whole)))
