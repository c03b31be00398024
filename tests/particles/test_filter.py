"""A filter's estimate of Z is unbiased, whatever it meets."""

import ctypes
import math

import numpy as np
import pytest
from scipy import stats

import spcf
from spcf.errors import SpcfError
from spcf.seam.legs import LEG
from spcf.seam.run import Run, Status
from spcf.seam.weight_function import Limits
from tests.particles.filters import CHAIN, compiled, estimates, filter_on, truth_of_chain, z_score
from tests.samplers.chains import Z_LIMIT

WALK = "last (scan (\\x _. let x = sample normal(x, 1) in observe(0, normal(x, 1)); x) 0 (range {}))"


def log_z_of_walk(length):
    steps = np.arange(1, length + 1)
    return stats.multivariate_normal(cov=np.minimum.outer(steps, steps) + np.eye(length)).logpdf(0 * steps)


@pytest.mark.parametrize("particles", [2, 20])
def test_the_estimate_is_unbiased(particles):
    found = estimates(filter_on(compiled(CHAIN)), particles, 40_000 // particles)
    assert abs(z_score(found, truth_of_chain().log_z)) < Z_LIMIT


def test_a_large_filter_that_stands_alone_is_unbiased_too():
    alone, matched = (estimates(filter_on(compiled(CHAIN), algo), 1000, 300) for algo in ("smc", "pgibbs"))
    assert abs(z_score(alone, truth_of_chain().log_z)) < Z_LIMIT
    assert alone.std() < 1.3 * matched.std()


def test_the_check_catches_a_filter_that_does_not_count_every_death():
    move = filter_on(compiled(CHAIN))
    honest, calls = LEG(move.own.scratch.model), iter(range(10**9))

    @LEG
    def forgiving(run, leg):
        honest(run, leg)
        if Run.from_address(run).status == Status.REJECTED and next(calls) % 4 == 0:
            honest(run, leg)

    move.own.scratch.model = ctypes.cast(forgiving, ctypes.c_void_p).value
    assert z_score(estimates(move, 20, 500), truth_of_chain().log_z) > Z_LIMIT


def test_the_interpreter_gives_the_same_evidence():
    found = estimates(filter_on(spcf.compile(WALK.format(3), backend="interpreter")), 3, 100)
    assert abs(z_score(found, log_z_of_walk(3))) < Z_LIMIT


def test_rare_conditions_do_not_starve_the_particles():
    """No run from the prior gets through, so the start too has to come from a filter."""
    model = compiled("for_each (\\_. condition(abs(sin(1e9 * normal)) > 0.999)) (range 60)")
    found = estimates(filter_on(model), 60, 100)
    assert abs(z_score(found, 60 * math.log(math.acos(0.999) / (math.pi / 2)))) < Z_LIMIT
    assert found.std() < 1.5


def test_the_estimate_is_unbiased_where_the_tries_run_out():
    found = estimates(filter_on(compiled("condition(flip 0.0002); score(1 + flip 0.5)")), 2, 600)
    assert 0 < np.isneginf(found).mean() < 0.3
    assert abs(z_score(found, math.log(0.0002 * 1.5))) < Z_LIMIT


def test_long_legs_that_are_mostly_cut_short_are_reweighted():
    model = compiled("""
        letrec count n = if n <= 0 then 0 else 1 + count (n - 1) in
        repeat 2 (\\_. score(if count (if flip 0.05 then 3000 else 0) > 0 then 20 else 1))
    """)
    assert abs(z_score(estimates(filter_on(model), 50, 1000), 2 * math.log(0.95 + 0.05 * 20))) < Z_LIMIT


def test_a_population_outlives_the_emptying_of_its_memory():
    """The legs make 40 MB of lists in all. The score at the end checks that each run still has its own."""
    model = compiled("""
        let total, xs = fold (\\(total, xs) _.
          let x = normal in factor(-0.5 * x * x); (total + x, replicate 8 x :: xs)) (0, []) (range 400) in
        factor(if abs(total - sum(map mean xs)) < 1e-9 then 0 else -1000); total
    """)
    roomy, tight = (filter_on(model, limits=Limits(memory=size)) for size in (1 << 30, 6 << 20))
    assert estimates(tight, 300, 2) == pytest.approx(estimates(roomy, 300, 2), abs=1e-9)
    assert tight.own.scratch.log_z == pytest.approx(-200 * math.log(2), abs=2.5)


def test_too_many_particles_for_the_memory_are_refused():
    model = compiled("sum (concat (repeat 3 (\\_. let x = normal in score(1); replicate 1000 x)))")
    for particles in (1000, 100_000):
        with pytest.raises(SpcfError, match="give fewer --particles, or raise --max-memory"):
            spcf.infer(model, algo="smc", particles=particles, max_memory=1 << 20, seed=1, progress=False)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"draws": 30}, Status.OVER_DRAWS),
        ({"steps": 3000}, Status.OVER_STEPS),
        ({"depth": 12}, Status.OVER_DEPTH),
    ],
)
def test_the_limits_hold_for_a_whole_run(limit, status):
    model = compiled("""
        let many = flip 0.5 in
        letrec down n = if n == 0 then 0 else 1 + down (n - 1) in
        letrec go n = if n == 0 then 0 else (
          repeat (if many then 9 else 1) (\\_. normal + down (if many then 11 else 0));
          score(1); 1 + go (n - 1)) in
        go 6
    """)
    move = filter_on(model, limits=Limits(**limit))
    before = sum(failure.count for failure in move.owner.report().failures)
    assert abs(z_score(estimates(move, 20, 200), math.log(0.5))) < Z_LIMIT
    (*failures,) = move.owner.report().failures
    assert {failure.status for failure in failures} == {status}
    assert sum(failure.count for failure in failures) > before + 200


def test_the_work_is_linear_in_the_length_of_a_deep_recursion():
    def work(length):
        text = "letrec go n x = if n == 0 then 0 else (let x = sample normal(x, 1) in "
        move = filter_on(compiled(text + f"observe(0, normal(x, 1)); x + go (n - 1) x) in go {length} 0"))
        before = move.chain.work
        estimates(move, 10, 1)
        return move.chain.work - before

    assert work(3000) == pytest.approx(100 * work(30), rel=0.1)
