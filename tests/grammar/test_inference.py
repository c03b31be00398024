import pytest

from spcf.errors import ProgramError
from spcf.grammar import check_term, terms, types
from tests.grammar.helpers import EXAMPLES, check, type_of


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"let id = \v. v in (id id) 1", "real"),
        ("let none = [] in (1 :: none, true :: none)", "(vector, list boolean)"),
        (r"\f g x. f (g x)", "(a -> b) -> (c -> a) -> c -> b"),
        ("letrec f x = f x in f", "a -> b"),
        ("letrec size xs = match xs | [] -> 0 | [_ | t] -> 1 + size t in size [1] + size [[true]]", "real"),
        ("[[1]] * [2] + true", "matrix"),
        ("sum([true]) + [1][false]", "real"),
        ("score(1 < 2)", "real"),
        ("(dot([1], [1]), dot([[1]], [1]))", "(real, vector)"),
        ("normal([0], 1)", "distribution vector"),
        ("sample bernoulli([[0.5]])", "list (list boolean)"),
        ("sample mixture([1], [dirichlet([1, 1])])", "vector"),
        ("let twice x = 2 * x in twice [1]", "vector"),
        ("let x_of r = r.x in x_of {y: 1, x: true}", "boolean"),
        ("map (\\r. r.x + 1) [{x: [1]}]", "matrix"),
        ("fold max 0 [1]", "real"),
        ("(map exp [1], map exp [[1]])", "(vector, matrix)"),
        # What nothing settles takes a default.
        (r"\x y. x + y", "real -> real -> real"),
        ("[] + 1", "vector"),
        (r"\x. sum(2 * x + 1)", "vector -> real"),
        (r"\x. sum(sample bernoulli(x) * 2)", "vector -> real"),
        (r"\s xs. if s < 0 then sum(s * xs) else 0", "real -> vector -> real"),
        (r"let f x = x + 1 in \y. f (y * [1])", "real -> vector"),
        (r"\r. r.a.b + r.c + r.a.d", "{a: {b: real, d: real}, c: real} -> real"),
        (r"\a b. dot(a, b)", "vector -> vector -> real"),
        (r"\d. sample d", "distribution real -> real"),
    ],
)
def test_type(text, expected):
    assert type_of(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        r"(\id. (id 1, id true)) (\v. v)",
        r"let id = (\v. v) (\v. v) in (id 1, id true)",
        r"\x. let y = x in (y 1, y true)",
        r"let draw d = sample d in (draw (normal(0, 1)), draw (bernoulli(0.5)))",
        "mixture([1, 1], [normal(0, 1), bernoulli(0.5)])",
        "dot([1], [[1]])",
    ],
)
def test_ill_typed(text):
    with pytest.raises(ProgramError):
        check(text)


def is_ground(whole):
    return not isinstance(whole, types.TypeVariable) and all(map(is_ground, types.parts(whole)))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_node_has_a_type_and_overloaded_ones_are_ground(path):
    program = check(path.read_text(encoding="utf-8"))
    nodes = list(terms.walk(program.term))
    assert len(program.types) == len(nodes)
    for node in nodes:
        if isinstance(node, terms.Distribution | terms.Sample | terms.LogDensity):
            assert all(is_ground(program.type_of(child)) for child in terms.children(node))


def test_a_shared_node_becomes_two():
    draw = terms.Normal()
    program = check_term(terms.Tuple((draw, draw, terms.Input("y"))), inputs={"y": types.VECTOR})
    assert [item.site for item in program.term.items[:2]] == [0, 1]
    assert program.result_type == types.TupleType((types.REAL, types.REAL, types.VECTOR))
