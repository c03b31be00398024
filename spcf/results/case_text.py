"""Values of data types as a program writes them, such as `Node(Leaf, 0.5, Leaf)`. Nothing here recurses."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any

from spcf.grammar.flattening import disassemble, python_case, visit
from spcf.grammar.types import BooleanType, DataType, ListType, RecordType, TupleType, Type, cases_of

# A field's name, an opening bracket after the name of its case, a closing bracket, or a word or a number.
_TOKEN = re.compile(r"(?:([^\s,:()[\]{}]+):\s*)?(?:([^\s,:()[\]{}]*)([([{])|([^\s,:()[\]{}]+))|([)\]}])")


def as_text(whole: Type, numbers: Iterable[float], real: Callable[[float], str] = repr) -> str:
    words: list[str] = []
    begun: list[tuple[Iterator[str], str]] = [(repeat(""), "")]  # what goes before each part, and after all
    for part in visit(whole, iter(numbers)):
        if part is None:
            words.append(begun.pop()[1])
            continue
        type_, head = part
        leads: Iterator[str] = chain([""], repeat(", "))
        match type_:
            case DataType():
                name, fields = cases_of(type_)[int(head)]
                opener, closer = (f"{name}(", ")") if fields else (name, "")
            case RecordType(names):
                opener, closer, leads = "{", "}", map("{}{}: ".format, leads, names)
            case ListType() | TupleType():
                opener, closer = ("[", "]") if isinstance(type_, ListType) else ("(", ")")
            case BooleanType():
                opener, closer = "true" if head else "false", ""
            case _:
                opener, closer = real(head), ""
        words += [next(begun[-1][0]), opener]
        begun.append((leads, closer))
    return "".join(words)


def numbers_of(whole: Type, value: Any) -> list[float]:
    """Of text, or of Python's form of a value. One that does not fit raises a built-in exception."""
    return disassemble(whole, _parsed(value) if isinstance(value, str) else value, _take_apart)


def _parsed(text: str) -> Any:
    begun: list[tuple[str, str, str]] = []  # of each open bracket: its field, its case and itself
    made: list[list[tuple[str, Any]]] = [[]]
    for field, case, opener, word, closer in _TOKEN.findall(text):
        if opener:
            begun.append((field, case, opener))
            made.append([])
        elif closer:
            (field, case, opener), parts = begun.pop(), made.pop()
            items = [item for _, item in parts]
            whole = python_case(case, items) if case else dict(parts) if opener == "{" else items
            made[-1].append((field, whole))
        else:
            made[-1].append((field, {"true": True, "false": False}.get(word, word)))
    (((_, value),),) = made
    return value


def _take_apart(whole: Type, value: Any) -> tuple[float, Sequence[Any]]:
    match whole:
        case DataType():
            ((name, given),) = [(value, ())] if isinstance(value, str) else value.items()
            number = [case.name for case in cases_of(whole)].index(name)
            count = len(cases_of(whole)[number].fields)
            if count and isinstance(value, str):
                raise ValueError(f"{name} lacks its fields")
            return number, [given] if count == 1 else given
        case RecordType(names):
            return 0, [value[name] for name in names]
        case ListType() | TupleType():
            return len(value), value
    return float(value), ()
