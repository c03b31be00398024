"""The data of a session, which outlives the programs that it is bound to."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from spcf.data import bind_arguments
from spcf.data.factors import share_levels, shares_levels
from spcf.errors import DataError, Source
from spcf.grammar import terms
from spcf.grammar.program import InputValue, Program
from spcf.grammar.terms import Term
from spcf.grammar.types import Type

_NAMED = re.compile(r"\s*([^\W\d][\w']*)\s*=")


class Declaration(NamedTuple):
    type: Type
    default: str | None  # a path from the working folder


Declarations = Mapping[str, Declaration]


def declarations(within: Iterable[Term], source: Source) -> dict[str, Declaration]:
    found = {}
    for node in (node for term in within for node in terms.walk(term)):
        if isinstance(node, terms.Input) and node.declared and (node.file or node.name not in found):
            home = source.home(node.position)[0]
            default = str(Path(home.name).parent / node.file) if node.file else None
            found[node.name] = Declaration(node.declared, default)
    return found


@dataclass(frozen=True)
class Inputs:
    """The arguments of `--data`. They are read when a program needs them, and again after `:reload`."""

    named: Mapping[str, str] = field(default_factory=dict)
    files: tuple[str, ...] = ()  # each of which may hold several inputs
    _values: dict[tuple[str, Declaration], InputValue] = field(default_factory=dict, init=False)

    @property
    def arguments(self) -> list[str]:
        return [*self.named.values(), *self.files]

    @property
    def paths(self) -> list[str]:
        """All that might name a file."""
        return [*(argument.partition("=")[2].strip() for argument in self.named.values()), *self.files]

    def given(self, arguments: Sequence[str]) -> Inputs:
        """A name replaces its earlier value, and files replace the earlier files."""
        named = {found[1]: argument for argument in arguments if (found := _NAMED.match(argument))}
        files = tuple(argument for argument in arguments if not _NAMED.match(argument))
        return Inputs({**self.named, **named}, files or self.files)

    def read(self, wanted: Declarations, declared: Callable[[], Declarations]) -> dict[str, InputValue]:
        """The values of the `wanted` inputs, which are among those that the session has `declared`."""
        if any(shares_levels(each.type) for each in wanted.values()):  # then their codes depend on the others
            wanted = {**self._sharing(declared()), **wanted}
        if not self._values.keys() >= wanted.items():
            # Which input a file is for depends on what other inputs there are.
            inputs = {**declared(), **wanted} if self.files and wanted.keys() - self.named else wanted
            values = self._bind(inputs, self.files if inputs is not wanted else ())
            self._values.update({(name, inputs[name]): value for name, value in values.items()})
        values = {name: self._values[name, declaration] for name, declaration in wanted.items()}
        # They may have been read at different times.
        return share_levels({name: each.type for name, each in wanted.items()}, values)

    def _sharing(self, declared: Declarations) -> Declarations:
        return {
            name: each
            for name, each in declared.items()
            if shares_levels(each.type) and (name in self.named or self.files or each.default)
        }

    def _bind(self, inputs: Declarations, files: Sequence[str]) -> dict[str, InputValue]:
        types = {name: each.type for name, each in inputs.items()}
        defaults = {name: each.default for name, each in inputs.items() if each.default}
        program = Program(Source("", "the program"), terms.Tuple(()), types, (), {}, defaults)
        try:
            return bind_arguments(
                program, [*(self.named[name] for name in inputs if name in self.named), *files]
            )
        except DataError as error:
            raise DataError(str(error).replace("--data ", ":data ")) from None
