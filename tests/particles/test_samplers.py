"""The samplers that are built on filters keep the posterior, and state their errors truly."""

import ctypes
import math
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import spcf
from spcf.native import memory
from spcf.samplers.algorithms import smc
from spcf.seam.legs import LEG, START, Leg
from spcf.seam.run import Run
from tests.particles.filters import CHAIN, compiled, truth_of_chain
from tests.samplers.chains import Z_LIMIT, draw_more, make_chain, place, warmed_up

STARTS = 3000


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


def largest_shift(chain):
    """The largest z-score among the paired changes that some attempts make, and the share that moved."""
    (streams, before), after = exact_starts(), []
    chain.state.tuning.rounds = 12
    for start in streams:
        place(chain, start)
        chain.moves[0].own.until_refresh = 0
        after.append(draw_more(chain, 1)[1:])
    changes = np.hstack([after - before, np.square(after) - before**2])
    z = changes.mean(axis=0) / changes.std(axis=0) * math.sqrt(STARTS)
    return np.abs(z).max(), np.mean((np.abs(changes) > 1e-9).any(axis=1))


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
    population = chain.moves[0].own.scratch
    honest = LEG(population.sweep)

    @LEG
    def forgetful(state, address):
        population.retains = False
        honest(state, address)

    population.sweep = ctypes.cast(forgetful, ctypes.c_void_p).value
    assert largest_shift(chain)[0] > Z_LIMIT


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
    assert largest_shift(chain)[0] > Z_LIMIT


def test_pmmh_tunes_itself_and_estimates_the_evidence():
    chains = [make_chain(compiled(CHAIN), "pmmh", index, samples=500) for index in range(20)]
    tunings = [(chain.advance(), chain.report().tuning)[1] for chain in chains]
    z = np.array([(tuning["log_z"] - truth_of_chain().log_z) / tuning["log_z_se"] for tuning in tunings])
    assert abs(z.mean()) < Z_LIMIT / math.sqrt(len(z))
    assert z.std() == pytest.approx(1, abs=Z_LIMIT / math.sqrt(2 * len(z)))
    assert all(2 <= tuning["particles"] < 32 for tuning in tunings)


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
