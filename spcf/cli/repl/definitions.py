"""The definitions of a session, in the order of the `let`s that they stand for."""

from __future__ import annotations

import builtins
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from spcf.cli.repl.sources import names_in
from spcf.errors import Source
from spcf.grammar import syntax, terms
from spcf.grammar.lowering.data_types import Meaning, meanings_in
from spcf.grammar.lowering.desugaring import Desugarer, Reading
from spcf.grammar.lowering.patterns import with_constructor
from spcf.grammar.mistakes import Mistake, run_pass
from spcf.grammar.reading.rewriting import rewritten
from spcf.grammar.terms import Term, Variable
from spcf.grammar.types import FunctionType, Type, mentioned
from spcf.interpreter.substitution import free_variables


@dataclass(eq=False)
class Binding:
    """A `let`, `letrec` or `type` with no `in`. The session's check fills in the last two fields."""

    definition: syntax.Definition
    term: Term
    mentions: frozenset[str]  # the names of earlier bindings in it
    meanings: Mapping[str, Meaning]  # of the names that it binds
    file: str | None = None
    type: Type | None = None  # None while it does not fit a redefinition
    is_value: bool = False  # so that evaluating it does nothing

    @staticmethod
    def read(
        definition: syntax.Definition, bound: Mapping[str, Binding], source: Source, file: str | None = None
    ) -> Binding:
        def read() -> Binding:
            # With only the names that matter, or else a long file would take quadratic time.
            known = {name: bound[name].meanings[name] for name in names_in(definition) if name in bound}
            plain = with_constructor(definition, known)
            tree = syntax.Let(plain, syntax.Tuple(()), position=definition.position)
            try:
                term = Desugarer(Reading()).desugar(tree, known)
            except Mistake:  # with them all, for the sake of the hint
                term = Desugarer(Reading()).desugar(
                    tree, {name: bound[name].meanings[name] for name in bound}
                )
            declared = {name for name, meaning in known.items() if meaning}
            variables = [name for name in syntax.bound_names(plain.pattern) if name not in {"_", *declared}]
            own = meanings_in(term.group) if isinstance(term, terms.Declare) else dict.fromkeys(variables)
            return Binding(plain, term, frozenset(free_variables(term) | (declared - own.keys())), own, file)

        return run_pass(source, read)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.meanings)

    @cached_property
    def formers(self) -> frozenset[builtins.type[Term]]:
        return frozenset(map(type, terms.walk(self.term)))

    @property
    def title(self) -> str:
        if isinstance(self.term, terms.Declare):
            return f"type {' and '.join(each.name for each in self.term.group)}"
        return _pattern_text(self.definition.pattern)

    def placed_under(self, hidden: set[str]) -> syntax.Definition:
        """The definition, still meaning the builtins that it meant where those names are `hidden`."""
        if hidden <= self.mentions:
            return self.definition
        variables = {
            (node.name, node.position) for node in terms.walk(self.term) if isinstance(node, Variable)
        }

        def mark(node: syntax.Syntax) -> syntax.Syntax:
            match node:
                case syntax.Name(name) if name in hidden and (name, node.position) not in variables:
                    return replace(node, builtin=True)
            return node

        return rewritten(self.definition, mark)


def anonymous(tree: syntax.Syntax) -> syntax.Definition:
    """`let _ = tree`"""
    return syntax.Definition(syntax.NamePattern("_", position=tree.position), tree, position=tree.position)


class Definitions:
    """Immutable, so that an error or Ctrl-C halfway through a change leaves the session as it was."""

    def __init__(self, bindings: Iterable[Binding] = ()) -> None:
        self.bindings = tuple(bindings)
        self.visible: dict[str, Binding] = {}
        self.uses: dict[Binding, dict[str, Binding]] = {}
        for binding in self.bindings:
            self.uses[binding] = {name: self.visible[name] for name in binding.mentions & self.visible.keys()}
            self.visible.update(dict.fromkeys(binding.names, binding))

    def needed_by(self, roots: Iterable[Binding]) -> list[Binding]:
        """`roots` and all that they use, in order."""
        needed = set(roots)
        for binding in reversed(self.bindings):
            if binding in needed:
                needed.update(self.uses[binding].values())
        return [binding for binding in self.bindings if binding in needed]

    def built_on(self, roots: Iterable[Binding]) -> list[Binding]:
        """`roots` and all that use them, in order."""
        built = set(roots)
        for binding in self.bindings:
            if not built.isdisjoint(self.uses[binding].values()):
                built.add(binding)
        return [binding for binding in self.bindings if binding in built]

    def bearing_on(self, roots: Iterable[Binding]) -> list[Binding]:
        """What `roots` need, and every binding that scores one of their draws, with what that needs.

        The other bindings are independent of these, so leaving them out does not change the posterior.
        """
        drawing, scoring = self.doing(terms.Normal, terms.Sample), self.doing(terms.Score, terms.Factor)
        included = self.needed_by(roots)
        while more := scoring.intersection(self.built_on(drawing.intersection(included))) - set(included):
            included = self.needed_by([*included, *more])
        return included

    def doing(self, *formers: type[Term]) -> set[Binding]:
        """The bindings whose evaluation may reach one of `formers`, in their own text or in a function."""
        holding: set[Binding] = set()
        for binding in self.bindings:
            called = (used for used in self.uses[binding].values() if _may_hold_code(used.type))
            if not binding.formers.isdisjoint(formers) or not holding.isdisjoint(called):
                holding.add(binding)
        return {binding for binding in holding if not binding.is_value}

    def only(self, keep: Callable[[Binding], bool]) -> Definitions:
        """Those to `keep`, and whatever they use."""
        return Definitions(self.needed_by(filter(keep, self.bindings)))

    def defining(self, added: Sequence[Binding]) -> Definitions:
        """With `added` in place of the bindings that they shadow, in everything that was built on those.

        What `added` are themselves built on keeps its meaning, as in `let n = n + 1`.
        """
        appended = Definitions([*self.bindings, *added])
        fixed = set(appended.needed_by(added))
        new = {name: appended.visible[name] for binding in added for name in binding.names}
        wanted = {binding: dict(uses) for binding, uses in appended.uses.items()}
        for binding in set(self.bindings) - fixed:
            for name in binding.mentions & new.keys():
                if wanted[binding].get(name) in (None, self.visible.get(name)):
                    wanted[binding][name] = new[name]
        ordered = Definitions(_in_order(appended.bindings, wanted))
        # If the new order would let one name capture another, the old bindings are merely shadowed.
        is_faithful = ordered.uses == wanted and ordered.visible == appended.visible
        return ordered if is_faithful else appended


def _in_order(bindings: Sequence[Binding], uses: dict[Binding, dict[str, Binding]]) -> list[Binding]:
    """The same order, except that each comes after those that it uses."""
    rank = {binding: index for index, binding in enumerate(bindings)}
    placed: dict[Binding, None] = {}
    pending = list(reversed(bindings))
    while pending:
        missing = [used for used in uses[pending[-1]].values() if used not in placed]
        if missing:
            pending.extend(sorted(missing, key=rank.__getitem__, reverse=True))
        else:
            placed[pending.pop()] = None
    return list(placed)


def _may_hold_code(whole: Type | None) -> bool:
    return whole is None or any(isinstance(part, FunctionType) for part in mentioned(whole))


def _pattern_text(pattern: syntax.Pattern) -> str:
    match pattern:
        case syntax.TuplePattern(items):
            return f"({', '.join(map(_pattern_text, items))})"
        case syntax.ConstructorPattern(name, items):
            return name + _pattern_text(items[0] if len(items) == 1 else syntax.TuplePattern(items))
        case syntax.RecordPattern(names, items):
            pairs = zip(names, map(_pattern_text, items), strict=True)
            return "{" + ", ".join(name if name == text else f"{name}: {text}" for name, text in pairs) + "}"
    return syntax.bound_names(pattern)[0]
