"""The samplers that are built on filters keep the posterior, and state their errors truly."""

import ctypes
import math
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import spcf
from spcf.native import memory
from spcf.samplers.algorithms import smc
from spcf.samplers.moves.marginalise import Marginalise
from spcf.seam.legs import LEG, START, Leg
from spcf.seam.run import Run
from tests.particles.filters import CHAIN, compiled, truth_of_chain
from tests.samplers.chains import Z_LIMIT, draw_more, make_chain, mean_and_error, place, warmed_up

STARTS = 3000
EPIDEMIC = Path(__file__).with_name("epidemic.spcf")


@cache
def exact_starts():
    """Streams by site, and results."""
    truth, random = truth_of_chain(), np.random.default_rng(0)
    cells = random.choice(truth.masses.size, STARTS, p=truth.masses.ravel())
    stay, paths = truth.stays[cells // len(truth.paths), None], truth.paths[cells % len(truth.paths)]
    shares = random.random((2, *paths.shape))
    # A coin is true for the highest entries.
    coins = np.where(np.diff(paths, prepend=0) == 0, 1 - stay * shares[0], (1 - stay) * shares[0])
    waits = shares[1] * -np.expm1(-0.2 - 2 * paths * stay)
    streams = zip(*map(special.ndtri, ((stay - 0.2) / 0.7, coins, waits)), strict=True)
    return list(streams), np.c_[stay, paths.sum(axis=1), paths[:, 0]]


def largest_shift(chain, rounds=12):
    """The largest z-score among the paired changes that some attempts make, and the share that moved."""
    (streams, before), after = exact_starts(), []
    chain.state.tuning.rounds = rounds
    for start in streams:
        place(chain, start)
        chain.moves[0].own.until_refresh = 0
        after.append(draw_more(chain, 1)[1:])
    changes = np.hstack([after - before, np.square(after) - before**2])
    z = changes.mean(axis=0) / changes.std(axis=0) * math.sqrt(STARTS)
    return np.abs(z).max(), np.mean((np.abs(changes) > 1e-9).any(axis=1))


@contextmanager
def never_retaining(population):
    honest = LEG(population.sweep)

    @LEG
    def forgetful(state, address):
        population.retains = False
        honest(state, address)

    population.sweep = ctypes.cast(forgetful, ctypes.c_void_p).value
    yield


def test_the_starts_are_what_they_are_meant_to_be():
    (streams, results), chain = exact_starts(), warmed_up(compiled(CHAIN), "pgibbs")
    chain.state.tuning.rounds = 0
    for start, result in zip(streams[:20], results, strict=False):
        place(chain, start)
        assert draw_more(chain, 1)[1:] == pytest.approx(result)


@pytest.mark.parametrize("algo", ["pgibbs", "ipmcmc", "pmmh"])
def test_a_transition_with_two_particles_keeps_the_posterior(algo):
    shift, moved = largest_shift(warmed_up(compiled(CHAIN), algo, particles=2))
    assert moved > 0.25
    assert shift < Z_LIMIT


@pytest.mark.parametrize("algo", ["pgibbs", "ipmcmc", "pmmh"])
def test_the_check_catches_a_filter_that_does_not_retain_the_run(algo):
    chain = warmed_up(compiled(CHAIN), algo, particles=2)
    with never_retaining(chain.moves[0].own.scratch):
        assert largest_shift(chain, rounds=1)[0] > Z_LIMIT


def test_the_check_catches_parameters_that_are_weighed_wrongly():
    chain = warmed_up(compiled(CHAIN), "pmmh", particles=2)
    population = chain.moves[0].own.scratch
    honest = LEG(population.model)

    @LEG
    def tilted(run, leg):
        honest(run, leg)
        if Leg.from_address(leg).origin == START:
            Run.from_address(run).log_weight += 0.3 * special.ndtri(
                memory.view(chain.state.sites[0].entries)[0][0]
            )

    population.model = ctypes.cast(tilted, ctypes.c_void_p).value
    assert largest_shift(chain, rounds=2)[0] > Z_LIMIT


def marginalising(program):
    """A chain of the default sampler in which that move has all the work."""
    chain = warmed_up(compiled(program), warmup=400)
    (move,) = [move for move in chain.moves if type(move) is Marginalise]
    assert not move.leads()
    chain.state.survey.active = True
    assert move.take_form()
    move.try_out(math.inf)
    chain.state.survey.active, chain.state.tuning.rounds, move.own.particles = False, 1, 2
    memory.view(chain.state.tuning.shares)["per_round"] = [other is move for other in chain.moves]
    return chain, move


def test_the_default_samplers_move_keeps_the_posterior_and_the_check_catches_a_bias():
    chain, move = marginalising(CHAIN)
    shift, moved = largest_shift(chain, rounds=4)
    assert moved > 0.5
    assert shift < Z_LIMIT
    with never_retaining(move.own.scratch):
        assert largest_shift(chain, rounds=4)[0] > Z_LIMIT


def test_that_move_takes_turns_with_trajectories_that_hold_centred_entries():
    chain, _ = marginalising("""
        let scale = sample lognormal(0, 1) in let x = sample normal(0, scale) in observe(2, normal(x, 0.1));
        for_each (\\y. observe(y, normal(if flip 0.5 then x else 0, 1))) [1, 2.5]; log(scale)
    """)
    assert chain.state.tuning.has_centred
    memory.view(chain.state.tuning.shares)["per_round"][0] = 0.2
    log_scale, x = np.meshgrid(np.linspace(-4, 6, 400), np.linspace(1.3, 2.7, 200))
    density = stats.norm.pdf(log_scale) * stats.norm.pdf(x, 0, np.exp(log_scale)) * stats.norm.pdf(2, x, 0.1)
    for y in (1, 2.5):
        density *= stats.norm.pdf(y, x) + stats.norm.pdf(y)
    mean, error, ess = mean_and_error(draw_more(chain, 10_000)[None, :])
    assert ess > 2000
    assert mean == pytest.approx(np.average(log_scale, weights=density), abs=Z_LIMIT * error)


@pytest.mark.slow
def test_the_default_sampler_turns_to_that_move_for_an_epidemic():
    options = {"seed": 1, "jobs": 1, "progress": False}
    found, other = (spcf.infer(EPIDEMIC, algo=algo, **options).summary() for algo in ("np-dhmc", "pmmh"))
    assert found.trusted
    assert all("marginalise" in report.tuning for report in found.record.reports)
    for name, one in found.variables.items():
        assert one.mean == pytest.approx(
            other[name].mean, abs=Z_LIMIT * math.hypot(one.mcse, other[name].mcse)
        )


def test_pmmh_tunes_itself_and_estimates_the_evidence():
    chains = [make_chain(compiled(CHAIN), "pmmh", index, samples=500) for index in range(20)]
    tunings = [(chain.advance(), chain.report().tuning)[1] for chain in chains]
    z = np.array([(tuning["log_z"] - truth_of_chain().log_z) / tuning["log_z_se"] for tuning in tunings])
    assert abs(z.mean()) < Z_LIMIT / math.sqrt(len(z))
    assert z.std() == pytest.approx(1, abs=Z_LIMIT / math.sqrt(2 * len(z)))
    assert 2 < np.median([tuning["particles"] for tuning in tunings]) < 32


def test_smc_takes_its_errors_from_independent_filters(monkeypatch):
    """Filters as cheap as these share their draws only if a chain is given less work."""
    monkeypatch.setattr(smc, "_CHAIN_WORK", 1.0)
    truth, scores, seeds = truth_of_chain(), [], 60
    for seed in range(seeds):
        options = {"samples": 400, "particles": 25, "chains": 3, "jobs": 1, "progress": False}
        result = spcf.infer(compiled(CHAIN), algo="smc", seed=seed, **options)
        summary = result.summary()
        stay, whole = next(iter(summary.variables.values())), summary.importance
        scores.append(
            [(stay.mean - truth.means[0]) / stay.mcse, (whole.log_z - truth.log_z) / whole.log_z_se]
        )
    assert result.sample_stats["moved"].sum() == 3 * 16
    assert stay.ess_bulk < 400
    assert not summary.trusted
    assert np.abs(np.mean(scores, axis=0)).max() < Z_LIMIT / math.sqrt(seeds)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=Z_LIMIT / math.sqrt(2 * seeds))


def test_smc_adds_particles_until_its_filters_agree():
    model = compiled("for_each (\\_. observe(3, normal(normal, 0.5))) (range 40)")
    summary = spcf.infer(model, algo="smc", seed=1, samples=200, chains=1, progress=False).summary()
    assert summary.record.reports[0].tuning["particles"] > 1000
    log_z = 40 * stats.norm.logpdf(3, 0, math.hypot(1, 0.5))
    assert summary.importance.log_z == pytest.approx(log_z, abs=Z_LIMIT * summary.importance.log_z_se)


def test_a_constant_in_the_result_of_smc_is_no_cause_for_doubt(monkeypatch):
    monkeypatch.setattr(smc, "_CHAIN_WORK", 1.0)
    model = compiled("let x = normal in observe(0.3, normal(x, 2)); {x, constant: 0.1}")
    assert (
        spcf.infer(model, algo="smc", seed=1, samples=1000, particles=500, progress=False).summary().trusted
    )


@pytest.mark.parametrize("text", ["last (repeat 3 (\\_. score(1 + flip 0.5)))", "score(1 + flip 0.5)"])
def test_pmmh_needs_neither_parameters_nor_pauses(text):
    mean, error, _ = mean_and_error(make_chain(compiled(text), "pmmh").advance().values[None, :])
    assert mean == pytest.approx(5 / 3, abs=Z_LIMIT * error)
