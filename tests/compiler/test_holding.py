"""Held entries and the record of choices, in every family."""

import numpy as np
import pytest
from scipy import special

from spcf.seam.replay import Held
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Needs
from tests.compiler.runs import close, compiled, traces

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


def held(run):
    return [Held(choice.value) for choice in run.choices]


@pytest.mark.parametrize("kind", [Kind.SMOOTH, Kind.UNIT_JUMP])
def test_holding_every_draw_changes_nothing_but_the_density(kind):
    model = compiled(EVERYTHING, kind=kind, needs=HOLDING)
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
