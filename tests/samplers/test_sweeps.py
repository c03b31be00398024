"""Sweeps alone must give the posteriors of small programs, and warm-up must find how to sweep large ones."""

import ctypes
import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import spcf
from spcf.native import memory
from spcf.samplers.core.state import Form
from spcf.samplers.moves.sweep_edits import HeldSweepEdits, StandardSweepEdits, SweepEdits
from spcf.samplers.sweeps.state import Coordinate, Route
from spcf.seam.run import EXTEND, MODEL, Kind
from tests.samplers.chains import Z_LIMIT, draw_more, make_chain, mean_and_error, warmed_up

Y = np.array([0.3, 1.9, 1.1, -0.4, 2.2])
MOVES = np.array([[6, 3, 1], [2, 5, 3], [0, 4, 6]]) / 10
DATA = f"let y = {Y.tolist()} in let moves = {MOVES.tolist()} in\n"
SWEEPS = 40_000


class Case(NamedTuple):
    text: str
    values: object  # that each entry of the result may have
    weight: object  # of a result


def chain_prior(z):
    return math.prod(MOVES[pair] for pair in zip((0, *z), z, strict=False))


@cache
def with_extras(k, y):
    return sum(stats.binom.pmf(n, k, 0.3) * math.exp(-0.5 * (y - 2 * n) ** 2) for n in range(k + 1))


@cache
def with_catch(n, y):
    return stats.poisson.pmf(n, 3) * stats.binom.pmf(y, n - 1, 0.6)


# The index fails for some whole results, which no sum by tag can see.
CHAIN = Case(
    r"""let z = scan (\s x. let s = sample categorical(moves[s]) in observe(x, normal(s, 1)); s) 0 y in
    range(7)[sum(z)]; z""",
    range(3),
    lambda z: chain_prior(z) * math.exp(-0.5 * ((Y - z) ** 2).sum()) * (sum(z) < 7),
)
OPTIONAL = Case(
    r"""let z = scan (\s x.
      let s = sample categorical(moves[s]) in
      observe(x, normal(2 * count (\b. b) (repeat s (\_. flip 0.3)), 1)); s) 0 y in
    range(7)[sum(z)]; z""",
    range(3),
    lambda z: chain_prior(z) * math.prod(map(with_extras, z, Y)) * (sum(z) < 7),
)
COUNTS = Case(
    r"map (\x. let n = sample poisson(3) in observe(x, binomial(n - 1, 0.6)); n) [0, 2, 3]",
    range(1, 18),
    lambda z: math.prod(map(with_catch, z, [0, 2, 3])),
)
THRESHOLDS = Case(
    r"map (\x. let k = floor(sample uniform(0, 3)) in observe(x, normal(k, 1)); k) y",
    range(3),
    lambda z: math.exp(-0.5 * ((Y - z) ** 2).sum()),
)
SIGNS = Case(
    r"map (\x. let k = if normal > 0.5 then 2 else 1 in observe(x, normal(k, 1)); k) y",
    (1, 2),
    lambda z: (
        math.exp(-0.5 * ((Y - z) ** 2).sum()) * (stats.norm.sf(0.5) / stats.norm.cdf(0.5)) ** z.count(2)
    ),
)


def statistics(z):
    return np.column_stack([z, z**2, z[:, 1:] == z[:, :-1], z[:, 2:] * z[:, :-2], z.sum(axis=1) == 6])


@cache
def truths(case, length):
    results = list(product(case.values, repeat=length))
    return np.average(statistics(np.array(results)), axis=0, weights=list(map(case.weight, results)))


def sweeping(case, kind=SweepEdits, **route):
    chain = warmed_up(DATA + case.text, warmup=20)
    (move,), state = [move for move in chain.moves if type(move) is kind], chain.state
    site = next(s for s in range(state.sites.size) if state.sites[s].length > 2)
    memory.allocate(move.own.routes, 1)
    unheld = Coordinate.UNIT if state.sites[site].kind == Kind.UNIT_JUMP else Coordinate.NORMAL
    move.own.routes[0] = Route(
        site, coordinate=unheld if kind is StandardSweepEdits else Coordinate.HELD, **route
    )
    state.sites[site].holds, state.tuning.has_holds, state.point.form = True, True, Form.ANY
    memory.view(state.tuning.shares)["per_round"] = [other is move for other in chain.moves]
    state.tuning.rounds = 1
    return chain, move


def largest_miss(chain, case, sweeps=SWEEPS):
    values = draw_more(chain, sweeps)
    results = values.reshape(sweeps, -1)[:, 1:]
    misses = []
    for column, truth in zip(statistics(results).T, truths(case, results.shape[1]), strict=True):
        if np.ptp(column):
            mean, error, ess = mean_and_error(column[None].astype(float))
            assert ess > sweeps / 50
            misses.append(abs(mean - truth) / error)
    assert len(misses) > 8
    return max(misses)


@pytest.mark.parametrize(
    ("case", "route"),
    [
        (CHAIN, {"spacing": 1, "span": 1}),
        (CHAIN, {"spacing": 2}),
        (OPTIONAL, {"spacing": 2, "may_own": True}),
        (OPTIONAL, {"spacing": 2, "may_own": True, "kind": HeldSweepEdits}),
        (COUNTS, {"spacing": 1}),
        (COUNTS, {"spacing": 1, "span": 1}),
        (COUNTS, {"spacing": 1, "kind": StandardSweepEdits}),
        (THRESHOLDS, {"spacing": 1, "kind": StandardSweepEdits}),
        (SIGNS, {"spacing": 1, "kind": StandardSweepEdits}),
        (SIGNS, {"spacing": 1, "span": 1, "kind": StandardSweepEdits}),
    ],
)
def test_sweeps_alone_give_the_posterior(case, route):
    chain, _ = sweeping(case, **route)
    assert largest_miss(chain, case) < Z_LIMIT


def with_sums_scaled(chain):
    state, honest = chain.state, MODEL(chain.state.model)

    @MODEL
    def scaling(run):
        honest(run)
        for tag in range(state.sum_count * state.want_sums):
            state.sums[tag] *= 0.8

    state.model = ctypes.cast(scaling, ctypes.c_void_p).value
    return scaling


def test_the_check_catches_wrong_sums():
    chain, _ = sweeping(OPTIONAL, spacing=2, may_own=True)
    _callback = with_sums_scaled(chain)
    assert largest_miss(chain, OPTIONAL, 8000) > Z_LIMIT


def test_without_births_the_last_run_corrects_even_wrong_sums():
    chain, _ = sweeping(CHAIN, spacing=1, span=1)
    _callback = with_sums_scaled(chain)
    assert largest_miss(chain, CHAIN, 8000) < Z_LIMIT


def test_the_check_catches_births_from_a_wrong_law():
    chain, move = sweeping(OPTIONAL, spacing=2, may_own=True)
    draw_more(chain, 1)
    table = move.own.scratch
    honest = EXTEND(table.supply)

    @EXTEND
    def shrinking(state, own):
        links = table.links.size
        honest(state, own)
        if table.links.size > links and not table.is_surveying:
            entries = chain.state.sites[chain.state.site_read].entries
            table.links[links].position = entries[entries.size - 1].position = (
                table.links[links].position ** 2
            )
        return 1

    table.supply = ctypes.cast(shrinking, ctypes.c_void_p).value
    assert largest_miss(chain, OPTIONAL, 4000) > Z_LIMIT


LABELS = r"let z = map (\_. sample categorical([1, 2, 3])) y in "


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LABELS + "observe_all(y, normal(z, 1))", [(1, 0, False)]),
        (LABELS + r"observe_all(y, normal(map (\k. if k > 1 then normal else 0) z, 1))", [(1, 0, True)]),
        (LABELS + "observe_all(drop 1 z, normal(take 39 z, 1))", [(1, 1, False)]),
        (LABELS + "observe_all(drop 2 z, normal(take 38 z + slice(z, 1, 39), 1))", [(3, 0, False)]),
        (LABELS + "observe_all(y, normal(cumsum (z - 1), 3))", []),
    ],
)
def test_warm_up_finds_the_route(text, expected):
    model = spcf.compile(f"let y = input vector in {text}", {"y": np.sin(np.arange(40.0))})
    chain = warmed_up(model, warmup=20)
    (move,) = [move for move in chain.moves if type(move) is SweepEdits]
    assert memory.view(move.own.routes)[["spacing", "span", "may_own"]].tolist() == expected


def test_a_restored_chain_sweeps_on_as_it_would_have():
    text = f"let y = input vector in {LABELS} observe_all(y, normal(z, 1)); sum(z)"
    model = spcf.compile(text, {"y": np.sin(np.arange(40.0))})
    first, second = warmed_up(model, warmup=20), make_chain(model, samples=1, warmup=20)
    second.restore(first.snapshot())
    assert draw_more(second, 20).tolist() == draw_more(first, 20).tolist()
    assert second.report().tuning["sweep_edits"] > 0


def test_components_separate_in_the_order_that_their_priors_favour():
    text = r"""let y = input vector in
    let weights = sample dirichlet([1, 1, 1]) in let means = sample normal([-3, 0, 3], 1) in
    for_each (\x. observe(x, normal(means[sample categorical(weights)], 1))) y; means"""
    model = spcf.compile(text, {"y": np.random.default_rng(0).normal(np.repeat([-3.5, 0, 3.5], 300))})
    for index in range(8):
        means = draw_more(warmed_up(model, index=index, warmup=100), 1)[1:]
        assert means == pytest.approx([-3.5, 0, 3.5], abs=0.5)
