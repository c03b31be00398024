"""Data types, patterns, mutual recursion and `with`; and the older programs that use their words as names."""

import pytest

from spcf.errors import ProgramError
from spcf.grammar import parse_term, show
from spcf.interpreter import value_of
from spcf.seam.run import Kind
from tests.grammar.helpers import check, type_of

TREE = "type tree a = Leaf | Node(tree a, a, tree a) in "
NODE = {"Node": ("Leaf", 1, "Leaf")}

MEANINGS = [
    (TREE + "Node(Leaf, 1, Leaf)", NODE),
    (TREE + "map (\\f. f Leaf) [Node Leaf 1]", [NODE]),
    (TREE + "fst (Node(Leaf, 1, Leaf), Node(Leaf, true, Leaf))", NODE),
    (TREE + "match Node(Leaf, 1, Leaf) | Node(_, 2, _) -> 5 | Node(Leaf, x, _) -> x | _ -> 7", 1),
    (TREE + "match [Leaf] | [] -> 0 | Node(_, _, _) :: _ -> 1 | Leaf :: _ -> 2", 2),
    (TREE + "match [Leaf, Leaf] | [] -> 0 | Leaf :: _ -> 1 | _ -> 2", 1),
    (TREE + "match Node(Leaf, 3, Leaf) | Node(L, X, _) -> (L; X) | Leaf -> 0", 3),
    ("type t = X | Y in letrec f n = if n then Y else f (n - 1) in f 2", "Y"),
    ("let N = 2 in let n = N in type t = N(real) in N(n)", {"N": 2}),
    ("type p = P(real, real) in let P(x, y) = P(1, 2) in (\\(P(a, _)). a + y) P(x, 5)", 3),
    ("type p = P((real, real)) in match P((1, 2)) | P(x, y) -> x - y", -1),
    ("let {a, b: (_, c)} = {b: (1, 2), z: 0, a: 3} in a * c", 6),
    ("match [false] | [] -> 0 | true :: _ -> 1 | false :: _ -> 2", 2),
    ("match -1 | 1 -> 1 | -1 -> 2 | _ -> 3", 2),
    # The names of one arm hide nothing from another.
    ("let x = 7 in match (1, [2]) | (x, []) -> x | _ -> x", 7),
    (TREE + "let _ = 7 in match Node(Leaf, 1, Leaf) | Node(_, _, _) -> _ | _ -> 0", 7),
    ("let part2 = 7 in match ([1], [2]) | ([], _) -> 0 | (_, []) -> 0 | _ -> part2", 7),
    ("letrec f n = n == 0 or g (n - 1) and g n = n != 0 and f (n - 1) in (f 4, g 4)", (True, False)),
    ("let k = 2 in letrec f g = g + k and g k = f (k * 10) in g 3", 32),
    ("let r = {a: 1, b: 2} in let b = 5 in ({r with a: 3, b}, r.a)", ({"a": 3, "b": 5}, 1)),
    ("let r = {p: {a: 1}} in {r with p: {r.p with a: r.p.a + 1}}", {"p": {"a": 2}}),
]
OLDER_PROGRAMS = [
    ("let type = 1 in let with = 2 in {type, with}", {"type": 1, "with": 2}),
    ("let type x = x in let f type with = type - with in type (f 3 1)", 2),
    ("letrec type type = type in let r = {type: 4} in type r.type", 4),
    ("let with = 2 in let f a b = a * b in {a: f with with, with: with}", {"a": 4, "with": 2}),
    ("let Leaf = 1 in let Node(A, B) = A + B in Node(Leaf, 2)", 3),
    ("match [1, 2] | [] -> 0 | [X | Rest] -> X", 1),
    ("match [3] | [] -> 0 | true :: _ -> true", 3),
    ("match [] | [] -> match [3] | [] -> 0 | true :: _ -> true | _ :: _ -> 1", 3),
    ("match [1] | X :: _ -> match [2] | [] -> 0 | Y :: _ -> X + Y | [] -> 9", 3),
    ("[match [1] | [] -> 0 | [x | _] -> x | [2]]", [1, 2]),
    ("match match [1] | [] -> [] | x :: _ -> [x, 2] | [] -> 0 | _ :: rest -> sum(rest)", 2),
    ("let f x = x > 0 in letrec g x = x < 2 and f x in g 1", True),
]


@pytest.mark.parametrize(("text", "value"), MEANINGS + OLDER_PROGRAMS)
def test_meaning(text, value):
    program = check(text)
    assert value_of(program, []) == value
    assert value_of(check(show(program.term)), []) == value
    assert parse_term(show(program.term)) == program.term


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TREE + "Node", "tree a -> a -> tree a -> tree a"),
        (TREE + "[Node(Leaf, [Leaf], Leaf)]", "list (tree (list (tree a)))"),
        ("type r a = R(a, f a) and f b = F(list (r b)) in \\(R(_, F(kids))). kids", "r a -> list (r a)"),
        ("letrec f x = g x and g x = [x] in (f 1, f true, g)", "(vector, list boolean, a -> list a)"),
        ("type t = A in let a = A in type t = A in [a, A]", "list t"),
    ],
)
def test_type(text, expected):
    assert type_of(text) == expected


def test_types_that_are_declared_differently_are_different():
    with pytest.raises(ProgramError, match="Two different types are called `t`"):
        check("type t = A in let a = A in type t = A | B in [a, A]")


def test_an_arm_that_many_cases_reach_keeps_one_site():
    assert len(check("match ([1], [2]) | ([_], [_]) -> 0 | _ -> normal").sites) == 1


def test_a_draw_jumps_only_if_its_own_field_is_tested():
    text = "type p = P(real, real) in let r = {a: normal, b: normal} in let s = {r with b: normal} in "
    text += "match P(s.a, s.b) | P(a, b) -> if b > 0 then a else 0"
    assert [site.kind for site in check(text).sites] == [Kind.SMOOTH, Kind.SMOOTH, Kind.JUMP]


def test_a_match_whose_decisions_would_explode_is_refused():
    pairs = 24
    arms = [", ".join(["_"] * 2 * i + ["true"] * 2 + ["_"] * 2 * (pairs - 1 - i)) for i in range(pairs)]
    with pytest.raises(ProgramError, match="too many cases"):
        check(f"\\x. match x {''.join(f'| ({arm}) -> 1 ' for arm in arms)} | _ -> 0")


def test_a_capitalised_variable_from_outside_is_not_taken_for_a_case():
    text = "match X | [] -> match X | [] -> 0 | X :: _ -> 1 | _ :: _ -> 2"
    assert (
        show(parse_term(text, ["X"])) == "match X | [] -> (match X | [] -> 0 | [X | _] -> 1) | [_ | _] -> 2"
    )
