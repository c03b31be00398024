"""Held entries and the record of choices, in both back ends."""

import math

import numpy as np
import pytest
from scipy import special

from spcf.seam.replay import Held
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Needs
from tests.compiler.runs import close, compiled, interpreted, traces

HOLDING = Needs(holding=True)
EVERYTHING = """
let s = sample half_normal(1) in
let p = sample beta(2, 1 + s) in
let w = sample dirichlet([1, s + 1, 2]) in
let xs = sample normal([0, p, s], s) in
let m = sample normal([[0, 1], [p, 3]], 2) in
let k = sample categorical(w) in
let g = sample mixture(w, [gamma(2 + s, 3), mixture([1, p], [normal(p, 1), normal(2, s)]), poisson(s)]) in
letrec tree depth =
  if depth < 3 and flip p then tree (depth + 1) + tree (depth + 1) else sample uniform(0, 1 + s) in
let more = sample flat() * sample half_flat() + normal + cdf_normal(normal) in
observe(1, normal(xs[k] + g + tree 0 + m[1][0], 5)); factor(-more * more);
(xs, k, g)
"""


BACK_ENDS = pytest.mark.parametrize("back_end", [compiled, interpreted])


def held(run):
    return [Held(choice.value) for choice in run.choices]


@BACK_ENDS
@pytest.mark.parametrize("kind", [Kind.SMOOTH, Kind.UNIT_JUMP])
def test_holding_every_draw_changes_nothing_but_the_density(back_end, kind):
    model = back_end(EVERYTHING, kind=kind, needs=HOLDING)
    for trace in traces(6):
        free = model(trace, choices=True)
        again, plain = model(held(free), choices=True), model(held(free))
        assert again.status == Status.FINISHED
        assert (again.value, again.log_weight) == (close(free.value), close(free.log_weight))
        assert again.log_density == close(sum(choice.log_density for choice in free.choices))
        assert (plain.log_density, plain.steps, again.steps) == (again.log_density, free.steps, free.steps)
        assert [c.address for c in again.choices] == [c.address for c in free.choices]
        assert len({choice.address for choice in free.choices}) == len(free.trace)
        for choice, q in zip(again.choices, trace, strict=False):
            position = special.ndtr(q) if kind == Kind.UNIT_JUMP else q
            assert choice.first_position - 1e-9 <= position <= choice.last_position + 1e-9


def test_gradients_of_held_and_unheld_entries_match_differences():
    model = compiled(EVERYTHING, needs=HOLDING)

    def target(trace):
        run = model(trace)
        return run.log_weight + run.log_density

    for seed, trace in enumerate(traces(4)):
        run = model(trace, choices=True)
        holds = np.random.default_rng(seed).random(len(run.trace)) < 0.6
        mixed = [
            Held(c.value) if hold or c.discrete else q
            for c, q, hold in zip(run.choices, trace, holds, strict=False)
        ]
        gradient = model(mixed, gradient=True).gradient
        for index, (item, choice) in enumerate(zip(mixed, run.choices, strict=True)):
            if not choice.discrete:
                up, down = (
                    [*mixed[:index], type(item)(item + h), *mixed[index + 1 :]] for h in (1e-6, -1e-6)
                )
                assert gradient[index] == pytest.approx(
                    (target(up) - target(down)) / 2e-6, rel=1e-5, abs=1e-5
                )


@BACK_ENDS
def test_held_labels_give_their_weights_a_gradient(back_end):
    text = "let w = exp(normal) in (sample categorical([w, 3]), flip (w / (1 + w)))"
    run = back_end(text, kind=[Kind.SMOOTH, Kind.UNIT_JUMP, Kind.UNIT_JUMP], needs=HOLDING)(
        [0.0, Held(0), Held(0)], gradient=True
    )
    assert (run.value, run.log_density) == ([0, 0], close(math.log(1 / 4 * 1 / 2)))
    assert run.gradient == close([3 / 4 - 1 / 2, 0, 0])


@BACK_ENDS
@pytest.mark.parametrize(
    ("draw", "outside"),
    [
        ("categorical([1, 0, 2])", [-1, 0.5, 1, 3, math.nan]),
        ("uniform(1, 2)", [0.9, 2.1, math.nan]),
        ("binomial(3, 0.5)", [-1, 1.5, 4]),
        ("gamma(2, 1)", [800, math.inf, -math.inf]),
    ],
)
def test_a_value_outside_the_support_is_rejected(back_end, draw, outside):
    model = back_end(f"sample {draw}", needs=HOLDING)
    assert {model([Held(value)]).status for value in outside} == {Status.REJECTED}


@BACK_ENDS
def test_improper_draws_leave_the_weight_alone(back_end):
    model = back_end("(sample flat(), sample half_flat())", needs=HOLDING)
    free, fixed = model([1.0, 2.0]), model([Held(1), Held(2)])
    assert (free.log_weight, fixed.log_weight, fixed.log_density) == (0, 0, 2)
    assert free.log_density == close(2 + 2.5 + math.log(math.tau))
    assert free.value == fixed.value == close([1, math.exp(2)])


@BACK_ENDS
def test_a_choice_says_whether_it_is_improper(back_end):
    model = back_end("(sample flat(), normal, sample half_flat())", needs=HOLDING)
    assert [choice.improper for choice in model([0, 0, 0], choices=True).choices] == [True, False, True]


@BACK_ENDS
def test_a_draw_keeps_its_address_when_others_come_and_go(back_end):
    model = back_end(r"map (\_. if flip 0.5 then normal else 0) [1, 2, 3]", needs=HOLDING)
    yes, no = Held(1), Held(0)
    many, few = model([yes, 0, yes, 0, yes, 0], choices=True), model([no, yes, 0, no], choices=True)
    assert [c.address for c in few.choices] == [many.choices[i].address for i in (0, 2, 3, 4)]
    assert [c.index for c in few.choices] == [0, 1, 0, 2]


@BACK_ENDS
def test_a_scope_covers_the_draws_below_it(back_end):
    text = "letrec tree d = if sample bernoulli(0.5) then tree (d + 1) + tree (d + 1) else normal in tree 0"
    model, fork, leaf = back_end(text, needs=HOLDING), [Held(1)], [Held(0), 0.0]
    trace = fork + (fork + leaf + leaf) + leaf
    left = model(trace, choices=True).choices[1]
    run = model(trace, choices=True, forget=left.scope)
    assert [choice.forgotten for choice in run.choices] == [False] + 5 * [True] + 2 * [False]


@BACK_ENDS
def test_free_draws_are_made_only_for_a_value(back_end):
    text = """let xs = sample gamma([1, 2, 3], 1) in let w = sample dirichlet(xs) in
    factor(length(xs) + length(w)); (xs, sample mixture(w, [normal(0, 1), poisson(2), flat()]), flip 0.5)"""
    model, ordinary = back_end(text, kind=Kind.FREE, needs=HOLDING), back_end(text, needs=HOLDING)
    (trace,) = traces(1)
    without, wanted = model(trace, value=False), model(trace, choices=True)
    assert (without.status, without.log_weight, without.trace) == (Status.FINISHED, 6, [])
    assert (wanted.value, wanted.choices) == (close(ordinary(trace).value), [])
    assert without.steps < wanted.steps


def test_choices_must_be_among_the_needs():
    for back_end in (compiled, interpreted):
        with pytest.raises(RuntimeError, match="not among the model's needs"):
            back_end("normal")([0.0], choices=True)


COMPOSITE = """
let s = sample truncated(gamma(2, 1), 0.5, 4) in
let r = sample lkj(3, 1 + s) in
let x = sample multi_normal([[0, s, 1], [1, 2, 3]], s * r) in
let counts = sample multinomial(6, [1, s, 2]) in
let k = sample ordered_logistic(x[0], [-1, s]) in
observe(1, normal(x[1, 2] + counts[0] + k[1] + sample truncated(poisson(s), 1, 5), 5));
x
"""


def test_the_parts_of_a_composite_draw_are_held_and_found_again():
    models = [back_end(COMPOSITE, needs=HOLDING) for back_end in (compiled, interpreted)]
    (trace,), runs = traces(1), []
    for model in models:
        free = model(trace, choices=True)
        again = model(held(free), choices=True)
        assert (again.value, again.log_weight) == (close(free.value), close(free.log_weight))
        assert len({choice.address for choice in free.choices}) == len(free.trace) == 16
        assert all(
            c.first_position - 1e-7 <= q <= c.last_position + 1e-7
            for c, q in zip(again.choices, trace, strict=False)
        )
        runs.append(
            model(
                [q if i % 3 == 1 else y for i, (q, y) in enumerate(zip(trace, held(free), strict=False))],
                gradient=True,
            )
        )
    s, x = np.exp(free.choices[0].value), np.reshape([choice.value for choice in free.choices[4:10]], (2, 3))
    assert free.value == close([2, 3, *x[0], 3, *x[1]]) and 0.5 < s < 4
    native, reference = ([run.log_density, *run.gradient] for run in runs)
    assert native == close(reference)
