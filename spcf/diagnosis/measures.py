"""What a program's text shows of the masses and densities that it may score."""

from spcf.grammar import terms
from spcf.grammar.analysis.flow import is_discrete
from spcf.grammar.program import Program
from spcf.grammar.terms import Term
from spcf.primitives import MODIFIERS
from spcf.seam.run import Kind

EQUALITIES = ("==", "!=")


def may_mix_measures(program: Program) -> bool:
    """False of most programs, which then need not be run to find out."""
    families: set[str] = set()  # other than those that are only drawn from
    drawn: set[int] = set()
    primitives: set[str] = set()
    for node in terms.walk(program.term):
        match node:
            case terms.Sample(distribution):
                drawn.add(id(distribution))
            case terms.Distribution(family) if id(node) not in drawn and family not in (
                "mixture",
                *MODIFIERS,
            ):
                families.add(family)
            case terms.Primitive("exp", (terms.LogDensity(),)):
                primitives.add("pdf")
            case terms.Primitive(name):
                primitives.add(name)
    if all(map(is_discrete, families)) and "pdfnormal" not in primitives:
        return False
    adds_densities = not primitives.isdisjoint(("pdf", "pdfnormal", "logaddexp", "logsumexp"))
    has_masses = any(map(is_discrete, families)) or (
        not primitives.isdisjoint(EQUALITIES) and (adds_densities or bool(scored_equalities(program.term)))
    )
    return bool(program.sites) and has_masses and (adds_densities or _densities_may_vary(program))


def _densities_may_vary(program: Program) -> bool:
    """Whether some density is a mixture's, or may be taken in one run and not in another."""
    has_choices = any(site.kind != Kind.SMOOTH for site in program.sites)
    pending = [(program.term, False)]
    while pending:
        node, is_optional = pending.pop()
        match node:
            case terms.Distribution("mixture"):
                return True
            case terms.LogDensity(_, law) if has_choices and (
                is_optional or not isinstance(law, terms.Distribution)
            ):
                return True
            case terms.If() | terms.Match() | terms.Arm() | terms.Lambda():
                is_optional = True
        pending += [(child, is_optional) for child in terms.children(node)]
    return False


def scored_equalities(term: Term) -> dict[int, bool]:
    """By the `id` of each `==` or `!=` that decides a score, whether that is a condition."""
    found: dict[int, bool] = {}
    pending: list[tuple[Term, bool | None]] = [(term, None)]
    while pending:
        node, is_hard = pending.pop()
        match node:
            case terms.Primitive(name) if is_hard is not None and name in EQUALITIES:
                found[id(node)] = is_hard
            case terms.If(test, then, otherwise) if terms.Score in (type(then), type(otherwise)):
                rejects = terms.Score(terms.Real(0)) in (then, otherwise)
                pending += [(test, rejects), (then, is_hard), (otherwise, is_hard)]
                continue
            case terms.Score() | terms.Factor():
                is_hard = False
            case terms.LogDensity() | terms.Lambda():
                is_hard = None
        pending += [(child, is_hard) for child in terms.children(node)]
    return found
