"""Sums by tag, in both back ends."""

import math
from random import Random

import numpy as np
import pytest

from spcf.seam.replay import Held, Sweep
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Needs
from tests.compiler.runs import close, compiled, interpreted, traces
from tests.compiler.sweeps import differences_by_tag

DATA = "let y = [0.3, -1.2, 2.5, 0.9, -0.1, 1.4] in let means = [-1, 0.5, 2] in let w = [1, 2, 3] in\n"
LABELS = r"let z = map (\_. sample categorical(w)) y in "
ROWS = "let rows = [[1, 2, 3], [3, 1, 1], [1, 5, 1]] in "

# Each with its least spacing, or None if no spacing short of all six entries will do.
PROGRAMS = {
    "in a loop": (r"for_each (\x. observe(x, normal(means[sample categorical(w)], 1))) y", 1),
    "in a kernel": (LABELS + r"observe_all(y, normal(2 * map (\k. means[k]) z + z, 1 + z)); sum(z)", 1),
    "by a vector": (LABELS + ROWS + "observe_all(y, normal(means[z] + dot(rows[z], w), 1))", 1),
    "a vector draw": ("let z = sample binomial(2, sigmoid(y)) in factor(sum(-(y - z) ^ 2))", 1),
    "a matrix": (
        LABELS
        + r"""let m = transpose([z, y]) in
        observe_all(m, laplace([0, 1], 1)); observe_all(dot(m, [1, 2]), normal(y, 2))""",
        1,
    ),
    "structured densities": (
        LABELS
        + """observe_all(z, categorical([3, 1, 2]));
        observe_all(z + y, mixture([1, 2], [normal(0, 1), cauchy(1, 1)]))""",
        1,
    ),
    "closures and records": (
        LABELS
        + r"""let fs = [\x. x, \x. 2 * x, \x. score(2) + x] in
        for_each (\r. factor(r.f r.x)) (map2 (\k x. {f: fs[k], x: x}) z y);
        if sum(z) > 3 then sort z else []""",
        1,
    ),
    "optional draws": (
        LABELS + r"for_each (\(k, x). observe(x, normal(sum(repeat k (\_. normal)), 1))) (zip z y)",
        1,
    ),
    "latent rows": (
        LABELS + ROWS + r"for_each (\k. let v = sample normal(rows[k], 1) in factor(-dot(v, v))) z",
        1,
    ),
    "zeros and failures": (
        LABELS
        + r"""for_each (\(k, x). condition(k < 2 or x > 0);
        factor([1, 2, 3][k * (1 + (x > 2))] + log(3 - k * k * (x > 1)))) (zip z y)""",
        1,
    ),
    "a table that is full": (
        LABELS + r"let f = mem (\k. normal) in map f [0, 1, 2]; observe_all(y, normal(map f z, 1))",
        1,
    ),
    "a table of labels": (
        r"""let z = mem (\i. sample categorical(w)) in
        repeat 6 (\i. observe(y[i], normal(means[z i], 1 + z i)))""",
        1,
    ),
    "a chain": (
        ROWS + r"scan (\s x. let s = sample categorical(rows[s]) in observe(x, normal(means[s], 1)); s) 0 y",
        2,
    ),
    "a chain of distributions": (
        ROWS
        + r"""let laws = map (\row. categorical(row)) rows in
        letrec walk t s = if t == 6 then [] else let s = sample laws[s] in s :: walk (t + 1) s in
        observe_all(y, normal(walk 0 0, 1))""",
        2,
    ),
    "second neighbours": (LABELS + "observe_all(drop 2 z - take 4 z, normal(0, 1)); factor(z[0] * z[1])", 3),
    "a running total": (LABELS + "observe_all(y, normal(cumsum z, 1))", None),
    "a score that only some changes reach": (
        LABELS + "if z[0] + z[5] > 9 then score(2) else 1; if sum(z) > 99 then score(2) else 1",
        None,
    ),
}
BACK_ENDS = pytest.mark.parametrize("back_end", [compiled, interpreted])


def prepared(back_end, text):
    """The model, and a trace that holds every draw."""
    model = back_end(DATA + text, kind=Kind.JUMP, needs=Needs(holding=True))
    runs = (model(trace, choices=True) for trace in traces(100, 60))
    run = next(run for run in runs if run.status == Status.FINISHED)
    return model, run.choices[0].site, [Held(choice.value) for choice in run.choices]


@BACK_ENDS
@pytest.mark.parametrize("name", PROGRAMS)
def test_sums_split_at_the_least_spacing(back_end, name):
    (text, least), random = PROGRAMS[name], Random(0)
    model, site, trace = prepared(back_end, text)
    for spacing in range(1, least or 6):
        assert model(trace, sweep=Sweep(site, spacing)).status == Status.TANGLED
    for phase in range(least or 0):
        for shift in (1, 2):
            sweep = Sweep(site, least, phase)
            pairs = differences_by_tag(model, sweep, trace, lambda k, by=shift: (k + by) % 3, random)
            found, expected = zip(*pairs, strict=True)
            assert len(found) == 6 // least
            assert found == close(expected)
            assert any(found)


@pytest.mark.parametrize("law", ["normal(z[group] + x, 2)", "poisson(exp(z[group] + x))"])
def test_sums_split_among_condensed_rows_of_data(law):
    data = {"group": np.arange(300) % 6.0, "x": np.arange(300) % 5 / 5, "y": np.arange(300) % 7.0}
    inputs = "".join(f"let {name} = input vector in " for name in data)
    text = rf"{inputs} let z = repeat 6 (\_. sample categorical([1, 2, 3])) in observe_all(y, {law})"
    model, trace = compiled(text, data, kind=Kind.JUMP, needs=Needs(holding=True)), map(Held, [0, 1, 2] * 2)
    pairs = differences_by_tag(model, Sweep(0), trace, lambda k: (k + 1) % 3, Random(0))
    found, expected = zip(*pairs, strict=True)
    assert (len(found), found) == (6, close(expected))


@BACK_ENDS
def test_a_failure_rules_out_one_edit_alone(back_end):
    model, site, _ = prepared(back_end, r"map (\x. factor(log(sample poisson(2) - 1) + y[2 * (x > 1)])) y")
    run = model(map(Held, [2, 0, -1, 1, 3, 2]), sweep=Sweep(site))
    assert run.status == Status.FINISHED
    assert [total == -math.inf for total in run.sums] == [False, False, True, True, True, False, False]


@BACK_ENDS
def test_only_draws_whose_existence_has_a_tag_are_owned(back_end):
    text = (
        ROWS
        + r"""repeat 2 (\_. let k = sample categorical(w) in
        (sample normal(rows[k], 1), if k > 0 then normal else 0))"""
    )
    model, site, _ = prepared(back_end, text)
    run = model(map(Held, [1, 0, 0, 0, 0, 0, 0, 0, 0]), sweep=Sweep(site))
    assert run.tags == [1, 0, 0, 0, -1, 2, 0, 0, 0]


@BACK_ENDS
@pytest.mark.parametrize("name", [name for name, (_, least) in PROGRAMS.items() if least != 1])
def test_along_a_chain_each_sum_is_of_an_entry_and_the_one_before(back_end, name):
    text, least = PROGRAMS[name]
    model, site, trace = prepared(back_end, text)
    old = model(trace, sweep=Sweep(site, span=1))
    assert old.status == (Status.FINISHED if least == 2 else Status.TANGLED)
    for index in range(6 * (least == 2)):
        changed = [Held((k + (i == index)) % 3) for i, k in enumerate(trace)]
        new, whole = model(changed, sweep=Sweep(site, span=1)), model(changed)
        assert sum(new.sums) == close(whole.log_weight + whole.log_density)
        assert {tag for tag in range(7) if new.sums[tag] != old.sums[tag]} <= {index + 1, index + 2}
