"""What the REPL remembers, and the programs that it makes from that. Nothing compiled is ever kept."""

from __future__ import annotations

import random
import secrets
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from spcf.cli.reduction import Reduction, normal_entries
from spcf.cli.repl.definitions import Binding, Definitions, anonymous
from spcf.cli.repl.entries import parse_file, parse_part
from spcf.cli.repl.inputs import Declaration, Inputs, declarations
from spcf.cli.repl.sources import Sources
from spcf.errors import Position, ProgramError, Source, SpcfError
from spcf.grammar import (
    IncompleteProgram,
    builtin_names,
    check_source,
    check_syntax,
    parse_entry,
    syntax,
    terms,
)
from spcf.grammar.lowering.imports import under, with_imports
from spcf.grammar.program import InputValue, Program
from spcf.grammar.reading.rewriting import moved
from spcf.grammar.types import TupleType
from spcf.recursion import deeply
from spcf.seam.weight_function import Limits


@dataclass(frozen=True)
class Loaded:
    """A whole program. Its outer `let`s and `;`s are bindings, and `result` is what follows them."""

    source: Source
    bindings: tuple[Binding, ...]
    result: Binding
    has_imports: bool


@dataclass(frozen=True)
class State:
    """It is replaced whole, so that an error or Ctrl-C never leaves it half changed."""

    definitions: Definitions
    inputs: Inputs
    files: tuple[str, ...] = ()
    loaded: Loaded | None = None


class Session:
    def __init__(self, seed: int | None = None) -> None:
        self.sources = Sources()
        self.limits = Limits()  # on a run in the interpreter
        self._lines_above = 0
        self.reset()
        self.reseed(seed)

    def reset(self) -> None:
        self.state = State(Definitions(), Inputs())
        self.failed_file: str | None = None
        self.last_term: syntax.Syntax | None = None
        self.warned: set[tuple[str, str]] = set()  # the place and the cause of each warning so far

    def reseed(self, seed: int | None) -> None:
        self.seed = secrets.randbits(31) if seed is None else seed
        self.sampler_seeds = random.Random(self.seed)
        self._entries = normal_entries(self.seed)
        self._draws: dict[Position, list[float]] = defaultdict(list)  # of each binding, which keeps them

    @property
    def definitions(self) -> Definitions:
        return self.state.definitions

    def record(self, entry: str) -> None:
        self._lines_above = self.sources.text.count("\n")
        self.sources = self.sources.with_entry(entry)

    def parse(self, text: str) -> syntax.Syntax:
        """`text` is the entry that was recorded last, with all but the term blanked."""
        tree = parse_part("\n" * self._lines_above + text, self.sources, self.definitions.visible)
        if not isinstance(tree, syntax.Import):
            tree, self.sources = with_imports(tree, self.sources)
        return tree

    def awaits_cases(self, text: str) -> bool:
        """Whether `text` ends in an arm of a `match` that is not complete, or in a case of a `type`."""
        if not text.rpartition("\n")[2].lstrip().startswith("|"):
            return False
        try:
            tree = parse_entry(source := Source(text), self.definitions.visible)
            definition = tree if isinstance(tree, syntax.Definition) else anonymous(tree)
            return isinstance(Binding.read(definition, self.definitions.visible, source).term, terms.Declare)
        except ProgramError as error:
            return isinstance(error, IncompleteProgram)

    # Programs.

    def program(self, tree: syntax.Syntax | None) -> Program:
        """`tree` under the definitions that bear on it. With no tree, the loaded program or the last term."""
        if tree is None and self.state.loaded:
            return self._loaded_program(self.state.loaded)
        if (tree := tree or self.last_term) is None:
            raise SpcfError("give a term, or first :load a program")
        if isinstance(tree, syntax.Definition):
            raise ProgramError(
                "expected a term, but this definition has no `in`", self.sources, tree.position
            )
        result = Binding.read(anonymous(tree), self.definitions.visible, self.sources)
        program = self._check(self.definitions.bearing_on(self._used_by(result)), result)
        self.last_term = tree
        return program

    def program_of(self, binding: Binding) -> Program:
        """The program whose result is what `binding` binds."""
        definition = binding.definition
        name = binding.names[0] if binding.names else "_"
        named = replace(definition, pattern=syntax.NamePattern(name))
        result = replace(binding, definition=anonymous(syntax.Let(named, syntax.Name(name))))
        return self._check(self.definitions.needed_by([binding])[:-1], result)

    def program_defining(self, bindings: Sequence[Binding]) -> Program:
        """The program that makes `bindings`, and has no result."""
        return self._check(self.definitions.needed_by(bindings))

    def data(self, program: Program) -> dict[str, InputValue]:
        wanted = declarations([program.term], program.source) if program.inputs else {}
        return self.state.inputs.read(wanted, self.declared_inputs)

    def declared_inputs(self) -> dict[str, Declaration]:
        loaded = self.state.loaded
        bindings = [*self.definitions.bindings, *([loaded.result] if loaded else [])]
        return declarations([each.term for each in bindings if terms.Input in each.formers], self.sources)

    def run(self, program: Program, trace: Sequence[float] | None = None, afresh: bool = False) -> Reduction:
        """On `trace`, or else on a random one, in which each definition has the draws that it made before."""
        places = set() if afresh else {each.definition.position for each in self.definitions.bindings}

        def entries() -> Iterator[float]:
            streams = {place: self._replaying(self._draws[place]) for place in places}
            while True:
                yield next(streams.get(run.outermost, self._entries))

        run = Reduction(program, self.data(program), entries() if trace is None else list(trace), self.limits)
        return run

    def _replaying(self, kept: list[float]) -> Iterator[float]:
        yield from list(kept)
        while True:
            kept.append(next(self._entries))
            yield kept[-1]

    def _loaded_program(self, loaded: Loaded) -> Program:
        remaining = [binding for binding in loaded.bindings if binding in self.definitions.uses]
        bindings = self.definitions.bearing_on([*remaining, *self._used_by(loaded.result)])
        if tuple(bindings) == loaded.bindings and not loaded.has_imports:
            with suppress(ProgramError):  # the file may be definitions with no `in`, and then a program
                return check_source(loaded.source)  # so that summaries have the file's own name and text
        return self._check(bindings, loaded.result)

    def _used_by(self, result: Binding) -> list[Binding]:
        visible = self.definitions.visible
        return [visible[name] for name in result.mentions & visible.keys()]

    def _check(self, bindings: Sequence[Binding], result: Binding | None = None) -> Program:
        hidden: set[str] = set()
        definitions = []
        for binding in bindings:
            definitions.append(binding.placed_under(hidden))
            hidden |= builtin_names().intersection(binding.names)
        tree = result.placed_under(hidden).bound if result else syntax.Tuple(())
        return check_syntax(under(definitions, tree), self.sources)

    # Changes.

    def define(self, definition: syntax.Definition) -> Binding:
        binding = Binding.read(definition, self.definitions.visible, self.sources)
        self._note_types([*self.definitions.needed_by(self._used_by(binding)), binding])
        self._install([binding], self.state)
        return binding

    def load(self, file: Source) -> list[Binding]:
        """A file sees no other definitions. It replaces its earlier version, and a program the one before."""
        trees, sources = parse_file(file), self.sources.with_file(file)
        is_program = not isinstance(trees[-1], syntax.Definition)
        whole = under(trees[:-1], trees[-1]) if is_program else under(trees, syntax.Tuple(()))
        whole, self.sources = with_imports(moved(whole, sources.files[-1][0]), sources)
        *definitions, last = _peeled([whole])
        added = deeply(self._read_all, [*definitions, *[last] * is_program], file.name)
        result = added.pop() if is_program else None
        self._note_types(added, result)

        loaded, dropped = self.state.loaded, {file.name}
        if loaded and (result or loaded.source.name == file.name):
            dropped.add(loaded.source.name)
            loaded = None
        files = (*(name for name in self.state.files if name not in dropped), file.name)
        kept = Definitions(each for each in self.definitions.bindings if each.file not in dropped)
        loaded = Loaded(file, tuple(added), result, self.sources is not sources) if result else loaded
        self._install(added, State(kept, self.state.inputs.given([]), files, loaded))
        return added

    def _read_all(self, trees: list[syntax.Syntax], file: str) -> list[Binding]:
        bindings: list[Binding] = []
        bound: dict[str, Binding] = {}
        for tree in trees:
            definition = tree if isinstance(tree, syntax.Definition) else anonymous(tree)
            bindings.append(Binding.read(definition, bound, self.sources, file))
            bound.update(dict.fromkeys(bindings[-1].names, bindings[-1]))
        return bindings

    def forget(self, names: Sequence[str]) -> None:
        before = self.definitions
        unnamed = [binding for binding in before.bindings if not binding.names]
        for name in names:
            if name not in before.visible and not (name == "_" and unnamed):
                raise SpcfError(f"`{name}` is not defined")
        dropped = [before.visible.get(name) or unnamed[-1] for name in names]
        self._install(
            [],
            replace(
                self.state, definitions=Definitions(each for each in before.bindings if each not in dropped)
            ),
        )

    def changed_since(self, before: Definitions) -> list[Binding]:
        """The older bindings whose meaning is not what it was."""
        uses = self.definitions.uses
        rebound = [each for each in uses if each in before.uses and uses[each] != before.uses[each]]
        return [each for each in self.definitions.built_on(rebound) if each in before.uses]

    def _install(self, added: list[Binding], state: State) -> None:
        before, after = self.definitions, state.definitions.defining(added)
        replaced = {state.definitions.visible.get(name) for binding in added for name in binding.names}
        # A program that shadows a name of its own still makes the draws that were bound to it.
        wanted = {*after.visible.values(), *set(state.loaded.bindings if state.loaded else ()) - replaced}
        self.state = replace(state, definitions=after.only(lambda each: each in wanted or not each.names))
        self.recheck(self.changed_since(before))

    def recheck(self, bindings: Sequence[Binding]) -> None:
        try:
            self._note_types(self.definitions.needed_by(bindings))
        except ProgramError:
            for binding in bindings:
                binding.type = None
                if all(used.type for used in self.definitions.uses[binding].values()):
                    with suppress(ProgramError):
                        self._note_types(self.definitions.needed_by([binding]))

    def _note_types(self, bindings: Sequence[Binding], result: Binding | None = None) -> None:
        program = self._check(bindings, result)
        by_place, term = {each.definition.position: each for each in bindings}, program.term
        while isinstance(
            term, terms.Let | terms.Split | terms.LetRec | terms.Declare | terms.Case | terms.Arm
        ):
            *values, rest = terms.children(term)
            if binding := by_place.pop(term.position, None):
                types = tuple(map(program.type_of, values))
                binding.type = types[0] if len(types) == 1 else TupleType(types)
                binding.is_value = all(map(terms.is_syntactic_value, values))
            term = rest


def _peeled(trees: list[syntax.Syntax]) -> list[syntax.Syntax]:
    """With the outer `let`s and `;`s of the last as definitions of their own."""
    while True:
        match trees[-1]:
            case syntax.Let(definition, body):
                trees[-1:] = definition, body
            case syntax.Sequence(first, body) as sequence:
                trees[-1:] = replace(anonymous(first), position=sequence.position), body
            case _:
                return trees
