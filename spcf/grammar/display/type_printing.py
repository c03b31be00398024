"""Types as text."""

from __future__ import annotations

from collections.abc import Sequence
from string import ascii_lowercase

from spcf.grammar import types
from spcf.grammar.declarations import FactorType, SkipMissing, WithMissing
from spcf.grammar.typechecking.unification import resolve
from spcf.grammar.types import Type
from spcf.recursion import deeply

_LONGEST_IN_A_MESSAGE = 40  # nodes


def show_type(shown: Type) -> str:
    """Such as `(a -> real) -> list a -> vector`."""
    return deeply(TypePrinter().show, shown)


def show_declaration(declaration: types.Declaration) -> str:
    """Such as `option a = None | Some(a)`."""
    show = TypePrinter(parameters=declaration.parameters).show
    cases = [
        f"{name}({', '.join(map(show, fields))})" if fields else name for name, fields in declaration.cases
    ]
    return f"{' '.join([declaration.name, *declaration.parameters])} = {' | '.join(cases)}"


def describe(*described: Type) -> list[str]:
    """Noun phrases for one message, in which the same variable has the same letter."""
    printer = TypePrinter(_LONGEST_IN_A_MESSAGE * len(described))
    return [printer.describe(resolve(each)) for each in described]


class TypePrinter:
    def __init__(self, room: float = float("inf"), parameters: Sequence[str] = ()) -> None:
        self._room = room
        self._letters: dict[Type, str] = {types.TypeVariable(i): name for i, name in enumerate(parameters)}

    def describe(self, shown: Type) -> str:
        text = self.show(shown)
        match shown:
            case types.FunctionType():
                return f"a function ({text})"
            case types.TupleType():
                return f"a tuple {text}"
            case types.RecordType():
                return f"a record {text}"
            case types.DataType():
                return f"{'an' if text[0] in 'aeiouAEIOU' else 'a'} {text}"
            case types.ListType(inner) | types.DistributionType(inner) if text not in ("vector", "matrix"):
                noun, _, rest = text.partition(" ")
                return f"a {noun}" if resolve(inner) in self._letters else f"a {noun} of {rest}"
        return "a value of any type" if shown in self._letters else f"a {text}"

    def show(self, shown: Type) -> str:
        self._room -= 1
        if self._room < 0:
            return "…"
        match shown := resolve(shown):
            case types.RealType():
                return "real"
            case types.BooleanType():
                return "boolean"
            case types.FunctionType(parameter, result):
                left = self.show(parameter)
                left = f"({left})" if isinstance(resolve(parameter), types.FunctionType) else left
                return f"{left} -> {self.show(result)}"
            case types.ListType(item):
                inner = self._operand(item)
                return {"real": "vector", "vector": "matrix"}.get(inner, f"list {inner}")
            case types.DistributionType(draw):
                return f"distribution {self._operand(draw)}"
            case types.DataType(_, name, arguments):
                return " ".join([name, *[self._operand(each) for each in arguments]])
            case types.TupleType(items):
                return f"({', '.join([self.show(item) for item in items if self._room >= 0])})"
            case types.RecordType(names, items):
                pairs = zip(names, items, strict=True)
                fields = [f"{name}: {self.show(item)}" for name, item in pairs if self._room >= 0]
                return f"{{{', '.join(fields)}}}"
            case FactorType(levels, shared_as):
                quoted = [f"“{level}”" if '"' in level else f'"{level}"' for level in levels]
                return f"factor({shared_as or ', '.join(quoted)})" if levels or shared_as else "factor"
            case WithMissing(whole):
                return f"with_missing {self.show(whole)}"
            case SkipMissing(whole):
                return f"skip_missing {self.show(whole)}"
        rounds, letter = divmod(len(self._letters), len(ascii_lowercase))
        return self._letters.setdefault(shown, f"{ascii_lowercase[letter]}{rounds or ''}")

    def _operand(self, shown: Type) -> str:
        text = self.show(shown)
        bracketed = isinstance(resolve(shown), types.TupleType | types.RecordType)
        return text if bracketed or " " not in text else f"({text})"
