"""What would not mean what it seems to is refused, at the user's line and with advice."""

import math

import numpy as np
import pytest
import torch

import spcf
from spcf import builder as b

# Each is the body of a function of a draw `x` and a list `xs`. The mistake is on its last line.
MISTAKES = [
    ("if x > 0: return 1", "if_(test, lambda"),
    ("return x > 0 and x < 1", "write `&`"),
    ("return not x > 0", "`~`"),
    ("while x > 0: pass", "`fix`"),
    ("return 0 < x < 1", "(a < x) & (x < b)"),
    ("return max(x, 0)", "`max`"),
    ("return x in [1, 2]", "neither true nor false"),
    ("for item in xs: pass", "for_each"),
    ("first, second = xs", "unpack"),
    ("for i in range(x): pass", "repeat(n"),
    ("return [1, 2][x]", "term(xs)[i]"),
    ("return len(xs)", "length(xs)"),
    ("return float(x)", "not a number"),
    ("return round(x)", "not a number"),
    ("return math.exp(x)", "`exp(x)`"),
    ("return np.exp(x)", "`exp(x)`"),
    ("return np.array([x, x])", "NumPy"),
    ("return torch.exp(x)", "`exp(x)`"),
    ("return b.map(math.exp, xs)", "`exp(x)`"),
    ("xs[0] = 1", "cannot be changed"),
    ("return x ^ 2", "x ** y"),
    ("return x > 0 & b.flip(0.5)", "(x > 0) & (y > 0)"),
    ("return b.flip(0.5) & x > 0", "must be a boolean"),
    ("return [x] + xs", "cons(x, xs)"),
    ("return [0] * x", "replicate"),
    ("return b.if_(x, 1, 2)", "x != 0"),
    ("return b.condition(x)", "x != 0"),
    ("return b.filter(lambda item: item, xs)", "x != 0"),
    ("return b.if_(x > 0, b.score(2), 1)", "lambda:"),
    ("return b.if_(x > 0, 0, b.log(-x))", "lambda:"),
    ("test = x > 0\nreturn b.if_(test, b.observe(1, b.normal(x, 1)), 0)", "lambda:"),
    ("return b.if_(x > 0, (b.score(2), 5)[1], 1)", "lambda:"),
    ("return b.fix(lambda f, n: b.if_(n < 1, 0, f(n - 1)))(3)", "lambda:"),
    ("return b.and_(x > 0, b.log(x) > 0)", "lambda:"),
    ("return b.match(xs, b.score(0), lambda head, tail: head)", "lambda:"),
    ("kept = []\nb.if_(x > 0, lambda: kept.append(x))", "changes `kept`"),
    ("def f(): f.kept = b.normal()\nb.repeat(3, f)\nreturn f.kept + 1", "has ended"),
    ("n = 0\ndef bump():\n    nonlocal n\n    n += 1\nb.if_(x > 0, bump)", "changes `n`"),
    ("return b.for_each(lambda i, m: b.observe(1, b.normal(m, 1)), xs)", "never runs"),
    ("f = b.fix(lambda f, y, m: b.score(y * m))\nf(1); return x", "never runs"),
    ("return (lambda go: go(go))(lambda go: b.if_(x > 0, 0, lambda: go(go)))", "fix(lambda"),
    ("return b.normal(0, 1) + 1", "sample"),
    ("return b.sample(x)", "distribution"),
    ("return b.repeat(3, b.normal())", "function"),
    ("return b.gamma(1)", "gamma(shape, rate)"),
    ("return b.exp('one')", "a str cannot"),
    ("return b.sample(torch.distributions.Normal(0, 1))", "a Normal cannot"),
    ("return b.term({'two words': x})", "name of a field"),
    ("return b.input('y', 'list')", '"vector"'),
    ("return b.jump(x)", "around the draw"),
    ("return xs[::2]", "no step"),
]


@pytest.mark.parametrize(("body", "advice"), MISTAKES)
def test_a_mistake_is_located_and_explained(body, advice, tmp_path):
    lines = ["x = b.normal()", "xs = b.sample(b.normal([0, 0], 1))", *body.split("\n")]
    path = tmp_path / "model.py"
    path.write_text("@b.program\ndef model():\n" + "".join(f"    {line}\n" for line in lines))
    with pytest.raises(spcf.ProgramError) as caught:
        exec(compile(path.read_text(), path, "exec"), {"b": b, "math": math, "np": np, "torch": torch})
    assert str(caught.value).startswith(f"{path}:{len(lines) + 2}:")
    assert lines[-1] in str(caught.value)
    assert advice in caught.value.message + caught.value.hint


@pytest.mark.parametrize(
    "effect", [b.normal, lambda: b.sample(b.normal(0, 1)), lambda: b.score(2), lambda: b.flip(0.5)]
)
def test_nothing_draws_or_scores_outside_a_program(effect):
    with pytest.raises(spcf.ProgramError, match=r"@spcf\.builder\.program"):
        effect()


def test_a_draw_cannot_pass_from_one_program_to_another():
    draws = []
    b.program(lambda: draws.append(b.normal()) or 0)
    with pytest.raises(spcf.ProgramError, match="has ended"):
        b.program(lambda: draws[0])


def test_a_program_returns_something_and_takes_nothing():
    with pytest.raises(spcf.ProgramError, match="`return`"):
        b.program(lambda: None)
    with pytest.raises(spcf.ProgramError, match="input"):
        b.program(lambda ys: ys)


def test_a_missing_decorator_is_named():
    for call in (spcf.compile, spcf.infer):
        for model in (lambda: b.normal(), b.normal(0, 1)):
            with pytest.raises((TypeError, spcf.ProgramError), match=r"@spcf\.builder\.program"):
                call(model)


def test_a_users_exception_passes_and_ends_the_building():
    with pytest.raises(ZeroDivisionError):
        b.program(lambda: b.if_(True, lambda: 1 / 0, 0))
    with pytest.raises(spcf.ProgramError, match="only inside"):
        b.normal()
