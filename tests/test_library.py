"""The files of `spcf/library`, each against an independent truth."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import spcf
from spcf.model import as_sampled
from spcf.seam.replay import Replayer
from spcf.seam.run import Kind
from tests.compiler.runs import compiled

DRAWS = 4000


def model(file, text, data=None):
    return spcf.compile(f'import "{file}.spcf" in {text}', data)


def prior(file, text):
    """Independent draws of a result that is a fixed number of reals."""
    run: Replayer = compiled(f'import "{file}.spcf" in {text}')
    entries = iter(np.random.default_rng(0).standard_normal, None)
    return np.array([run(entries).value for _ in range(DRAWS)])


def assert_means(draws, truth):
    assert np.all(np.abs(draws.mean(0) - truth) <= 4 * draws.std(0) / np.sqrt(DRAWS) + 1e-12)


def test_sticks():
    draws = prior(
        "sticks",
        r"""let weights = truncated_sticks 3 2 in
        let first, second = (dirichlet_process 2 (\(). normal), pitman_yor_picker 0.25 1) in
        let a, b, c = (first (), first (), first ()) in
        (weights, sum(weights), a == b, a == b and b == c, a * a, second () == second ())""",
    )
    assert_means(draws, [3, 1 / 3, 2 / 9, 4 / 9, 1, 1 / 3, 1 / 3 * 2 / 4, 1, (1 - 0.25) / (1 + 1)])


def test_ordered_vectors_are_order_statistics():
    draws = prior("ordered", "(ordered 3 (exponential(1)), ordered_uniform 3 1 5, ordered_normal 3 1 2)")
    highest = 3 / (2 * np.sqrt(np.pi))
    assert_means(draws, [3, 1 / 3, 5 / 6, 11 / 6, 3, 2, 3, 4, 3, 1 - 2 * highest, 1, 1 + 2 * highest])


def test_the_flat_ordered_prior_has_density_one():
    """The weight against the trace's density is then the Jacobian of the map from traces to vectors."""
    flat, trace = model("ordered", "ordered_flat 3"), np.array([0.3, -1.0, 0.7])
    jacobian = [
        np.subtract(flat.value(trace + step), flat.value(trace - step)) / 2e-6 for step in 1e-6 * np.eye(3)
    ]
    assert np.all(np.diff(flat.value(trace)) > 0)
    assert flat.weight(trace) * stats.norm.pdf(trace).prod() == pytest.approx(abs(np.linalg.det(jacobian)))


def test_the_solver_follows_predators_and_prey_through_a_pulse():
    def slope(t, y):
        return [y[0] * (1.5 - y[1]) + 5 * np.exp(-9 * (t - 4) ** 2), y[1] * (y[0] - 3)]

    times = [0, 0.5, 0.5, 3, 10]
    text = rf"""let f t y = [y[0] * (1.5 - y[1]) + 5 * exp(-9 * (t - 4) ^ 2), y[1] * (y[0] - 3)] in
    [solve_ode f [10, 5] 0 {times}, solve_ode_within 1e-11 f [10, 5] 0 {times}]"""
    usual, tight = model("ode", text).value([])
    truth = integrate.solve_ivp(slope, (0, 10), [10, 5], "DOP853", rtol=1e-13, atol=1e-13, dense_output=True)
    np.testing.assert_allclose(usual, truth.sol(times).T, rtol=1e-4)
    np.testing.assert_allclose(tight, truth.sol(times).T, rtol=1e-8)


def test_a_solution_is_smooth_in_its_parameters_and_its_time():
    text = r"""let a, start, time = (normal, normal, exp(normal)) in
    factor((solve_ode (\_ y. dot([[a, 1], [-4, -0.5]], y)) [start, 1] 0 [time])[0][0]); 0"""
    solver, trace = model("ode", text), np.array([-0.3, 0.8, 1.0])

    def exact(a, start, log_time):
        return (linalg.expm(np.exp(log_time) * np.array([[a, 1], [-4, -0.5]])) @ [start, 1])[0]

    slopes = [(exact(*trace + step) - exact(*trace - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert solver.gradient(trace) == pytest.approx(slopes, abs=1e-5)
    assert {site.kind for site in as_sampled(solver.program, {}).sites} == {Kind.SMOOTH}


def test_a_solution_that_blows_up_or_runs_backwards_has_no_weight():
    solver = model("ode", r"solve_ode (\_ y. y * y) [1] 0 [normal]")
    assert solver.value([0.9]) == [[pytest.approx(10, rel=1e-5)]]
    assert [solver.weight([time]) for time in (1.1, -0.1)] == [0, 0]
