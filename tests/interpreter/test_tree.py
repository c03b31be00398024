"""The printed tree is read back as SPCF, and must agree with the interpreter on random traces."""

import math
import random
import re
from pathlib import Path

import pytest

from spcf.errors import Source
from spcf.grammar import check_source
from spcf.interpreter import run_trace, to_python
from spcf.interpreter.tree import MOST_CONDITIONS, program_tree

PROGRAMS = Path(__file__).parents[2] / "programs"
CASES = [
    *((PROGRAMS / f"{name}.spcf").read_text("utf-8") for name in ("first_listing", "walk", "geometric")),
    "let x = normal in if x > 0.5 then (if x >= 0 then 1 else 2) else if -x < 1 then sqrt x else score(x+2)",
    "let k = sample poisson(1) in if k < 1 then 5 else if k == 1 then 6 else if k > 2 then 7 else k",
    "let b = flip 0.4 in score(b + 1); if b + 0 then normal else if b then 3 else 4",
    "let s = normal in observe(1, mixture([0.3, 0.7], [normal(0, s), laplace(s, 1)])); s",
    "let u = sample uniform(-1, 2) in if u * u > 1 then log(u) else if abs(u) - 1 then 1 / exp(u) else 9",
    "let k = sample categorical([1, 0, 2, 3]) in score(k); [4, 5, 6][k]",
    "let x = sample half_flat() in factor(-x); observe(2, poisson(x)); min(x, 1)",
    "(sample dirichlet([1, 2]))[0]",
]


def tree_of(text, depth):
    return program_tree(check_source(Source(text)), {}, depth)


def follow(node, trace):
    """The weight and the value at the leaf that `trace` leads to; None if that is below the tree."""
    scope = "let Φ = cdf_normal in "

    def value_of(formula):
        return to_python(run_trace(check_source(Source(scope + formula)), iter(trace)).value)

    while True:
        for draw in node.draws:
            entry, named, law = re.fullmatch(r"draw (\w+)(?:, giving (\w+) ~ (.*))?", draw).groups()
            scope += f"let {named} = sample {law} in " if named else f"let {entry} = normal in "
        if not node.branches:
            break
        node = node.branches[not value_of(node.label.removesuffix("?"))]
    if leaf := re.fullmatch(r"weight (.*), value (.*)", node.label):
        return value_of(leaf[1]), value_of(leaf[2])
    return None if node.label == "…" else (0, None)


@pytest.mark.parametrize("text", CASES)
def test_a_trace_leads_to_the_leaf_with_its_weight_and_value(text):
    program, tree, generator = check_source(Source(text)), tree_of(text, 5), random.Random(1)
    compared = 0
    for _ in range(40):
        trace = [generator.gauss(-0.5, 1.5) for _ in range(20)]  # so that many walks are short
        if leaf := follow(tree, trace):
            outcome = run_trace(program, iter(trace))
            assert leaf[0] == pytest.approx(math.exp(outcome.log_weight), rel=1e-5)  # six digits are printed
            assert outcome.fail or leaf[1] == pytest.approx(outcome.value, rel=1e-5)
            compared += 1
    assert compared >= 10


@pytest.mark.parametrize(
    "text",
    [
        "letrec spin x = spin (x + 1) in spin 0",
        "letrec spin x = 1 + spin (x * x + normal) in spin 0",
        "letrec wide x = if normal < 0 then wide x + wide x else wide (x + 1) in wide 0",
    ],
)
def test_it_ends_on_any_program(text):
    lines = list(tree_of(text, 10**6).lines())
    assert any("… (the " in line for line in lines)
    assert sum(line.endswith("?") for line in lines) <= MOST_CONDITIONS
