"""Types as JSON."""

from typing import Any

from spcf.grammar.types import (
    BOOLEAN,
    REAL,
    Alternative,
    BooleanType,
    DataType,
    Declaration,
    ListType,
    RecordType,
    TupleType,
    Type,
    TypeVariable,
)


def write_type(type_: Type, *, is_declared: bool = False) -> Any:
    """With `is_declared`, a variable is a parameter. Otherwise nothing has decided it, and it is real."""

    def inner(part: Type) -> Any:
        return write_type(part, is_declared=is_declared)

    match type_:
        case ListType(item):
            return {"list": inner(item)}
        case TupleType(items):
            return {"tuple": list(map(inner, items))}
        case RecordType(names, items):
            return {"record": [[name, inner(item)] for name, item in zip(names, items, strict=True)]}
        case DataType(group, name, arguments):
            declarations = list(map(_write_declaration, group))
            return {"data": name, "arguments": list(map(inner, arguments)), "declarations": declarations}
        case TypeVariable(number) if is_declared:
            return {"parameter": number}
    return "boolean" if isinstance(type_, BooleanType) else "real"


def _write_declaration(declaration: Declaration) -> Any:
    cases = [[name, [write_type(f, is_declared=True) for f in fields]] for name, fields in declaration.cases]
    return {"name": declaration.name, "parameters": declaration.parameters, "cases": cases}


def read_type(written: Any) -> Type:
    match written:
        case {"list": item}:
            return ListType(read_type(item))
        case {"tuple": items}:
            return TupleType(tuple(map(read_type, items)))
        case {"record": fields}:
            return RecordType(tuple(name for name, _ in fields), tuple(read_type(item) for _, item in fields))
        case {"data": str(name), "arguments": arguments, "declarations": group}:
            return DataType(tuple(map(_read_declaration, group)), name, tuple(map(read_type, arguments)))
        case {"parameter": int(number)}:
            return TypeVariable(number)
        case "boolean":
            return BOOLEAN
        case "real":
            return REAL
    raise ValueError(f"{written!r} is not a type")


def _read_declaration(written: Any) -> Declaration:
    cases = [Alternative(name, tuple(map(read_type, fields))) for name, fields in written["cases"]]
    return Declaration(written["name"], tuple(written["parameters"]), tuple(cases))
