"""Start many chains at exact posterior draws, apply one kernel, and see that the law is unchanged."""

import ctypes
from functools import cache

import numpy as np
import pytest
from scipy import stats

import spcf
from spcf.native import memory
from spcf.samplers.core.state import Form
from spcf.samplers.moves import MOVES
from spcf.samplers.moves.edit import CollapsedJump, Edit, FittedBirth, RefittedJump
from spcf.samplers.moves.sweep_edits import SweepEdits
from spcf.seam.run import EXTEND, Stream
from tests.samplers.chains import Z_LIMIT, draw_more, place, warmed_up

# Correlated smooth entries, a jump in q with a wall, a loop whose terms are not exchangeable, and a
# second stream that grows with it.
PROGRAM = """
let a = sample normal(0, 1) in
let b = sample normal(0, 1) in
let c = sample normal(0, 1) in
condition(c > -1);
letrec terms n total =
  let total = total + 0.5 * n * sample normal(0, 1) in
  let total = total + 0.3 * sample normal(0, 1) in
  if sample uniform(0, 1) < 0.4 then (n, total) else terms (n + 1) total
in
let n, total = terms 1 0 in
observe(1, normal(a + b, 0.3));
observe(1.5, normal(total + (if c > 0.5 then a else 0), 0.7));
[a, b, c, n, total]
"""
LONGEST = 40  # a longer loop has prior probability 10⁻⁹
STARTS = 20_000
APPLICATIONS = 10
ATTEMPT = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)


@cache
def exact_draws():
    """Streams by site, and results, by rejection from the prior in NumPy."""
    random, tries = np.random.default_rng(0), 100 * STARTS
    a, b, c = random.normal(size=(3, tries))
    kept = (c > -1) & (random.random(tries) < np.exp(-0.5 * ((a + b - 1) / 0.3) ** 2))
    a, b, c = a[kept], b[kept], c[kept]
    x, y, stop = random.normal(size=(3, len(a), LONGEST))
    n, index = np.argmax(stats.norm.cdf(stop) < 0.4, axis=1) + 1, np.arange(1, LONGEST + 1)
    total = np.sum((0.5 * index * x + 0.3 * y) * (index <= n[:, None]), axis=1)
    chance = np.exp(-0.5 * ((total + a * (c > 0.5) - 1.5) / 0.7) ** 2)
    kept = np.flatnonzero(random.random(len(a)) < chance)[:STARTS]
    assert len(kept) == STARTS
    streams = [([a[i]], [b[i]], [c[i]], x[i], y[i], stop[i]) for i in kept]
    return streams, np.column_stack([a, b, c, n, total])[kept]


def statistics(results):
    a, b, c, n, total = results.T
    misfit = total + a * (c > 0.5) - 1.5
    return np.array(
        [a, a * a, b, (a + b - 1) ** 2, c, c * c, c > 0.5, n, n == 1, total, misfit, misfit**2], float
    )


def largest_shift(chain):
    """The largest z-score among the statistics' paired changes, and the share of chains that moved."""
    streams, before = exact_draws()
    after = np.empty_like(before)
    for i, start in enumerate(streams):
        place(chain, start)
        after[i] = draw_more(chain, 1)[1:]
    changes = statistics(after) - statistics(before)
    changes = changes[changes.any(axis=1)]
    z = changes.mean(axis=1) / (changes.std(axis=1) / np.sqrt(STARTS))
    return np.abs(z).max(), np.mean((after != before).any(axis=1))


model = cache(lambda: spcf.compile(PROGRAM))


def address(callback):
    return ctypes.cast(callback, ctypes.c_void_p).value


def transition_alone(algo, **settings):
    chain = warmed_up(model(), algo, **settings)
    memory.view(chain.state.tuning.shares)["per_round"] = [move is chain.moves[0] for move in chain.moves]
    chain.state.tuning.rounds = {"lmh": 4 * APPLICATIONS, "rmh": 4 * APPLICATIONS, "np-rhmc": 6}.get(
        algo, APPLICATIONS
    )
    return chain


@pytest.mark.parametrize("algo", ["np-dhmc", "np-hmc", "np-rhmc", "np-nuts", "lmh", "rmh", "pgibbs"])
def test_a_transition_keeps_the_posterior(algo):
    shift, moved = largest_shift(transition_alone(algo))
    assert moved > 0.8
    assert shift < Z_LIMIT


@pytest.mark.parametrize("algo", ["np-dhmc", "np-rhmc", "np-nuts"])
def test_a_transition_keeps_it_with_coarse_steps_and_pinned_entries_that_go_unused(algo):
    chain = transition_alone(algo, steps=5, step_size=0.4)
    site = chain.state.sites[3]
    site.pinned = 3
    scales = memory.allocate(site.scales, 3)
    scales["centre"], scales["width"] = 0.3, 0.3
    chain.state.tuning.usual_steps = 1  # so that reach refuses some runs
    memory.view(chain.state.sites)["horizon"] = 1
    shift, moved = largest_shift(chain)
    assert moved > 0.8
    assert shift < Z_LIMIT


ON_STREAMS = [
    kind
    for kind in MOVES
    if kind.form == Form.STANDARD and not issubclass(kind, SweepEdits) and not kind.is_lazy
]
FITTED = [pytest.param(kind, marks=pytest.mark.slow) for kind in (FittedBirth, CollapsedJump, RefittedJump)]


@pytest.mark.parametrize("kind", [*ON_STREAMS, Edit, *FITTED], ids=lambda kind: kind.name)
def test_a_move_keeps_the_posterior(kind):
    """With continuous jump draws and a wall. test_moves.py has every move, on discrete programs."""
    chain = transition_alone("np-dhmc")
    attempts = 10 if kind in ON_STREAMS else 2 / APPLICATIONS
    memory.view(chain.state.tuning.shares)["per_round"] = [
        attempts * (type(move) is kind) for move in chain.moves
    ]
    shift, moved = largest_shift(chain)
    assert moved > 0.4
    assert shift < Z_LIMIT


def test_the_check_catches_a_kernel_that_retries_when_it_is_rejected():
    chain = transition_alone("lmh")
    honest = ATTEMPT(chain.state.plan.kernels[0].attempt)

    @ATTEMPT
    def retrying(state, own):
        chain.state.point.moved = False
        while not chain.state.point.moved:
            honest(state, own)
        return 1

    chain.state.plan.kernels[0].attempt = address(retrying)
    assert largest_shift(chain)[0] > Z_LIMIT


def test_the_check_catches_new_entries_from_a_slightly_wrong_law():
    chain = transition_alone("np-dhmc")
    honest = EXTEND(chain.state.extend)

    @EXTEND
    def shrinking(state, stream):
        created = honest(state, stream)
        entries = Stream.from_address(stream).entries
        entries[entries.size - 1].position *= 0.9
        return created

    chain.state.extend = address(shrinking)
    assert largest_shift(chain)[0] > Z_LIMIT
