"""The primitives on matrices: their values against NumPy, and both back ends against each other."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import spcf
from spcf.compiler import ir
from spcf.compiler.blas import OneThread, address_of
from spcf.primitives import Cause
from spcf.seam.run import Status
from tests.compiler.runs import assert_agrees, close, compiled, interpreted, optimised

MATRICES = r"""
let n = input real in
let square = repeat n (\_. repeat n (\_. normal)) in
let wide = repeat n (\_. repeat 2 (\_. normal)) in
let b = repeat n (\_. normal) in
let covariance = matmul square (transpose square) + identity n in
let lower = cholesky(covariance) in
"""
WEIGH = r"let weigh m = factor(sum(map (\row. dot(sin(row), cumsum row)) m)) in "


def draws(trace, n):
    square, wide, b = np.split(np.array(trace), [n * n, n * n + 2 * n])
    return square.reshape(n, n), wide.reshape(n, 2), b


@pytest.mark.parametrize("n", [1, 9])
def test_values_are_numpys_and_gradients_agree(n):
    results = """[lower, solve(square, wide), solve_lower(lower, wide), solve_upper(transpose lower, wide),
      [solve(square, b), solve_lower(lower, b), solve_upper(transpose lower, b), diagonal(square)],
      [[log_det(square), log_det(covariance)]], diagonal_matrix(b), outer b wide[0], matmul square lower]"""
    text = MATRICES + WEIGH + f"let all = {results} in for_each weigh all; concat (concat all)"
    for run in assert_agrees(text, {"n": float(n)}, runs=1):
        square, wide, b = draws(run.trace, n)
        covariance = square @ square.T + np.eye(n)
        lower = np.linalg.cholesky(covariance)
        expected = [
            lower,
            *[np.linalg.solve(matrix, side) for side in (wide, b) for matrix in (square, lower, lower.T)],
            square.diagonal(),
            [np.linalg.slogdet(matrix)[1] for matrix in (square, covariance)],
            np.diag(b),
            np.outer(b, wide[0]),
            square @ lower,
        ]
        assert run.value[1:] == close(np.concatenate([np.ravel(each) for each in expected]).tolist())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cholesky([[1, 0], [0]])", Cause.NOT_SQUARE),
        ("diagonal([[1, 0, 0], [0, 1, 0]])", Cause.NOT_SQUARE),
        ("cholesky([[1, 0.5], [0, 1]])", Cause.ASYMMETRIC),
        ("cholesky([[1e-20, 1e-21], [2e-21, 1e-20]])", Cause.ASYMMETRIC),
        ("cholesky([[1, 2], [2, 1]])", Cause.NOT_POSITIVE_DEFINITE),
        ("cholesky(outer [0.1, 0.7] [0.1, 0.7])", Cause.NOT_POSITIVE_DEFINITE),
        ("log_det([[1, 0], [0, inf - inf]])", Cause.INFINITE_MATRIX),
        ("log_det([[1, 2, 3], [4, 5, 6], [7, 8, 9]] / 7)", Cause.SINGULAR),
        ("solve([[1, 2], [2, 4]], [1, 1])", Cause.SINGULAR),
        ("solve([[1, 0], [0, 1]], [1])", Cause.UNEQUAL_LENGTHS),
        ("solve([[1, 0], [0, 1]], [[1], [1, 2]])", Cause.RAGGED_MATRIX),
        ("solve_lower([[1, 1], [0, 1]], [1, 1])", Cause.NOT_LOWER_TRIANGULAR),
        ("solve_upper([[1, 0], [1, 1]], [1, 1])", Cause.NOT_UPPER_TRIANGULAR),
        ("solve_upper([[1, 1], [0, 0]], [1, 1])", Cause.SINGULAR),
    ],
)
def test_a_matrix_outside_a_domain_fails(text, cause):
    for run in (compiled(text)([]), interpreted(text)([])):
        assert (run.status, run.cause) == (Status.OUT_OF_DOMAIN, cause)


def test_a_badly_scaled_matrix_is_no_failure_and_nor_is_an_empty_one():
    text = """let none = diagonal_matrix([]) in
        (log_det([[1, 1e-20], [1, 3e-20]]), cholesky([[1e-30, 0.5], [0.5, 1e30]])[1, 1] / 1e15,
         log_det(none), length(cholesky(none)), length(solve(none, none)), length(solve([[2]], [[]])))"""
    assert assert_agrees(text, runs=1)[0].value == close([np.log(2e-20), np.sqrt(0.75), 0, 0, 0, 1])


def products(text):
    found = optimised(text, {})
    return sum(isinstance(item, ir.Compute) and item.primitive == "matmul" for item in found)


def test_only_large_products_go_to_blas():
    text = r"let a = repeat {0} (\_. repeat {0} (\_. normal)) in matmul a a"
    assert [products(text.format(n)) for n in (3, 8)] == [0, 1]


def test_a_large_product_still_carries_its_logarithm():
    text = "let a = exp(replicate 8 (replicate 8 (normal - 500))) in score((matmul a a)[0, 0])"
    assert compiled(text)([0.0]).log_weight == close(np.log(8) - 1000)


def test_a_kernel_matrix_is_built_a_row_at_a_time():
    text = r"""let xs = input vector in let rho = sample gamma(2, 2) in
        let k a b = exp(-(a - b)^2 / (2 * rho^2)) in map (\a. map (\b. k a b) xs) xs"""
    assert sum(isinstance(item, ir.Loop) for item in optimised(text, {"xs": np.arange(20.0)})) == 1


def test_blas_has_one_thread_while_a_program_needs_it():
    def threads():
        return min(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")

    address_of("dgemm")
    with threadpool_limits(2):
        limit, users = OneThread(), [set(), set()]
        limit.while_alive(users[0])
        limit.while_alive(users[1])
        assert [(threads(), users.pop())[0] for _ in range(2)] + [threads()] == [1, 1, 2]
        model = spcf.compile("log_det([[exp(normal)]])")
        assert (model.value([3.0]), threads()) == (close(3), 1)


def test_sines_of_a_vector_are_within_two_units_in_the_last_place():
    random = np.random.default_rng(0)
    angles = random.normal(size=4000) * 10.0 ** random.uniform(-3, 7, size=4000)
    angles = np.concatenate([angles, np.pi / 2 * random.integers(600_000, size=500), [0, 1e300]])
    text = "let xs = input vector in let ys = xs * sign(exp(normal)) in append (sin ys) (cos ys)"
    found = np.array(compiled(text, {"xs": angles})([0.0]).value[1:])
    np.testing.assert_array_max_ulp(found, np.concatenate([np.sin(angles), np.cos(angles)]), 2)
