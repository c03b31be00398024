"""A Python function for each builtin of the language, made from the tables that the checker reads."""

from __future__ import annotations

import keyword
from collections.abc import Callable, Sequence
from functools import partial
from inspect import Parameter, Signature

from spcf.embedding.building.expressions import (
    Distribution,
    Expression,
    Value,
    call,
    emit,
    primitive,
    require_program,
)
from spcf.embedding.building.forms import overridden
from spcf.embedding.building.recording import is_building, mistake
from spcf.grammar import syntax
from spcf.grammar.lowering import prelude
from spcf.grammar.lowering.vocabulary import FORMS, OVERRIDES
from spcf.primitives import FAMILIES, LIST_PRIMITIVES, SCALARS, STRUCTURED_FAMILIES, TRUNCATED


class Builtin:
    """A builtin of the language. Its arguments go by position or by name."""

    def __init__(self, name: str, parameters: Sequence[str], build: Callable[..., Expression]) -> None:
        self.__name__, self._build = name, build
        self.__signature__ = Signature([Parameter(p, Parameter.POSITIONAL_OR_KEYWORD) for p in parameters])
        self.parameters = tuple(parameters)

    def __call__(self, *arguments: Value, **named: Value) -> Expression:
        if named or len(arguments) != len(self.parameters):
            if self.__name__ == "normal" and not arguments and not named:
                require_program("a draw")
                return emit(syntax.Name("normal"))
            try:
                arguments = self.__signature__.bind(*arguments, **named).args
            except TypeError as error:
                raise mistake(f"`{self.__name__}`: {error}", f"Write `{self!r}`.") from None
        return self._build(*arguments)

    def __reduce__(self) -> tuple[object, ...]:
        return _named, (self.__name__,)

    def __repr__(self) -> str:
        return f"{self.__name__}({', '.join(self.parameters)})"


def _distribution(family: str, *arguments: Value) -> Expression:
    return emit(call(family, *arguments)) if is_building() else Distribution(family, arguments)


def _operation(name: str, *arguments: Value) -> Expression:
    require_program(f"`{name}`")
    return emit(call(name, *arguments))


def _form(name: str) -> Builtin:
    parameters = FORMS[name].parameters
    if name in (*FAMILIES, *STRUCTURED_FAMILIES, TRUNCATED):
        return Builtin(name, parameters, partial(_distribution, name))
    is_pure = name in SCALARS or name in LIST_PRIMITIVES
    spelling = name + "_" * keyword.iskeyword(name)
    return Builtin(spelling, parameters, partial(primitive if is_pure else _operation, name))


def _prelude_function(name: str) -> Builtin:
    patterns = prelude.definition(name).parameters
    parameters = [each.name if isinstance(each, syntax.NamePattern) else "pair" for each in patterns]
    return Builtin(name, parameters, partial(_operation, name))


def _named(name: str) -> Builtin:
    return BUILTINS[name]


BUILTINS = {
    builtin.__name__: builtin
    for builtin in (
        *map(_form, FORMS),
        *map(_prelude_function, prelude.sources()),
        *(Builtin(kind, ["draws"], partial(overridden, kind)) for kind in OVERRIDES),
    )
}
