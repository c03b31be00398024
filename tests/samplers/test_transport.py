"""Latent Gaussian models: that warm-up finds their scales, and that the move which uses them is exact."""

import ctypes
import math
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import spcf
from spcf.native import memory
from spcf.samplers.hamiltonian import blas
from spcf.samplers.hamiltonian.traces import Traces
from spcf.samplers.moves.transport import Transport
from spcf.seam.run import MODEL
from tests.samplers.chains import Z_LIMIT, draw_more, make_chain, mean_and_error, place, warmed_up

# One scale has two walls and one has none. Effects `a` are not Gaussian, and `b` lie hard against walls.
AWKWARD = """
let s = sample uniform(0, 2) in
let t = sample lognormal(-0.3, 0.7) in
let a = sample normal([0, 0, 0], s) in
let b = sample uniform([-1, -1], 1) in
observe_all([0, 3, 1], poisson(exp a));
observe_all([1.2, -0.8], normal(b + 0.3 * a[1], t));
observe(0.5, normal(b[0] + b[1], 0.6));
[log s, log t, a[0], a[1], b[0], b[1]]
"""
FUNNEL = """
let v = sample normal(0, 3) in
let x = repeat 9 (\\_. sample flat()) in observe_all(x, normal(0, exp(v / 2))); v
"""
STARTS = 2000


@cache
def exact_draws():
    """Streams by site, and results, by resampling from the prior."""
    random = np.random.default_rng(0)
    q = random.normal(size=(1_000_000, 7))
    s, t = 2 * special.ndtr(q[:, :1]), np.exp(0.7 * q[:, 1:2] - 0.3)
    a, b = s * q[:, 2:5], 2 * special.ndtr(q[:, 5:]) - 1
    log_weight = (a * [0, 3, 1] - np.exp(a)).sum(axis=1) - ((b.sum(axis=1) - 0.5) / 0.6) ** 2 / 2
    log_weight -= (((b + 0.3 * a[:, 1:2] - [1.2, -0.8]) / t) ** 2 / 2 + np.log(t)).sum(axis=1)
    mass = special.softmax(log_weight)
    assert 1 / (mass @ mass) > 10 * STARTS  # so that few are drawn twice
    kept = random.choice(len(q), STARTS, p=mass)
    return q[kept], np.hstack([np.log(s), np.log(t), a[:, :2], b])[kept]


def transport_of(chain):
    (move,) = [move for move in chain.moves if type(move) is Transport]
    return move


def scale_sites(chain):
    return memory.view(transport_of(chain).own.latent.scales)["place"]["site"].tolist()


@cache
def awkward():
    return spcf.compile(AWKWARD)


def transporting_chain():
    chain, q = warmed_up(awkward(), warmup=100), exact_draws()[0][:64]
    move = transport_of(chain)
    with blas.calculating():
        move.prepare(Traces(np.tile([1, 1, 3, 2], (len(q), 1)), q.ravel(), np.zeros(q.size, bool)), math.inf)
    move.own.boldness, move.own.angle, move.own.proposals = 0.2, 0.8, 4
    memory.view(chain.state.tuning.shares)["per_round"] = [other is move for other in chain.moves]
    chain.state.tuning.rounds = 3
    return chain


def largest_shift(chain):
    q, before = exact_draws()
    after = np.empty_like(before)
    for i, start in enumerate(q):
        place(chain, np.split(start, [1, 2, 5]))
        after[i] = draw_more(chain, 1)[1:]
    assert np.mean(np.abs(after - before) > 1e-6, axis=0).min() > 0.6
    changes = np.hstack(
        [after - before, after**2 - before**2, (after[:, :1] * after - before[:, :1] * before)]
    )
    return np.abs(changes.mean(axis=0) / changes.std(axis=0)).max() * math.sqrt(len(q))


def test_transport_keeps_the_posterior():
    chain = transporting_chain()
    assert scale_sites(chain) == [0, 1]
    assert transport_of(chain).own.latent.walls.size == 4
    assert largest_shift(chain) < Z_LIMIT


@pytest.mark.parametrize("missing", ["of the scale", "of the effects"])
def test_the_check_catches_a_missing_jacobian(missing):
    chain = transporting_chain()
    state, room, honest = chain.state, transport_of(chain).own.scratch, MODEL(chain.state.model)

    @MODEL
    def planted(run):
        honest(run)
        s = state.sites[0].entries[0].position
        for made in (room.here, room.there):
            if made.free.size and math.isclose(2 * special.expit(made.free[0]), s, rel_tol=1e-12):
                of_scale = math.log(s * (2 - s) / 4)
                state.log_density -= of_scale if missing == "of the scale" else made.log_volume - of_scale
                return

    state.model = ctypes.cast(planted, ctypes.c_void_p).value
    assert largest_shift(chain) > Z_LIMIT


@cache
def trend():
    """A trend whose slope drifts, seen through noise: its program, and exact moments of both log scales."""
    size, random = 120, np.random.default_rng(2)
    y = 0.02 * random.normal(size=size).cumsum().cumsum() + 0.5 * random.normal(size=size)
    program = f"""
    let drift = sample lognormal(-3, 1) in
    let noise = sample lognormal(0, 1) in
    let x = repeat {size} (\\_. sample flat()) in
    let slopes = tail x - take {size - 1} x in
    observe_all(tail slopes, normal(take {size - 2} slopes, drift));
    observe_all({y.tolist()}, normal(x, noise));
    [log drift, log noise]"""
    differences = np.diff(np.eye(size), 2, axis=0)
    squares, axes = np.linalg.eigh(differences @ differences.T)
    grid = np.stack(np.meshgrid(np.linspace(-8, 0, 161), np.linspace(-1.3, 0, 81))).reshape(2, -1)
    variances = np.exp(2 * grid[0, :, None]) + np.exp(2 * grid[1, :, None]) * squares
    log_mass = stats.norm.logpdf(differences @ y @ axes, scale=np.sqrt(variances)).sum(axis=1)
    mass = special.softmax(log_mass - ((grid[0] + 3) ** 2 + grid[1] ** 2) / 2)
    return spcf.compile(program), grid @ mass, grid**2 @ mass - (grid @ mass) ** 2


def test_a_state_space_model_is_led_by_transport():
    model, means, variances = trend()
    chain = make_chain(model)
    draws = chain.advance().values.reshape(-1, 3)[:, 1:]
    assert chain.report().tuning["transport"] == 1
    assert scale_sites(chain) == [0, 1]
    for column, mean, variance in zip(draws.T, means, variances, strict=True):
        for values, truth in ((column, mean), ((column - mean) ** 2, variance)):
            found, error, ess = mean_and_error(values[None, :])
            assert ess > 500
            assert abs(found - truth) < Z_LIMIT * error


def test_a_chain_that_transport_leads_goes_on_from_a_snapshot():
    first, second = (make_chain(trend()[0], samples=20) for _ in range(2))
    first.advance()
    second.restore(first.snapshot())
    assert np.array_equal(draw_more(first, 50), draw_more(second, 50))


@pytest.mark.parametrize("index", range(4))
def test_a_funnel_that_was_written_centred_has_one_scale(index):
    chain = make_chain(FUNNEL, index=index)
    draws = chain.advance().values
    assert scale_sites(chain) == [0]
    found, error, _ = mean_and_error(1.0 * (draws[None, :] < -5))
    assert abs(found - stats.norm.cdf(-5 / 3)) < Z_LIMIT * error < 0.04


def test_a_model_that_trajectories_suit_is_left_to_them():
    chain = warmed_up("let x = sample normal(replicate 30 0, 1) in observe_all(range 30, normal(x, 1)); x")
    assert not transport_of(chain).own.latent.effects.size
