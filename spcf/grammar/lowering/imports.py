"""Puts the definitions of each imported file in the place of its `import`.

A file sees only the builtins and what it imports itself. Where it has been imported already, its definitions
are not made again, so its draws are the same draws.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from spcf.errors import Position, ProgramError, Source, SpcfError
from spcf.folders import expanded
from spcf.grammar import syntax, terms
from spcf.grammar.lowering.desugaring import Desugarer, Reading
from spcf.grammar.lowering.names import builtin_names
from spcf.grammar.mistakes import (
    IMPORT_DEPTH_LIMIT,
    SOURCE_LIMIT,
    TERM_LIMIT,
    Mistake,
    OverLimit,
    did_you_mean,
    run_pass,
    too_large,
)
from spcf.grammar.reading.parsing import parse_definitions
from spcf.grammar.reading.rewriting import moved, rewritten, with_parts
from spcf.grammar.syntax import Definition, Import, Syntax
from spcf.recursion import deeply
from spcf.text import read_text

LIBRARY = Path(__file__).parents[2] / "library"
AnySource = TypeVar("AnySource", bound=Source)
_MOST_BYTES = 4 * SOURCE_LIMIT + 4


def with_imports(tree: Syntax, source: AnySource) -> tuple[Syntax, AnySource]:
    """`tree` with no `import` left, and `source` with the files. Those that it has are not read again."""
    linker = _Linker(source)
    try:
        deeply(linker.link, tree)
        expansion = deeply(_Expansion(linker).of, tree, {}) if linker.modules else tree
    except Mistake as mistake:
        raise ProgramError(mistake.message, linker.source, mistake.position, mistake.hint) from None
    assert isinstance(linker.source, type(source))
    return expansion, linker.source


def find_import(node: Import, source: Source) -> Path:
    """Beside the file in which `node` stands, or else in the library, whose names a program may share."""
    name, at = node.bound.value, node.bound.position
    importer = Path(source.home(at)[0].name)
    try:
        beside = importer.parent / expanded(name)
        if beside.exists() and not beside.is_file():
            raise ProgramError(f"cannot import {beside}: it is not a file", source, at)
        places = [LIBRARY / name, beside] if beside == importer else [beside, LIBRARY / name]
        if found := next(filter(Path.is_file, places), None):
            return found
        near = [str(Path(name).with_name(path.name)) for path in beside.parent.glob("*.spcf")]
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ProgramError(f"cannot import `{name}`: {reason}", source, at) from None
    shipped = sorted(path.name for path in LIBRARY.glob("*.spcf"))
    hint = did_you_mean(name, [*near, *shipped]) or f"The library has {', '.join(shipped)}."
    raise ProgramError(f"cannot import {beside}: there is no such file", source, at, hint)


@dataclass(frozen=True)
class _Module:
    definitions: Sequence[Definition]
    names: Sequence[str]  # of its variables, with those that it imports
    types: Sequence[Definition]  # likewise


class _Linker:
    """Reads and checks each file once. A file is known by its place in `source.files`."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.modules: dict[int, _Module] = {}
        self.links: dict[Position, int] = dict(source.imports)
        self._numbers: dict[Path, int] = {}
        self._importers: list[Source] = []  # those whose imports are being read, outermost first
        self._characters = 0

    def link(self, tree: Syntax) -> Syntax:
        if isinstance(tree, Import):
            self._importers.append(self.source.home(tree.position)[0])
            if tree.position not in self.links:
                self.links[tree.position] = self._read(tree)
                self.source = replace(self.source, imports=tuple(self.links.items()))
            if (number := self.links[tree.position]) not in self.modules:
                self.modules[number] = self._module(number)
            self._importers.pop()
        return with_parts(tree, self.link)

    def _read(self, node: Import) -> int:
        path, at = find_import(node, self.source), node.bound.position
        chain = [Path(importer.name).resolve() for importer in self._importers]
        if (real := path.resolve()) in chain:
            first, *others = (importer.name for importer in self._importers[chain.index(real) :])
            circle = f"{first} imports {', which imports '.join([*others, first if others else 'itself'])}"
            raise Mistake(
                f"these imports go round in a circle: {circle}", at, "Move what is shared to a file."
            )
        if len(chain) > IMPORT_DEPTH_LIMIT:
            raise OverLimit(f"imports are nested more than {IMPORT_DEPTH_LIMIT} deep", at)
        if real not in self._numbers:
            try:
                file = Source(read_text(path, _MOST_BYTES), str(path))
            except SpcfError as error:
                raise Mistake(str(error), at) from None
            self._characters += len(file.text)
            if self._characters > SOURCE_LIMIT:
                raise OverLimit(f"the imported files are longer than {SOURCE_LIMIT:,} characters", at)
            self._numbers[real], self.source = len(self.source.files), self.source.with_file(file)
        return self._numbers[real]

    def _module(self, number: int) -> _Module:
        above, file = self.source.files[number]
        definitions = [moved(each, above) for each in run_pass(file, lambda: parse_definitions(file.text))]
        names, types = set[str](), dict[Position, Definition]()
        for definition in definitions:
            self.link(definition)
            if isinstance(definition, Import):
                inner = self.modules[self.links[definition.position]]
                names.update(inner.names)
                types.update((each.position, each) for each in inner.types)
            elif isinstance(definition.bound, syntax.Types):
                types[definition.position] = definition
            else:
                names.update(syntax.bound_names(definition.pattern))
            if words := names & {"or", "not"}:
                raise Mistake(f"an imported file cannot define `{min(words)}`", definition.position)
        alone = _Expansion(self).of(under(definitions, syntax.Tuple(())), {})
        names -= {"_", *_declared(types.values())}
        return _Module(
            _sealed(definitions, Desugarer(Reading()).desugar(alone)), sorted(names), [*types.values()]
        )


def _sealed(definitions: Sequence[Definition], term: terms.Term) -> list[Definition]:
    """Whatever an importer has bound, a builtin stays the builtin. `term` is what they mean alone."""
    own: set[tuple[str, Position]] = set()
    for node in terms.walk(term):
        if isinstance(node, terms.Variable | terms.Construct):
            own.add((node.name if isinstance(node, terms.Variable) else node.constructor.name, node.position))

    def seal(node: Syntax) -> Syntax:
        match node:
            case syntax.Name(name) if name in builtin_names() and (name, node.position) not in own:
                return replace(node, builtin=True)
        return node

    return [rewritten(each, seal) for each in definitions]


def _declared(types: Iterable[Definition]) -> list[str]:
    return [name for each in types for name in syntax.bound_names(each.pattern)]


@dataclass
class _Inclusion:
    """The first `import` of a file, among those around a place."""

    binders: int  # that had been met by the end of its definitions
    aliases: dict[str, str] = field(default_factory=dict)  # of its names that a later `import` must recover


_Included = Mapping[int, _Inclusion]


class _Expansion:
    def __init__(self, linker: _Linker) -> None:
        self._linker = linker
        self._last_bound: dict[str, int] = {}  # when each name was, counted in binders
        self._binders = self._size = 0

    def of(self, node: Syntax, included: _Included) -> Syntax:
        self._size += 1
        if self._size > 2 * TERM_LIMIT:
            raise too_large(node.position)
        match node:
            case syntax.Let(Import() as definition, body):
                return self._definitions([definition], included, lambda inner: self.of(body, inner))
            case syntax.NamePattern(name) | syntax.Fix(name):
                self._note_binder(name)
        return with_parts(node, lambda part: self.of(part, included))

    def _note_binder(self, name: str) -> None:
        self._last_bound[name] = self._binders = self._binders + 1

    def _definitions(
        self, definitions: Sequence[Definition], included: _Included, rest: Callable[[_Included], Syntax]
    ) -> Syntax:
        made: list[Syntax] = []
        for index, definition in enumerate(definitions):
            if isinstance(definition, Import):
                later = definitions[index + 1 :]
                inside = self._file(definition, included, partial(self._definitions, later, rest=rest))
                return under(made, inside)
            made.append(self.of(definition, included))
        return under(made, rest(included))

    def _file(self, node: Import, included: _Included, rest: Callable[[_Included], Syntax]) -> Syntax:
        number, at = self._linker.links[node.position], node.position
        module = self._linker.modules[number]

        def after_definitions(inner: _Included) -> Syntax:
            inclusion = _Inclusion(self._binders)
            body = rest({**inner, number: inclusion})
            return under([_alias(alias, name, at) for name, alias in inclusion.aliases.items()], body)

        if (first := included.get(number)) is None:
            return self._definitions(module.definitions, included, after_definitions)
        hidden = [name for name in module.names if self._last_bound[name] > first.binders]
        for name in hidden:
            first.aliases[name] = f"{name}'imported'{number}"
            self._note_binder(name)
        # Two types that are declared alike are one.
        hides_types = any(self._last_bound[name] > first.binders for name in _declared(module.types))
        again = [self.of(each, included) for each in module.types if hides_types]
        return under([*again, *(_alias(name, first.aliases[name], at) for name in hidden)], rest(included))


def _alias(new: str, old: str, at: Position) -> Definition:
    return Definition(syntax.NamePattern(new, position=at), syntax.Name(old, position=at), position=at)


def under(definitions: Iterable[Syntax], body: Syntax) -> Syntax:
    """`body`, in the scope of some definitions."""
    for definition in reversed(list(definitions)):
        assert isinstance(definition, Definition)
        body = syntax.Let(definition, body, position=definition.position)
    return body
