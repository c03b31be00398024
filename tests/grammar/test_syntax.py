"""How text groups and what it desugars to. Each case pairs a text with a plainer one that means the same."""

import math

import pytest

from spcf.errors import ProgramError, Source
from spcf.grammar import (
    IncompleteProgram,
    builtin_names,
    check_syntax,
    parse_entry,
    parse_term,
    syntax,
    terms,
)
from spcf.grammar.types import MATRIX, REAL, VECTOR, RecordType
from tests.grammar.helpers import check, core

FREE = ("a", "b", "c", "d", "f", "g", "h", "r", "t", "x", "xs", "ds")

DIALECT = [
    ("7. + 7.25 + 7e-2", "7 + 7.25 + 0.07"),
    ("a (* one\n two *) + # three\n b", "a + b"),
    (
        "let index' = 1 in let log_p = 2 in index' + log_p",
        "let index' = 1 in (let log_p = 2 in index'+log_p)",
    ),
    ("9 - 3 - 2", "(9 - 3) - 2"),
    ("8 / 4 / 2", "(8 / 4) / 2"),
    ("a + b * c :: d :: t", "(a + (b * c)) :: (d :: t)"),
    ("g -1", "sub(g, 1)"),
    ("-a + g b", "add(neg(a), g b)"),
    ("-g b", "neg(g b)"),
    ("a * -b", "mul(a, neg(b))"),
    ("- -a + +b", "neg(neg(a)) + b"),
    ("g h(x)", "(g h) x"),
    ("g exp(x)", "g (exp(x))"),
    ("g exp(x)(a)", "(g (exp(x))) a"),
    ("g(|a, b,|)", "g ((a, b))"),
    ("sample normal(0, 1) - 2", "(sample (normal(0, 1))) - 2"),
    ("g sample normal (0, 1) a", "g (sample normal(0, 1)) a"),
    ("score(a) * b", "(score a) * b"),
    ("g score (a) b", "g (score(a)) b"),
    ("score exp(x)", "score(exp(x))"),
    ("if c then a else b; d", "if c then a else (b; d)"),
    ("if c then a; b else d", "if c then (a; b) else d"),
    ("let x = a; b in c; d", "let x = (a; b) in (c; d)"),
    ("match t | [] -> a; b | [h | t] -> h; t", "match t | [] -> (a; b) | [h | t] -> (h; t)"),
    ("[a, b | t]", "a :: b :: t"),
    ("[match t | [] -> a | [h | r] -> h | t]", "(match t | [] -> a | [h | r] -> h) :: t"),
    ("letrec g x = g x in g", r"let g = Y (\g. \x. g x) in g"),
    ("fix g x.x", r"Y (λg. λx. x)"),
    (r"\x.0.5", r"\x. (0.5)"),
    (r"\x.5", r"\x. 5"),
    ("if (let a, b = t in a) then c else d", "if ((let (a, b) = t in a)) then c else d"),
    ("if (g 2 < 1) and (a <= b) then c else d", "if (if (g 2) < 1 then a <= b else false) then c else d"),
]

MODELLING = [
    ("let f x y = x in f", r"let f = \x. \y. x in f"),
    (r"\x y. x", r"\x. \y. x"),
    (r"letrec f = \x. f x in f", "letrec f x = f x in f"),
    ("let (a, (b, c)) = t in c", "let a, tuple1 = t in let b, c = tuple1 in c"),
    ("match t | h :: r -> h | [] -> a", "match t | [] -> a | [h | r] -> h"),
    ("f(a, b)", "f (|a, b|)"),
    ("max a b", "max(a, b)"),
    ("max (a, b)", "max(a, b)"),
    ("max a", r"(\x y. max(x, y)) a"),
    ("map(f, xs)", "map f xs"),
    ("map exp xs", r"map (\x. exp(x)) xs"),
    ("replicate 2 (a, b)", "replicate(2, (|a, b|))"),
    ("g mean(xs)", "g (mean xs)"),
    ("logsumexp(a, b)", "logaddexp(a, b)"),
    (".5 * -2 ^ -a ^ b", "0.5 * neg(pow(2, neg(pow(a, b))))"),
    ("2 * if c then a else b + 1", "2 * (if c then a else (b + 1))"),
    ("not a < b and c < d or a == b", "((not (a < b)) and (c < d)) or (a == b)"),
    ("map not xs", r"map (\test. if test then false else true) xs"),
    ("a and b", "if a then (if b then true else false) else false"),
    ("g xs[a]", "g (index(xs, a))"),
    ("g xs [a]", "(g xs) ([a])"),
    ("xs[a, b]", "xs[a][b]"),
    ("g f(x).y[0]", "g (index((f x).y, 0))"),
    (r"\x.x.x", r"\x. (x).x"),
    ("{a, y: b}", "{a: a, y: b}"),
    ("sample ds[a]", "sample (ds[a])"),
    ("g sample f(x)", "g (sample (f x))"),
    ("sample f a b", "sample (f a b)"),
    ("g normal (a, b)", "g (normal) (|a, b|)"),
    ("1 + if(a ≤ 0, b, c)", "1 + (if a then b else c)"),
    ("if(a < b, c, d)", "if a < b then c else d"),
    ("observe(x, d)", "factor(logpdf(x, d))"),
    ("condition(t)", "if t then 1 else score(0)"),
    ("λy.\u00a0y − 1e−2 × a ≥ b", r"\y. y - 0.01 * a >= b"),
    ("a ≠ b", "a != b"),
    ("let μ = a in μ", "let μ = (a) in μ"),
]


@pytest.mark.parametrize(("text", "plain"), DIALECT + MODELLING)
def test_means_the_same(text, plain):
    assert parse_term(text, FREE) == parse_term(plain, FREE)


def test_the_papers_terms():
    body = terms.If(terms.Normal(), terms.Score(terms.Variable("y")), terms.Real(-2))
    function = terms.Fix(terms.Lambda("g", terms.Lambda("y", body)))
    assert core("Y (λg. λy. if(normal ≤ 0, score(y), -2)) 1") == terms.Apply(function, terms.Real(1))


@pytest.mark.parametrize(
    ("test", "plain"),
    [
        ("(if x then 1 else 2 < 3)", "(if x then 1 else 2) < 3"),
        ("(let x = 2 in x < x)", "(let x = 2 in x) < x"),
        ("(x < 1; 2)", "x < (1; 2)"),
        ("let x = 2 in x and x", "(let x = 2 in x) and x"),
        ("x < if x then 1 else 2 and x", "(x < (if x then 1 else 2)) and x"),
        # These are not well typed in the dialect, so they take the later reading.
        ("(if x then x < 1 else x < 2)", "((if x then (x < 1) else (x < 2)))"),
        ("(let y = x in 1 < y)", "((let y = x in (1 < y)))"),
    ],
)
def test_open_forms_in_a_test_stop_where_the_dialect_says(test, plain):
    assert core(f"let x = 1 in if {test} then 1 else 2") == core(f"let x = 1 in if {plain} then 1 else 2")


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("g[1, 2]", "g [1, 2]"),
        (r"(\h. h[1])(g)", r"(\h. h [1]) g"),
        ("pair xs[1]", "pair xs [1]"),
        ("g[1, 2] + xs[0]", "g [1, 2] + index(xs, 0)"),
        ("sum[1, 2]", "sum([1, 2])"),
    ],
)
def test_attached_brackets_are_an_argument_where_types_demand(text, plain):
    context = r"let g = \l. sum(l) in let pair = \a. \b. sum(a) + sum(b) in let xs = [3] in "
    assert core(context + text) == core(context + plain)


@pytest.mark.parametrize("name", sorted(builtin_names() | {"or"}))
def test_every_added_name_can_be_shadowed(name):
    variable, one = terms.Variable(name), terms.Real(1)
    call = terms.Apply(terms.Apply(terms.Variable("g"), variable), one)
    assert parse_term(f"let {name} = 1 in g {name}(1)", ["g"]) == terms.Let(name, one, call)
    assert parse_term(rf"\{name}. {name} 1") == terms.Lambda(name, terms.Apply(variable, one))


def test_or_is_an_operator_again_where_its_binding_ends():
    assert core(r"(\or. or) true or false") == core(r"if (\or. or) true then true else false")
    assert core("{or: true}.or or false") == core("if {or: true}.or then true else false")


def test_generated_names_capture_nothing():
    assert core("let _ = 1 in 2; _").body.name != "_"
    assert core(r"let tuple1 = 1 in \(a, b). tuple1").body.parameter != "tuple1"


def test_constants():
    assert core("[pi, inf, -inf]").items == tuple(map(terms.Real, [math.pi, math.inf, -math.inf]))


def test_inputs():
    program = check(
        'let m = input matrix "data/m.csv" in let t = input {x: vector, n: real} in input "other name" real'
    )
    assert program.inputs == {"m": MATRIX, "t": RecordType(("x", "n"), (VECTOR, REAL)), "other name": REAL}
    assert program.input_files == {"m": "data/m.csv"}


def test_a_prelude_function_is_positioned_at_its_use():
    use = core("1;\n  sort").body
    assert {node.position for node in terms.walk(use)} == {(2, 3)}


def test_a_built_tree_goes_through_the_same_passes():
    draw = syntax.Call(syntax.Name("sample"), (syntax.Call(syntax.Name("flat"), ()),))
    square = syntax.Operator("*", (syntax.Name("x"), syntax.Name("x")))
    tree = syntax.Let(syntax.Definition(syntax.NamePattern("x"), draw), square)
    assert check_syntax(tree, Source("")).term == core("let x = sample flat() in x * x")


@pytest.mark.parametrize("text", ["let x = 1", "letrec f x = f x", "let a, b = (1, 2)", "let f x = x; 1"])
def test_a_definition_needs_no_in_at_the_prompt(text):
    assert isinstance(parse_entry(Source(text)), syntax.Definition)


@pytest.mark.parametrize(
    ("text", "incomplete"),
    [
        *(
            (text, True)
            for text in ["let x =", "let x = 1 in", "(1 +", "[1,", "if a then b", "1;", "(* a", "\\x"]
        ),
        *((text, False) for text in ["1 + )", "(1 in", "let = 1", "1 && 2"]),
    ],
)
def test_incomplete_is_told_from_wrong(text, incomplete):
    with pytest.raises(ProgramError) as caught:
        parse_entry(Source(text))
    assert isinstance(caught.value, IncompleteProgram) == incomplete
