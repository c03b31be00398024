"""The files of `spcf/library`, each against an independent truth."""

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats
from scipy.spatial.distance import cdist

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


def matern(order, r):
    s = np.sqrt(2 * order) * r
    return 2 ** (1 - order) / special.gamma(order) * s**order * special.kv(order, s)


def test_kernels():
    xs, ys = np.random.default_rng(0).normal(size=(2, 4, 2))
    found = model(
        "kernels",
        """let xs = input matrix in let ys = input matrix in let r = row_distances xs ys in
        [ distances (column 0 xs) (column 0 ys), matern12 2 r, matern32 2 r, matern52 2 r,
          squared_exponential 2 r, rational_quadratic 2 3 r, periodic 2 0.7 r, linear 1 xs[0] ys[0] ]""",
        {"xs": xs, "ys": ys},
    ).value([])
    r = cdist(xs, ys)
    on_circles = [np.exp(2j * np.pi * each / 0.7) for each in (r, 0)]
    truths = [
        cdist(xs[:, :1], ys[:, :1]),
        *(matern(order, r / 2) for order in (0.5, 1.5, 2.5)),
        stats.norm.pdf(r, 0, 2) / stats.norm.pdf(0, 0, 2),
        integrate.quad_vec(lambda t: np.exp(-t * r**2 / 8) * stats.gamma.pdf(t, 3, scale=1 / 3), 0, 50)[0],
        np.exp(-(np.abs(on_circles[0] - on_circles[1]) ** 2) / 8),
        np.outer(xs[0] - 1, ys[0] - 1),
    ]
    for kernel, truth in zip(found, truths, strict=True):
        np.testing.assert_allclose(kernel, truth, rtol=1e-7)


def test_a_gaussian_process_is_conditioned_as_its_joint_precision_says():
    xs, ys = np.array([0, 0.4, 1.5, 0.2, 2]), [1, 0.5, -1]
    run = model(
        "kernels",
        """let old, new, ys = ([0, 0.4, 1.5], [0.2, 2], [1, 0.5, -1]) in
        let k a b = matern12 1 (distances a b) in
        observe(ys, gaussian_process (k old old) 0.3);
        gp_posterior (k old old) 0.3 ys (k new old) (k new new)""",
    ).evaluate([])
    joint = np.exp(-np.abs(xs - xs[:, None])) + np.diag([0.09] * 3 + [0] * 2)
    precision = np.linalg.inv(joint)
    covariance = np.linalg.inv(precision[3:, 3:])
    assert run.log_weight == pytest.approx(stats.multivariate_normal(cov=joint[:3, :3]).logpdf(ys))
    np.testing.assert_allclose(run.value["covariance"], covariance)
    np.testing.assert_allclose(run.value["mean"], -covariance @ precision[3:, :3] @ ys)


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
