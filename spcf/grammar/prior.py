"""A program without its weights. Conditions stay: like the supports of its draws, they bound the prior."""

import math
from dataclasses import replace
from enum import Enum, auto

from spcf.grammar import terms
from spcf.grammar.checking import check_term
from spcf.grammar.program import Program
from spcf.grammar.terms import Term
from spcf.grammar.types import BOOLEAN
from spcf.recursion import deeply


class Weight(Enum):
    OBSERVATION = auto()
    SCORE = auto()  # or a factor: it may be a likelihood, or a part of the prior
    CONDITION = auto()  # however it is written, it can only be 0 or 1


def weight_at(term: Term, program: Program) -> Weight | None:
    match term:
        case terms.Factor(terms.LogDensity()):
            return Weight.OBSERVATION
        case terms.Factor(logarithm):
            return Weight.CONDITION if _is_among(logarithm, (-math.inf, 0)) else Weight.SCORE
        case terms.Score(weight):
            is_test = program.type_of(weight) == BOOLEAN or _is_among(weight, (0, 1))
            return Weight.CONDITION if is_test else Weight.SCORE
    return None


def _is_among(term: Term, numbers: tuple[float, ...]) -> bool:
    pending = [term]
    while pending:
        match pending.pop():
            case terms.If(_, first, second) | terms.Match(_, first, _, _, second):
                pending += [first, second]
            case terms.Case(_, arms):
                pending += [arm.body for arm in arms]
            case terms.Let(body=body) | terms.Split(body=body) | terms.Declare(body=body):
                pending.append(body)
            case terms.Real(number) if number in numbers:
                pass
            case _:
                return False
    return True


def prior_of(program: Program) -> Program:
    """It has the same sites, inputs and result."""

    def switched_off(term: Term) -> Term:
        inside = terms.rebuilt(term, switched_off)
        if weight_at(term, program) in (None, Weight.CONDITION):
            return inside
        one = terms.Real(1.0, position=term.position)  # a score yields a real, even of a boolean
        return terms.Primitive("mul", (one, *terms.children(inside)), position=term.position)

    prior = check_term(deeply(switched_off, program.term), program.source, program.inputs)
    return replace(program, term=prior.term, types=prior.types, sites=prior.sites)
