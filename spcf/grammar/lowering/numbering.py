"""Copies a term into a proper tree, numbering its sites and gathering its inputs on the way."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from spcf.errors import Source
from spcf.grammar import terms
from spcf.grammar.display.type_printing import describe
from spcf.grammar.mistakes import NESTING_LIMIT, TERM_LIMIT, Mistake, too_deep, too_large
from spcf.grammar.terms import Term
from spcf.grammar.types import Type


class Numbering:
    def __init__(self, inputs: Mapping[str, Type], source: Source) -> None:
        self._source = source
        self.inputs = dict(inputs)
        self.files: dict[str, str] = {}
        self._sites = self._size = self._depth = 0

    def copy(self, term: Term) -> Term:
        self._size += 1
        if self._size > TERM_LIMIT:
            raise too_large(term.position)
        if self._depth >= NESTING_LIMIT:
            raise too_deep(term.position)
        replacements = {}
        if isinstance(term, terms.Normal | terms.Sample):
            replacements["site"] = self._sites
            self._sites += 1
        elif isinstance(term, terms.Input):
            self._declare(term)
        self._depth += 1
        term = terms.rebuilt(term, self.copy, **replacements)
        self._depth -= 1
        return term

    def _declare(self, term: terms.Input) -> None:
        name = term.name
        if term.declared is None:
            if name not in self.inputs:
                raise Mistake(f"the input `{name}` has no declared type", term.position)
        elif self.inputs.setdefault(name, term.declared) != term.declared:
            (earlier,) = describe(self.inputs[name])
            raise Mistake(f"the input `{name}` has been declared as {earlier} already", term.position)
        if term.file is None:
            return
        home = self._source.home(term.position)[0]
        file = term.file if home is self._source else str(Path(home.name).parent.absolute() / term.file)
        if self.files.setdefault(name, file) != file:
            raise Mistake(f"the input `{name}` has another default file already", term.position)
