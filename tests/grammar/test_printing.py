import math
import random

import pytest

from spcf.grammar import parse_term, show, terms
from spcf.grammar.lowering.vocabulary import COMPARISONS
from spcf.primitives import FAMILIES, LIST_PRIMITIVES, SCALARS, STRUCTURED_FAMILIES
from tests.grammar.helpers import EXAMPLES, check, core

NAMES = ["x", "y'", "_", "exp", "normal", "Y", "or", "not", "true", "inf", "sample", "score", "map", "input"]
REALS = [0.0, 1.0, -1.0, 0.1, -2.5e-300, 1e22, math.inf, -math.inf, math.nan]
COMMON = ["add", "sub", "mul", "neg", "pow", "exp", "index", "pdfnormal", *sorted(COMPARISONS)]


def random_term(rng, scope, depth):
    """Any closed term, well typed or not, with builtin names shadowed at every turn."""

    def part(*bound):
        return random_term(rng, [*scope, *bound], depth - 1)

    def parts(count):
        return tuple(part() for _ in range(count))

    def call(former, table, names=None):
        name = rng.choice(names or sorted(table))
        return former(name, parts(len(table[name].parameters)))

    a, b = rng.choices(NAMES, k=2)
    leaves = [
        lambda: terms.Variable(rng.choice(scope)) if scope else terms.Normal(),
        lambda: terms.Real(rng.choice(REALS)),
        lambda: terms.Boolean(rng.random() < 0.5),
        lambda: rng.choice([terms.Normal(), terms.Input(a), parse_term("map"), parse_term("fst")]),
    ]
    branches = [
        lambda: terms.Lambda(a, part(a)),
        lambda: terms.Let(a, part(), part(a)),
        lambda: terms.Split((a, b), part(), part(a, b)),
        lambda: terms.Match(part(), part(), a, b, part(a, b)),
        lambda: terms.If(*parts(3)),
        lambda: rng.choice([terms.Apply, terms.Apply, terms.Cons, terms.LogDensity])(*parts(2)),
        lambda: rng.choice([terms.Fix, terms.Score, terms.Sample, terms.Factor])(part()),
        lambda: rng.choice([terms.Tuple, terms.List])(parts(rng.choice([0, 2]))),
        lambda: rng.choice([terms.Record((a,), parts(1)), terms.Field(part(), a), terms.List(parts(1))]),
        lambda: call(terms.Primitive, SCALARS | LIST_PRIMITIVES, rng.choice([COMMON, COMMON, None])),
        lambda: call(terms.Distribution, FAMILIES | STRUCTURED_FAMILIES),
    ]
    return rng.choice(leaves if depth == 0 or rng.random() < 0.2 else branches)()


def test_parsing_undoes_printing():
    rng = random.Random(1)
    for _ in range(2000):
        term = random_term(rng, [], rng.randint(1, 4))
        text = show(term, width=rng.choice([None, 30]))
        # Unlike `==`, `repr` takes NaN for itself.
        assert repr(parse_term(text)) == repr(term), text


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_a_printed_program_checks_to_the_same_program(path):
    program = check(path.read_text(encoding="utf-8"))
    again = check(show(program.term, width=80))
    assert (again.term, again.inputs, again.input_files) == (
        program.term,
        program.inputs,
        program.input_files,
    )


@pytest.mark.parametrize(
    "text",
    [
        "Y (λg. λn. if(cdf_normal(normal) - 0.2 <= 0, n, g (n + 1))) 1",
        "λa. λb. a - (b - 1) * (-a) ^ 2",
        "λx. if x < 1 and not x == 0 or x > 2 then [x] else x :: []",
        "let exp = 1 in @exp(exp)",
        "observe(1, normal(0, 1)); map (λr. r.x[0]) [{x: [jump(sample flat())]}]",
        "λx. if ((let x = 1 in x < x)) then 1 else 2",
    ],
)
def test_printing_is_as_a_person_would_write(text):
    assert show(core(text)) == text


def test_long_terms_break_at_their_bindings():
    text = "let first = 1 in\nlet second = 2 in\nscore(first);\nsecond"
    assert show(core(text), width=40) == text


def test_a_node_can_be_marked():
    term = core("(1 + 2) * (1 + 2)")
    assert show(term, marked=term.arguments[1]) == "(1 + 2) * (⟦1 + 2⟧)"
