"""Configurations ⟨E[R], w, t⟩, and the step from one to the next.

The evaluation context E is a stack of frames. So Python's stack does not bound its depth, and the search
for the next redex starts where the last one was.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

from spcf.grammar import terms
from spcf.grammar.program import Program
from spcf.grammar.terms import Term
from spcf.interpreter.memos import Recall, Remember
from spcf.interpreter.reals import Reals
from spcf.interpreter.rules import RULES, State
from spcf.interpreter.values import Built, Closure, Items, Substitution, Value, look_up
from spcf.seam.run import Status

Frame: TypeAlias = tuple[Term, Substitution, Sequence[Term], list[Value]]
"""A term, its substitution, its operands, and the values of those to the left of the hole."""

# The grammar of evaluation contexts: the subterms that become values first, from left to right.
_OPERANDS: dict[type[Term], Callable[[Any], Sequence[Term]]] = {
    terms.Apply: lambda term: (term.function, term.argument),
    terms.If: lambda term: (term.test,),
    terms.Primitive: lambda term: term.arguments,
    terms.Fix: lambda term: (term.function,),
    terms.Normal: lambda term: (),
    terms.Score: lambda term: (term.factor,),
    terms.Let: lambda term: (term.bound,),
    terms.LetRec: lambda term: (),
    terms.Tuple: lambda term: term.items,
    terms.Split: lambda term: (term.bound,),
    terms.Record: lambda term: term.items,
    terms.Field: lambda term: (term.record,),
    terms.Update: lambda term: (term.record, *term.items),
    terms.Declare: lambda term: (),
    terms.Construct: lambda term: term.fields,
    terms.Case: lambda term: (term.subject,),
    terms.List: lambda term: term.items,
    terms.Cons: lambda term: (term.head, term.tail),
    terms.Match: lambda term: (term.subject,),
    terms.Input: lambda term: (),
    terms.Builtin: lambda term: (),
    terms.Memo: lambda term: (term.function,),
    Recall: lambda term: (term.function, term.argument),
    Remember: lambda term: (term.bound,),
    terms.Print: lambda term: (term.value,),
    terms.Distribution: lambda term: term.arguments,
    terms.Sample: lambda term: (term.distribution,),
    terms.LogDensity: lambda term: (term.point, term.distribution),
    terms.Factor: lambda term: (term.log_factor,),
}

# These are values as soon as their operands are.
_DATA: dict[type[Term], Callable[[Any, list[Value]], Value]] = {
    terms.Tuple: lambda term, items: tuple(items),
    terms.Record: lambda term, items: dict(zip(term.names, items, strict=True)),
    terms.Construct: lambda term, items: Built(term.constructor, tuple(items)),
    terms.List: lambda term, items: Items(items),
    terms.Cons: lambda term, items: Items(items[:1], items[1]),
}

# A move takes hundreds of times as long as native code would. Charging for that stops an endless run soon.
_STEPS_PER_MOVE = 150
_BYTES_PER_FRAME = 400


class Machine:
    """One run of a program. The last of `frames` is the redex; once there are none, `value` is the result."""

    builders: ClassVar = _DATA

    def __init__(self, program: Program, inputs: Mapping[str, Value], reals: Reals) -> None:
        self.context = reals.context
        self.frames: list[Frame] = []
        self.value: Value = None
        self.state = State(self.context, reals, program, inputs, {})
        self._moves = self._find_redex(Closure(program.term))

    @property
    def rule(self) -> str:
        """The name of the rule that contracts the redex."""
        return RULES[type(self.frames[-1][0])].__name__.rstrip("_")

    def step(self) -> None:
        """E[R] → E[Λ] if R → Λ. If R → fail, this raises `Halt` and leaves the frames as they were."""
        context, frames = self.context, self.frames
        redex, substitution, _, values = frames[-1]
        context.position = redex.position
        context.charge(_STEPS_PER_MOVE * self._moves)
        if len(frames) > context.limits.depth:
            context.fail(Status.OVER_DEPTH)
        if len(frames) * _BYTES_PER_FRAME > context.limits.memory:
            context.fail(Status.OVER_MEMORY)
        contractum = self.contract(redex, substitution, values)
        frames.pop()
        self._moves = self._find_redex(contractum)

    def contract(self, redex: Term, scope: Substitution, values: Sequence[Value]) -> Value:
        return RULES[type(redex)](self.state, redex, scope, *values)

    def run(self) -> Value:
        while self.frames:
            self.step()
        return self.value

    def _find_redex(self, focus: Value) -> int:
        """Put `focus` in the hole, and move on to the next redex. Return the number of moves."""
        frames, moves = self.frames, 0
        while True:
            moves += 1
            if type(focus) is Closure and type(focus.term) is not terms.Lambda:
                term, substitution = focus.term, focus.substitution
                if type(term) not in _OPERANDS:
                    focus = _close(term, substitution)
                    continue
                frames.append((term, substitution, _OPERANDS[type(term)](term), []))
            elif frames:
                frames[-1][3].append(focus)
            else:
                self.value = focus
                return moves
            term, substitution, operands, values = frames[-1]
            if len(values) < len(operands):
                focus = _close(operands[len(values)], substitution)
            elif type(term) in _DATA:
                frames.pop()
                focus = self.builders[type(term)](term, values)
            else:
                return moves


def _close(term: Term, substitution: Substitution) -> Value:
    """`term[substitution]`, carried out if `term` is a variable or a constant."""
    if type(term) is terms.Variable:
        return look_up(term.name, substitution)
    if type(term) is terms.Real:
        return float(term.value)
    if type(term) is terms.Boolean:
        return term.value
    return Closure(term, substitution)
