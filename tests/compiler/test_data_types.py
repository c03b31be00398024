"""Values of data types and mutual recursion, in compiled code."""

import json
import math
import runpy

import numpy as np
import pytest

from spcf.data import bind_data
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits
from tests.compiler.runs import assert_agrees, compiled
from tests.grammar.helpers import ROOT, check
from tests.properties.samples import entries

CHAIN = "type chain = End | Link(real, chain) in "
COUNT_DOWN = "letrec make n made = if n then made else make (n - 1) (Link(n, made)) in "


def test_derivatives_pass_through_values_that_hold_inputs():
    text = """type tree = Leaf | Node(tree, {x: real, ys: vector}, tree) in
    let given = input tree in
    letrec total t = match t | Leaf -> 0 | Node(l, {x, ys}, r) -> total l + x * sum(ys) + 2 * total r in
    factor(total (Node(given, {x: normal, ys: [normal, 2]}, given)))"""
    data = bind_data(check(text), {"given": [None, {"x": 2, "ys": [1, 2, 3]}, None]})
    for run in assert_agrees(text, data):
        x, y = run.trace
        assert run.gradient == pytest.approx([y + 2, x])
        assert run.log_weight == pytest.approx(36 + x * (y + 2))


def test_a_tiny_weight_keeps_its_logarithm_in_a_field():
    text = CHAIN + "match Link(exp(normal - 800), End) | End -> 0 | Link(w, _) -> score(w * w)"
    for run in assert_agrees(text):
        assert run.log_weight == pytest.approx(2 * (run.trace[0] - 800))


def test_a_tiny_weight_keeps_its_logarithm_in_a_list_that_ends_in_an_input():
    text = (
        CHAIN
        + """let rows = input list {w: real, chain: chain} in
    for_each (\\row. score(row.w)) ({w: exp(normal - 800), chain: End} :: rows)"""
    )
    for run in assert_agrees(text, bind_data(check(text), {"rows": [{"w": 3, "chain": "End"}]})):
        assert run.log_weight == pytest.approx(run.trace[0] - 800 + math.log(3))


def test_mutual_tail_calls_use_no_depth():
    text = "letrec even n = if n == 0 then true else odd (n - 1) "
    text += "and odd n = if n == 0 then false else even (n - 1) in "
    assert compiled(text + "[even 100001, odd 100001]", limits=Limits(depth=10))([]).value == [2, 0, 1]


def test_a_deep_result_is_written_whole():
    run = compiled(CHAIN + COUNT_DOWN + "make 300000 End", limits=Limits(depth=10))([])
    assert run.value[:5] == [600_001, 1, 1, 1, 2]
    assert len(run.value) == 600_002


def test_a_result_that_doubles_stops_at_a_limit():
    text = "type t = A | B(t, t) in fold (\\t _. B(t, t)) A (range 80)"
    assert compiled(text, limits=Limits(memory=1 << 22))([]).status == Status.OVER_MEMORY


def test_a_nan_inside_a_result_is_a_failure():
    assert assert_agrees(CHAIN + "Link(1, Link(nan, End))", runs=1)[0].status == Status.OUT_OF_DOMAIN


def test_the_phylogeny_is_what_its_script_makes():
    path = ROOT / "programs" / "data" / "phylogeny.json"
    assert runpy.run_path(str(path.with_suffix(".py")))["phylogeny"]() == json.loads(path.read_text())


def test_the_mean_weight_of_a_phylogeny_is_its_likelihood():
    """At fixed rates, the likelihood has a closed form."""
    birth, growth, share, ages = 0.3, 0.2, 0.8, (3, 2, 0.5)

    def survival(age):
        return growth / (birth - (birth - growth / share) * math.exp(-growth * age))

    def one_descendant(age):
        return survival(age) ** 2 * math.exp(-growth * age) / share

    likelihood = 2**3 / math.factorial(4) * (one_descendant(ages[0]) / survival(ages[0])) ** 2
    likelihood *= math.prod(birth * one_descendant(age) for age in ages[1:])
    text = (ROOT / "programs" / "phylogeny.spcf").read_text()
    text = text.replace("sample gamma(1, 1)", "0.3").replace("sample uniform(0, 1)", "1 / 3")
    left, right = ({"age": age, "left": "Tip", "right": "Tip"} for age in ages[1:])
    data = bind_data(check(text), {"sampled": share, "tree": {"age": ages[0], "left": left, "right": right}})
    replayer, draws = compiled(text, data), entries(1)
    weights = np.exp([replayer(draws).log_weight for _ in range(4000)]) / likelihood
    assert abs(weights.mean() - 1) < 4 * weights.std() / math.sqrt(len(weights)) < 0.2
