"""What the specialiser needs to know of a function's text, and how much inlining it can afford."""

from dataclasses import dataclass

from spcf.errors import Position
from spcf.grammar.program import Program
from spcf.grammar.terms import Apply, Fix, Lambda, Term, Variable, children
from spcf.grammar.types import FunctionType, Type

_COPYING_BUDGET = 3000  # nodes, in the whole program


@dataclass(frozen=True, eq=False)
class Definition:
    """Directly nested lambdas, seen as one function."""

    parameters: dict[str, Type]
    body: Term
    type: Type
    position: Position
    itself: str | None  # the name by which it calls itself, if it does
    invariant: frozenset[int]  # the parameters that every such call passes on unchanged


class Definitions:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._known: dict[int, Definition] = {}
        self._sizes: dict[int, int] = {}
        self._uses: dict[str, list[list[Term]]] = {}  # the arguments at each use of a variable
        self._copied: set[Definition] = set()
        self._budget = _COPYING_BUDGET
        self._survey(program.term)

    def of(self, term: Lambda | Fix) -> Definition:
        if id(term) not in self._known:
            self._known[id(term)] = self._define(term)
        return self._known[id(term)]

    def may_copy(self, definition: Definition) -> bool:
        """Whether a call may have a copy of the body to itself. The first copy only moves code."""
        cost = self._sizes[id(definition.body)] if definition in self._copied else 0
        if cost > self._budget:
            return False
        self._budget -= cost
        self._copied.add(definition)
        return True

    def _define(self, term: Lambda | Fix) -> Definition:
        body: Term = term
        itself = None
        if isinstance(term, Fix):
            assert isinstance(term.function, Lambda)
            body = term.function.body
            itself = term.function.parameter if term.function.parameter in self._uses else None
        parameters = {}
        while isinstance(body, Lambda):
            type = self._program.type_of(body)
            assert isinstance(type, FunctionType)
            parameters[body.parameter], body = type.parameter, body.body
        calls = self._uses[itself] if itself else []
        invariant = frozenset(
            index
            for index, name in enumerate(parameters)
            if all(len(call) >= len(parameters) and call[index] == Variable(name) for call in calls)
        )
        return Definition(parameters, body, self._program.type_of(term), term.position, itself, invariant)

    def _survey(self, term: Term) -> int:
        head, arguments = _spine(term)
        if isinstance(head, Variable):
            self._uses.setdefault(head.name, []).append(arguments)
        parts = [head, *arguments] if arguments and not isinstance(head, Variable) else arguments
        size = self._sizes[id(term)] = 1 + sum([self._survey(part) for part in parts or children(term)])
        return size


def _spine(term: Term) -> tuple[Term, list[Term]]:
    """`f a b` as `f` and `[a, b]`."""
    arguments = []
    while isinstance(term, Apply):
        arguments.append(term.argument)
        term = term.function
    return term, arguments[::-1]
