"""Matching what was given with the inputs that a program declares."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from spcf.data import numerals
from spcf.data.csv_table import parse_table, read_data_text
from spcf.data.factors import UnknownLevel, note_clashing_codes, share_levels, with_levels_of
from spcf.data.json_values import parse_json
from spcf.data.messages import closest, listed, note, quoted, suggestion
from spcf.data.missing import close_gaps
from spcf.data.nested import is_nested, words_in
from spcf.data.objects import as_input, as_table
from spcf.data.table import Table
from spcf.data.wanted import Wanted, headings
from spcf.errors import DataError
from spcf.folders import expanded
from spcf.grammar.declarations import FactorType, as_found, as_given, fields_among
from spcf.grammar.display.type_printing import describe
from spcf.grammar.program import InputValue, Program
from spcf.grammar.types import REAL, RecordType, Type, holds_cases
from spcf.recursion import deeply

_NAMED = re.compile(r"\s*([^\W\d][\w']*)\s*=(.*)", re.DOTALL)
_Made = TypeVar("_Made")
_PYTHON = "data"  # what messages call the data given from Python


@contextmanager
def _binding(program: Program, fitted: Mapping[str, InputValue] | None) -> Iterator["_Binder"]:
    try:
        yield _Binder(program, fitted or {})
    except UnknownLevel as error:
        if not fitted:
            raise
        raise UnknownLevel(
            f"{error} A fit knows only the levels that it was made with. To predict for another, fit again "
            'with all the levels listed, as in `factor("a", "b", "c")`.'
        ) from None


def bind_arguments(
    program: Program,
    arguments: Iterable[str],
    folder: Path | None = None,
    *,
    fitted: Mapping[str, InputValue] | None = None,
) -> dict[str, InputValue]:
    """The inputs given by the command's `--data` arguments.

    Default files are looked for in `folder`, or else beside the program. Given `fitted`, the data of an
    earlier run, factors get the levels that they have there, and inputs and fields may be left out.
    """
    with _binding(program, fitted) as binder:
        binder.with_room(binder.add_arguments, arguments)
        return binder.with_room(binder.finish, folder, False)


def bind_data(
    program: Program,
    data: Any = None,
    folder: Path | None = None,
    *,
    fitted: Mapping[str, InputValue] | None = None,
) -> dict[str, InputValue]:
    """The inputs in a mapping, a data frame or a file. A mapping's values may be paths too."""
    with _binding(program, fitted) as binder:
        binder.with_room(binder.add_object, data)
        return binder.with_room(binder.finish, folder, True)


class _Binder:
    def __init__(self, program: Program, fitted: Mapping[str, InputValue]) -> None:
        self.program, self.is_partial = program, bool(fitted)
        self.inputs = {name: with_levels_of(fitted.get(name), each) for name, each in program.inputs.items()}
        self.values: dict[str, InputValue] = {}
        self.origins: dict[str, str] = {}
        self.named: set[str] = set()  # given as name=..., which goes before a file of many inputs
        self.unused: dict[str, str] = {}  # the origin of each key or column that is no input

    def with_room(self, step: Callable[..., _Made], *arguments: Any) -> _Made:
        """Only an input of a data type can be nested beyond what Python's stack allows."""
        return deeply(step, *arguments) if any(map(holds_cases, self.inputs.values())) else step(*arguments)

    def declared(self) -> str:
        if not self.inputs:
            return "The program declares no input, as in `let points = input matrix in ...`."
        return f"The program's inputs are: {listed(self.inputs)}."

    def wants(self, name: str, origin: str) -> bool:
        if name in self.named:
            note(f"{name} is taken from {self.origins[name]}, not from {origin}.")
            return False
        if name in self.origins:
            raise DataError(f"the input {name} is given twice: by {self.origins[name]} and by {origin}.")
        self.origins[name] = origin
        return True

    def add_arguments(self, arguments: Iterable[str]) -> None:
        files = []
        for argument in arguments:
            named = _NAMED.fullmatch(argument)
            if named and (named[1] in self.inputs or not os.path.isfile(argument)):  # noqa: PTH113 (never raises)
                origin = f"--data {argument if len(argument) < 60 else named[1]}"
                self.add_text(named[1], named[2].strip(), origin)
            else:
                files.append(argument)
        self.named = set(self.values)
        for file in files:
            self.add_file(expanded(file))

    def add_object(self, data: Any) -> None:
        if isinstance(data, str | os.PathLike):
            self.add_file(expanded(data))
        elif isinstance(data, Mapping):
            self.add_mapping(data, _PYTHON, paths=True)
        elif table := as_table(data, _PYTHON):
            self.add_table(table)
        elif data is not None:
            raise DataError(
                f"data must be a dict, a data frame or a path, not {type(data).__name__}. {self.declared()}"
            )

    def add_text(self, name: str, text: str, origin: str) -> None:
        if name not in self.inputs:
            raise DataError(
                f"{origin}: there is no input {name}.{suggestion(name, self.inputs) or ' ' + self.declared()}"
            )
        if self.wants(name, origin):
            self.values[name] = _from_text(text, name, self.inputs[name], origin)

    def add_file(self, path: Path) -> None:
        content = _read(path, Wanted.by(self.inputs))
        if (name := self.only_input()) and _is_whole(content, name, self.inputs[name]):
            if self.wants(name, str(path)):
                self.values[name] = as_input(content, name, self.inputs[name], str(path))
        elif table := content if isinstance(content, Table) else as_table(content, str(path)):
            self.add_table(table)
        elif isinstance(content, Mapping):
            self.add_mapping(content, str(path), paths=False)
        elif (name := self.only_input()) and self.wants(name, str(path)):
            self.values[name] = as_input(content, name, self.inputs[name], str(path))
        else:
            raise DataError(f"{path}: say which input this is, as in --data NAME={path}. {self.declared()}")

    def only_input(self) -> str | None:
        return next(iter(self.inputs)) if len(self.inputs) == 1 else None

    def add_table(self, table: Table) -> None:
        names = [name for name, type_ in self.inputs.items() if table.offers(name, type_)]
        # An input that has a column of its very name keeps it from one that differs in case.
        exact = {table.find(name) for name in names if name in table.names}
        names = [name for name in names if name in table.names or table.find(name) not in exact]
        if not names and (only := self.only_input()):
            names = [only]
        used = {heading for name in names for heading in headings(name, self.inputs[name])}
        self.leave_unused([name for name in table.names if name not in used], table.origin, bool(names))
        for name in names:
            if self.wants(name, table.origin):
                self.values[name] = table.as_input(name, self.inputs[name])

    def add_mapping(self, mapping: Mapping[Any, Any], origin: str, paths: bool) -> None:
        given = {name: mapping[name] for name in self.inputs if name in mapping}
        used = set(given)
        for name, declared in self.inputs.items():
            type_ = as_given(declared)
            if (
                name not in given
                and isinstance(type_, RecordType)
                and all(key in mapping for key in fields_among(type_, mapping.__contains__).names)
            ):
                given[name] = mapping
                used.update(type_.names)
        self.leave_unused(
            [str(key) for key in mapping if key not in used], origin, bool(given) or not mapping
        )
        for name, value in given.items():
            if not self.wants(name, origin):
                continue
            if paths and isinstance(value, str | os.PathLike):
                self.values[name] = _from_text(os.fspath(value), name, self.inputs[name], origin)
            else:
                self.values[name] = as_input(value, name, self.inputs[name], origin)

    def leave_unused(self, keys: list[str], origin: str, anything_used: bool) -> None:
        self.unused |= dict.fromkeys(keys, origin)
        if not anything_used:
            guesses = [
                f" Is {key} meant to be {name}?" for key in keys if (name := closest(key, self.inputs))
            ]
            holds = f"none of {listed(keys)} is an input" if keys else "no header says which input this is"
            whole = f" To give a whole file to one, write --data NAME={origin}." if origin != _PYTHON else ""
            advice = "".join(guesses[:1]) or whole * bool(self.inputs)
            raise DataError(f"{origin}: {holds}. {self.declared()}{advice}")

    def finish(self, folder: Path | None, from_python: bool) -> dict[str, InputValue]:
        if self.is_partial:
            self.inputs = {name: as_found(self.inputs[name], value) for name, value in self.values.items()}
        absent = [name for name in self.inputs if name not in self.values]
        if missing := [name for name in absent if name not in self.program.input_files]:
            raise DataError("\n".join(self.explain_missing(name, from_python) for name in missing))
        for name in absent:
            path = (folder or Path(self.program.source.name).parent) / self.program.input_files[name]
            if not path.exists():
                raise DataError(
                    f"{self.explain_missing(name, from_python)} Its default, {path}, does not exist."
                )
            if near := self.near_miss(name):
                note(f"{name} is read from its default, {path}.{near}")
            self.values[name] = _from_file(path, name, self.inputs[name])
        data = share_levels(self.inputs, close_gaps(self.inputs, self.values))
        note_clashing_codes(data)
        return data

    def near_miss(self, name: str) -> str:
        key = closest(name, self.unused)
        return f" There is an unused {key} in {self.unused[key]}: is that meant to be {name}?" if key else ""

    def explain_missing(self, name: str, from_python: bool) -> str:
        type_ = as_given(self.inputs[name])
        if isinstance(type_, RecordType):
            kind = f"a record of {listed(type_.names)}"
        else:
            kind = "a number" if type_ == REAL else describe(type_)[0]
        given = "NUMBER" if type_ == REAL else "FILE.json" if holds_cases(type_) else "FILE.csv"
        how = f'data={{"{name}": ...}}' if from_python else f"--data {name}={given}"
        need = f"{self.program.source.name} needs the input {name}, {kind}."
        return f"{need} Give it with {how}.{self.near_miss(name)}"


def _read(path: Path, wanted: Wanted) -> Any:
    """A table or parsed JSON. The contents decide if the suffix does not, as for a pipe."""
    text, suffix = read_data_text(path, bool(wanted.factors)), path.suffix.lower()
    if suffix == ".json" or (suffix not in (".csv", ".tsv") and re.match(r"\s*[{\[]", text)):
        return parse_json(text, str(path))
    return parse_table(text, str(path), wanted)


def _from_file(path: Path, name: str, type_: Type) -> InputValue:
    content = _read(path, Wanted.by({name: type_}))
    if isinstance(content, Table):
        return content.as_input(name, type_)
    if isinstance(content, dict) and not _is_whole(content, name, type_):
        is_record = isinstance(as_given(type_), RecordType)
        if name in content and not (is_record and all(field in content for field in headings(name, type_))):
            content = content[name]
        elif not is_record:
            hint = suggestion(name, content) or f" Its keys are: {listed(content) or 'none'}."
            raise DataError(f"{path}: there is no key {name}.{hint}")
    return as_input(content, name, type_, str(path))


def _is_whole(content: Any, name: str, type_: Type) -> bool:
    """Whether a file holds a nested value, rather than an object with that under its input's name."""
    if not is_nested(type_) or isinstance(content, Table):
        return False
    return not isinstance(content, Mapping) or name not in content or name in words_in(type_)


def _from_text(text: str, name: str, type_: Type, origin: str) -> InputValue:
    """What follows `name=`: a number, numbers between commas, JSON, or the path of a file."""
    if not text:
        raise DataError(f"{origin}: give a value or a file for {name}.")
    items = [item.strip() for item in text.removesuffix(",").split(",")]
    if not all(map(numerals.is_number, items)) and os.path.exists(expanded(text)):  # noqa: PTH110 (never raises)
        return _from_file(expanded(text), name, type_)
    if text[0] in "[{":
        return as_input(parse_json(text, origin), name, type_, origin)
    if is_nested(type_) and text.isidentifier():
        return as_input(text, name, type_, origin)
    if isinstance(as_given(type_), FactorType):
        if "," not in text:  # more likely a mistyped path than a column of one name
            raise DataError(f"{origin}: there is no such file. For a single name, end it with a comma.")
        return as_input(items, name, type_, origin)
    if numerals.are_answers(items):
        return as_input(items, name, type_, origin)
    if not (any(map(numerals.is_number, items)) or all(map(numerals.is_missing, items))):
        raise DataError(f"{origin}: {quoted(text)} is not a number, and there is no such file.")
    if any(re.match(r"0\d", item) for item in items[1:]) or (type_ == REAL and len(items) > 1):
        raise DataError(
            f"{origin}: commas separate numbers here{f', but {name} is one number' * (type_ == REAL)}. "
            "Write a decimal point, and no thousands separators."
        )
    return as_input(items if len(items) > 1 else items[0], name, type_, origin)
