"""Inlining, loops, lambda lifting, closures and polymorphism, against the interpreter."""

import pytest

from spcf.compiler import ir
from spcf.compiler.lowering import lower
from spcf.errors import Source
from spcf.grammar import check_source
from spcf.seam.run import Kind, Status
from tests.compiler.runs import assert_agrees

HAZARDS = {
    "swapped loop parameters": """
        letrec f n a b = if n > 0 then f (n - 1) b (a * b) else a in f 4 normal normal""",
    "inner loop repeats outer": """
        letrec outer i s =
          letrec inner j t = if j < i then inner (j + 1) (t + normal) else outer (i + 1) t in
          if i < 4 then inner 0 s else s
        in outer 0 0""",
    "tail and inner self calls": """
        letrec f n s = if n < 1 then s else f (n - 1) (f (n - 2) normal * s) in f 4 1""",
    "free variables of a callee's callee": """
        let a = normal in
        letrec f n = if n < 1 then a else a * f (n - 1) in
        let b = normal in
        letrec g n = if n < 1 then b else f n + g (n - 1) in g 3 + g 2""",
    "closure chosen at random": "let a = normal in (if normal then \\x. a * x else \\x. x + a * a) normal",
    "closures in a list": "let a = normal in fold (\\s f. f s) normal [\\x. x * a, exp, add a]",
    "continuations that grow": """
        letrec f n k = if n < 1 then k 1 else let x = normal in f (n - 1) (\\y. k (x * y + 1)) in
        f 5 (\\y. y)""",
    "partial application of itself": """
        letrec f n x = if n < 1 then x else sum(map (f (n - 1)) [x, x * normal]) in f 3 normal""",
    "effects between arguments": """
        let f x = let a = normal in \\y. a * x + y in let g = f normal in g 1 * g normal""",
    "Y of an effectful body": "Y (\\f. let a = normal in \\n. if(n <= 0, a, a * f (n - 1))) 3",
    "Y of a computed function": """
        let F = \\f. \\n. if(n <= 0, normal, f (n - 1) + n) in Y (if normal then F else F) 2""",
    "one definition at three types": """
        let twice f x = f (f x) in
        let a, b = twice (\\(x, y). (y, x * y)) (normal, normal) in
        twice twice (mul a) b + sum(twice (\\xs. normal :: xs) [])""",
    "more words than registers": """
        letrec f n (a, b, c, d, e) (g, h, i, j, k) =
          if n < 1 then (a, b, c, d, e * k) else
          let p, q, r, s, t = f (n - 1) (b, c, d, e, g) (h, i, j, k, a * normal) in (q, r, s, t, p + a)
        in let a, b, c, d, e = f 3 (normal, 1, normal, 2, 3) (4, normal, 5, 6, normal) in
        a + b * c + d * e""",
    "more terms than a real carries": "let x = normal * normal + normal * normal + normal * normal in x * x",
    "records and booleans": """
        let r = {x: normal, up: normal > 0} in if r.up and not (r.x > 1) then r.x else r.up + 2 * r.x""",
    "zero adjoint of an infinite slope": "let x = normal in 0 * log(1e-320 * (1 + x * x)) + sqrt(x - x) + x",
    "zero adjoint on the tape": """
        letrec f n = if n < 1 then log(1e-320 * exp(normal)) else f (n - 1) * (n - 1) in f 2 + normal""",
}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_value_weight_and_gradient(hazard):
    runs = assert_agrees(f"let result = {HAZARDS[hazard]} in factor(atan(result)); result")
    assert all(run.status == Status.FINISHED for run in runs)
    assert any(any(run.gradient) for run in runs)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("let unused = log(-1) in 1", Status.OUT_OF_DOMAIN),
        ("let unused = normal(0, -1) in 1", Status.OUT_OF_DOMAIN),
        ("let unused = [1, 2] + [normal] in 1", Status.OUT_OF_DOMAIN),
        ("0 * (1 / 0)", Status.OUT_OF_DOMAIN),
        ("if inf - inf then 1 else 1", Status.OUT_OF_DOMAIN),
        ("inf - inf < 0", Status.OUT_OF_DOMAIN),
        ("[[1], [inf - inf]]", Status.OUT_OF_DOMAIN),
        ("score(-1)", Status.OUT_OF_DOMAIN),
        ("factor(1e308); factor(1e308)", Status.OUT_OF_DOMAIN),
        ("(\\_. 1) (score(0))", Status.REJECTED),
        ("let unused = (normal, normal) in 1", Status.FINISHED),
    ],
)
def test_optimisation_keeps_effects(text, status):
    assert assert_agrees(text, runs=1)[0].status == status


@pytest.mark.parametrize("kind", Kind)
def test_any_kind_suits_any_site(kind):
    text = """(cdf_normal(normal), normal, sample uniform(1, 3), sample bernoulli(0.4),
               sample exponential(2), sample categorical([1, 0, 2]), sample half_flat())"""
    assert_agrees(text, kind=kind)


def test_known_functions_leave_no_calls_or_closures():
    text = "let a = normal in letrec f n s = if n < 1 then s else f (n - 1) (s + a) in map (f 3) [1, a]"
    unit = lower(check_source(Source(text)))
    assert not unit.functions
    assert not any(isinstance(item, ir.MakeClosure | ir.Call) for item in unit.instructions())
