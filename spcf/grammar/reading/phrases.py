"""Finds the calls, arguments, indices and fields among pieces that stand side by side."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from spcf.grammar import syntax
from spcf.grammar.mistakes import NESTING_LIMIT, Mistake, too_deep
from spcf.grammar.syntax import Syntax

_PREFIXES = ("sample", "score")


@dataclass(frozen=True)
class PhraseReader:
    builtin_function: Callable[[Syntax], str | None]  # its name, if that is what a piece means here
    indexes: Callable[[syntax.List], bool]  # whether brackets with no space before them are an index

    def read(self, phrase: syntax.Phrase) -> Syntax:
        if len(phrase.pieces) > NESTING_LIMIT:
            raise too_deep(phrase.position)
        return self._application(self._chains(phrase.pieces))

    def _chains(self, pieces: tuple[Syntax, ...]) -> list[list[Syntax]]:
        """Each atom, with the suffixes that are written against it."""
        chains: list[list[Syntax]] = []
        for piece in pieces:
            if chains and self._is_suffix(piece, chains[-1]):
                chains[-1].append(piece)
            else:
                chains.append([piece])
        return chains

    def _is_suffix(self, piece: Syntax, chain: list[Syntax]) -> bool:
        atom = chain[0]
        match piece:
            case syntax.Selector():
                return True
            case syntax.Group(attached=True):
                return not isinstance(atom, syntax.Number)
            case syntax.List(items=(_, *_), tail=None, attached=True):
                is_function = len(chain) == 1 and self.builtin_function(atom)
                return not (isinstance(atom, syntax.Number) or is_function) and self.indexes(piece)
        return False

    def _application(self, chains: list[list[Syntax]]) -> Syntax:
        pending, prefixes = chains[::-1], []
        # Neither a draw nor a score is a function, so a leading prefix takes all that follows.
        while len(pending) > 1 and self._is_bare_prefix(pending[-1]):
            prefixes.append(pending.pop()[0])
        result = _glue(pending.pop())
        while pending:
            for argument in self._arguments(pending):
                result = _call(result, argument)
        for prefix in reversed(prefixes):
            result = _call(prefix, result)
        return result

    def _arguments(self, pending: list[list[Syntax]]) -> list[Syntax]:
        """Take the next chain. `g h(x)` gives `g` two arguments, but `g exp(x)` gives it one."""
        chain = pending.pop()
        if self._is_bare_prefix(chain) and pending:
            operand, *others = self._operand_of_prefix(pending)
            return [_call(chain[0], operand), *others]
        if not all(isinstance(suffix, syntax.Group) for suffix in chain[1:]):
            return [_glue(chain)]
        return [_glue(chain[:2]), *chain[2:]] if self.builtin_function(chain[0]) else chain

    def _operand_of_prefix(self, pending: list[list[Syntax]]) -> list[Syntax]:
        chain = pending[-1]
        if self.builtin_function(chain[0]):
            if len(chain) == 1 and len(pending) > 1 and isinstance(pending[-2][0], syntax.Group):
                pending[-2:] = [chain + pending[-2]]  # `sample normal (0, 1)`
        elif isinstance(chain[0], syntax.Name):
            return [_glue(pending.pop())]  # `sample prior(x)`
        return self._arguments(pending)

    def _is_bare_prefix(self, chain: list[Syntax]) -> bool:
        return len(chain) == 1 and self.builtin_function(chain[0]) in _PREFIXES


def _glue(chain: list[Syntax]) -> Syntax:
    subject = chain[0]
    for suffix in chain[1:]:
        match suffix:
            case syntax.Selector(name):
                subject = syntax.Field(subject, name, position=suffix.position)
            case syntax.List(indices):
                subject = syntax.Index(subject, indices, position=suffix.position)
            case _:
                subject = _call(subject, suffix)
    return subject


def _call(function: Syntax, argument: Syntax) -> Syntax:
    if isinstance(function, syntax.Number):
        hint = "Is an operator, a comma or a `;` missing? A product is written `2 * x`."
        raise Mistake("a number cannot be applied to an argument", argument.position, hint)
    if isinstance(argument, syntax.Group):
        return syntax.Call(function, argument.items, argument.attached, position=function.position)
    return syntax.Call(function, (argument,), position=function.position)
