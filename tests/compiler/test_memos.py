"""Memoised functions, in both back ends."""

import math

import pytest

from spcf.errors import ProgramError, Source
from spcf.grammar import check_source
from spcf.model import as_sampled
from spcf.primitives import Cause
from spcf.seam.replay import Held, Sweep
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Needs
from tests.compiler.runs import assert_agrees, close, compiled, interpreted, traces

BACK_ENDS = pytest.mark.parametrize("back_end", [compiled, interpreted])
HOLDING = Needs(gradient=False, holding=True)

# Each with its value on the trace 1, 2, 3, ...
VALUES = {
    "numbers": (r"let f = mem (\_. normal) in [f 5, f 7, f 5, f 0, f (-1 * 0), f 7]", [6, 1, 2, 1, 3, 3, 2]),
    "no argument": (r"let f = mem (\(). normal) in (f (), f ())", [1, 1]),
    "data": (
        r"""let f = mem (\(flag, r). length(r.xs); normal) in
        let g flag xs = f (flag, {xs}) in
        (g true [[1], [2]], g true [[1, 2], []], g false [[1], [2]], g true ([1] :: [[2] + 0]), g true [])""",
        [1, 2, 3, 1, 4],
    ),
    "several arguments": (
        r"let g a (b, c) d = normal in let f = mem g in let h = f 0 (1, 2) in (h 3, h 4, f 0 (1, 2) 3)",
        [1, 2, 1],
    ),
    "patterns": (
        r"""type t = P(real) in let g {a} (P(b), {c}) d = normal in let f = mem g in
        let h = mem (\pair. let (m, _) = pair in \(). m + normal) in
        (f {a: 1} (P 1, {c: 1}) 2, f {a: 1} (P 1, {c: 1}) 2, h (0, 0) (), h (0, 0) ())""",
        [1, 1, 2, 3],
    ),
    "a partial call": (r"let g a b c = normal in let f = mem (g 0) in (f 1 2, f 2 1, f 1 2)", [1, 2, 1]),
    "a builtin": (r"let f = mem flip in let g = mem (fold (\s x. s + normal)) in g 0 [1] + g 0 [1]", [2]),
    "a table for each `mem`": (
        r"let make _ = mem (\_. normal) in let fs = map make [0, 0] in (fs[0] 1, fs[1] 1, fs[0] 1)",
        [1, 2, 1],
    ),
    "a function as the result": (
        r"let f = mem (\s. let m = 10 * normal in \(). m + normal) in (f 0 (), f 0 (), f 1 ())",
        [12, 13, 45],
    ),
    "recursion": (
        r"letrec x = mem (\t. if t == 0 then normal else x (t - 1) + normal) in (x 1, x 3, x 2)",
        [3, 10, 6],
    ),
    "mutual recursion": (
        r"""letrec x = mem (\t. if t == 0 then 0 else both (t - 1) + normal)
        and both t = x t + y t 1
        and y = mem (\t scale. if t == 0 then 0 else scale * x t + 10 * normal) in
        (y 2 1, x 1, y 1 1)""",
        [65, 1, 21],
    ),
    "data types": (
        r"""type tree = Leaf | Node(tree, real, tree) in let f = mem (\t. normal) in
        let one x = Node(Leaf, x, Leaf) in
        (f (one 1), f (Node(one 1, 1, Leaf)), f (Node(Leaf, 1, one 1)), f (one 2), f Leaf, f (one 1))""",
        [1, 2, 3, 4, 5, 1],
    ),
    "many keys": (
        r"""letrec ways = mem (\n k. if k == 0 or k == n then 1 else ways (n - 1) k + ways (n - 1) (k - 1)) in
        ways 24 12""",
        [math.comb(24, 12)],
    ),
    "a call in tail position": (
        r"letrec g n = if n == 0 then normal else (mem (\k. g k)) (n - 1) in g 3",
        [1],
    ),
    "variables": ("let mem = 2 in let print x = x + 1 in let import = 4 in print mem * import", [12]),
}


@BACK_ENDS
@pytest.mark.parametrize("name", VALUES)
def test_a_call_is_made_once_for_each_argument(name, back_end):
    text, value = VALUES[name]
    model = back_end(text)
    assert [model(map(float, range(1, 99))).value for _ in range(2)] == [value, value]


def test_scores_count_once_and_derivatives_pass_through_the_table():
    text = r"""let s = normal in
    let f = mem (\k. factor(-s * s); let x = s * normal in (x, [x, k])) in
    factor(fst (f 0) + 2 * sum(snd (f 0)) + fst (f 1)); 0"""
    for run in assert_agrees(text):
        s, a, b = run.trace
        assert run.log_weight == close(-2 * s * s + 3 * s * a + s * b)
        assert run.gradient == close([-4 * s + 3 * a + b, 3 * s, s])


@BACK_ENDS
def test_a_weight_that_underflows_is_carried_through_the_table(back_end):
    text = r"let f = mem (\k. exp(-1000 * k + normal)) in f 1; score(f 1); 0"
    assert back_end(text)([0.5]).log_weight == close(-999.5)


@BACK_ENDS
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r"letrec f = mem (\k. 1 + f (1 - k)) in f 0", Cause.CIRCULAR_MEMO),
        (r"mem (\k. 1) [inf - inf]", Cause.NAN_KEY),
    ],
)
def test_failures(text, cause, back_end):
    run = back_end(text)([])
    assert (run.status, run.cause, run.position) == (Status.OUT_OF_DOMAIN, cause, (1, text.index("mem") + 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r"mem (\f. f 1) exp", "remembers by data"),
        (r"let keep f = mem (\x. f x) in keep (\(d, _). 1) (normal(0, 1), 2)", "remembers by data"),
        (r"type t = A | B(real -> real) in mem (\_. 1) A", "remembers by data"),
        (r"let keep f = mem f in keep (\a b. normal) 1 2", "cannot see how many arguments"),
    ],
)
def test_what_cannot_be_remembered_is_refused(text, message):
    with pytest.raises(ProgramError, match=message):
        check_source(Source(text))


@pytest.mark.parametrize(
    ("use", "kinds"),
    [
        ("factor(f (0, [x])); 0", [Kind.JUMP, Kind.SMOOTH]),
        ("factor(x + f (0, [1])); 0", [Kind.SMOOTH, Kind.SMOOTH]),
        ("factor(x); f (0, [1])", [Kind.SMOOTH, Kind.FREE]),
        # The first call decides whether the last reads the first entry or the second.
        ("let y = f (floor(x), [1]) in factor(f (0, [1])); y", [Kind.JUMP, Kind.SMOOTH]),
        ("let y = if x then f (1, [1]) else 0 in factor(f (0, [1])); y", [Kind.JUMP, Kind.SMOOTH]),
    ],
)
def test_kinds_of_sites(use, kinds):
    program = check_source(Source(rf"let x = normal in let f = mem (\key. normal) in {use}"))
    assert [site.kind for site in as_sampled(program, {}).sites] == kinds


@BACK_ENDS
def test_an_address_comes_from_the_key_whichever_call_is_first(back_end):
    model = back_end(
        r"""let make _ = mem (\k. k + normal) in let tables = map make [0, 1] in
        let order = if normal then [1, 2, 3] else [3, 1, 2] in
        (if order[0] == 1 then 0 else tables[1] 3); map (\f. map f order) tables""",
        needs=HOLDING,
    )
    first, second = (model([sign, *traces(1)[0]], choices=True) for sign in (-1, 1))
    one, two, three, *others = (choice.address for choice in first.choices[1:])
    assert len({one, two, three, *others}) == 6
    assert [choice.address for choice in second.choices[1:]] == [others[2], three, one, two, *others[:2]]


@BACK_ENDS
def test_forgetting_a_caller_does_not_forget_what_it_happened_to_call_first(back_end):
    text = r"let f = mem (\k. normal) in letrec g n = if n then 0 else normal + f n + g (n - 1) in g 2"
    model = back_end(text, needs=HOLDING)
    own, kept, *_ = model(traces(1)[0], choices=True).choices
    for scope, expected in [(own.scope, [1, 0, 1, 0]), (kept.scope, [0, 1, 0, 0])]:
        assert [c.forgotten for c in model(traces(1)[0], choices=True, forget=scope).choices] == expected


@BACK_ENDS
@pytest.mark.parametrize("use", ["f (flip 0.5)", "if flip 0.5 then f true else 0"])
def test_a_sweep_is_tangled_if_a_chosen_entry_decides_what_a_table_holds(use, back_end):
    model = back_end(rf"let f = mem (\k. normal) in repeat 2 (\_. factor({use}))", kind=None, needs=HOLDING)
    assert model(map(Held, [1, 0.3, 1]), sweep=Sweep(1)).status == Status.TANGLED
