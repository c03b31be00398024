"""The machine's values and configurations as terms, with every delayed substitution carried out."""

from spcf.grammar import terms
from spcf.grammar.terms import Term
from spcf.interpreter.machine import Frame, Machine
from spcf.interpreter.substitution import free_variables, fresh_name, substitute, with_children
from spcf.interpreter.values import FRESH, Built, Closure, Items, Law, Substitution, Value, look_up
from spcf.primitives import FAMILIES, MODIFIERS
from spcf.seam.callback import as_float


def as_term(value: Value) -> Term:
    """The term that `value` stands for. A symbolic real that is a term stands for itself."""
    match value:
        case Term():
            return value
        case bool():
            return terms.Boolean(value)
        case Closure(terms.Lambda(parameter, body), substitution) if parameter == FRESH:
            name = fresh_name("z", free_variables(body))
            return terms.Lambda(name, _carry_out(body, (FRESH, terms.Variable(name), substitution)))
        case Closure(term, substitution):
            return _carry_out(term, substitution)
        case tuple():
            return terms.Tuple(tuple([as_term(item) for item in value]))
        case dict():
            return terms.Record(tuple(value), tuple([as_term(item) for item in value.values()]))
        case Built(constructor, fields):
            return terms.Construct(constructor, tuple([as_term(item) for item in fields]))
        case Items():
            return terms.List(tuple([as_term(item) for item in value]))
        case Law(family, arguments):
            return _distribution(family, tuple([as_term(item) for item in arguments]))
    return terms.Real(as_float(value))


def _carry_out(term: Term, substitution: Substitution) -> Term:
    return substitute(term, {name: as_term(look_up(name, substitution)) for name in free_variables(term)})


def whole_term(machine: Machine) -> tuple[Term, Term | None]:
    """E[R], and the very node in it that is R; or the final value, and None."""
    if not machine.frames:
        return as_term(machine.value), None
    whole = redex = _plug(machine.frames[-1], [])
    for frame in reversed(machine.frames[:-1]):
        whole = _plug(frame, [whole])
    return whole, redex


def _plug(frame: Frame, hole: list[Term]) -> Term:
    """A term's operands are its first children."""
    term, substitution, _, values = frame
    done = [*map(as_term, values), *hole]
    blanks: list[Term] = [terms.Real(0.0)] * len(done)
    rest = _carry_out(with_children(term, blanks + terms.children(term)[len(done) :]), substitution)
    return with_children(rest, done + terms.children(rest)[len(done) :])


def _distribution(family: str, arguments: tuple[Term, ...]) -> Term:
    """A derived family is written around its original."""
    modifier, _, original = family.partition(" ")
    if modifier not in MODIFIERS or not original:
        return terms.Distribution(family, arguments)
    count = len(FAMILIES[original].parameters)
    return terms.Distribution(modifier, (_distribution(original, arguments[:count]), *arguments[count:]))
