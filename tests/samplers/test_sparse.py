"""Sparse curvatures: finding and factorising them, and trajectories that have one for their metric."""

import math

import numpy as np
import pytest
from scipy import special, stats

from spcf.samplers.hamiltonian.sparse import Factor, Way, eliminate
from spcf.samplers.hamiltonian.stencil import find_stencil
from tests.samplers.chains import Z_LIMIT, make_chain, mean_and_error, warmed_up

SIDE = 7
SIZE = SIDE * SIDE + 1


def grid_with_hub():
    """A precision whose factor needs places that it has not. Its rows are in no helpful order."""
    random, line = np.random.default_rng(0), np.eye(SIDE, k=1)
    upper = np.ones((SIZE, SIZE))
    upper[1:, 1:] = np.kron(line, np.eye(SIDE)) + np.kron(np.eye(SIDE), line)
    upper = np.triu(upper * random.uniform(-1, 1, upper.shape), 1)
    matrix, order = upper + upper.T, random.permutation(SIZE)
    return (matrix + np.diag(0.1 + np.abs(matrix).sum(axis=1)))[np.ix_(order, order)]


def stencil_of(matrix, most_products=math.inf):
    size = len(matrix)
    return find_stencil(lambda rows: -rows @ matrix, np.ones(size), np.ones(size), 0.01, most_products)


def test_a_few_gradients_give_the_whole_curvature():
    stencil = stencil_of(matrix := grid_with_hub())
    found, places = stencil.curvature(lambda rows: -rows @ matrix, np.zeros(SIZE)), stencil.elimination
    assert found == pytest.approx(matrix[places.rows, places.columns], abs=1e-12)
    assert np.count_nonzero(found) == np.count_nonzero(np.tril(matrix))
    assert stencil.runs < SIZE / 3


def test_a_factor_gives_the_inverse_and_refuses_a_matrix_that_is_not_definite():
    chain, matrix = warmed_up("let x = sample normal(0, 1) in observe(0, normal(x, 1)); x"), grid_with_hub()
    places, job, unit = stencil_of(matrix).elimination, chain.moves[0].own.scratch.job, np.eye(SIZE)
    factor = Factor(chain.state, job, places, matrix[places.rows, places.columns])
    root = factor.times(unit, Way.FORWARD).T
    assert root @ root.T == pytest.approx(np.linalg.inv(matrix), abs=1e-12)
    assert factor.times(unit, Way.TRANSPOSED) == pytest.approx(root, abs=1e-12)
    assert factor.times(root.T, Way.INVERSE) == pytest.approx(unit, abs=1e-12)
    assert 2 * job.log_det == pytest.approx(np.linalg.slogdet(matrix)[1])
    with pytest.raises(np.linalg.LinAlgError):
        Factor(chain.state, job, places, (matrix - 2 * unit)[places.rows, places.columns])


def test_a_hub_is_left_until_last_and_so_fills_nothing_in():
    elimination = eliminate([list(range(50)) if i == 7 else [i, 7] for i in range(50)], math.inf)
    assert len(elimination.rows) == 2 * 50 - 1


def test_a_dense_curvature_is_given_up():
    assert stencil_of(np.ones((50, 50)), most_products=1000) is None


def agrees_with_grid(draws, grid, log_mass):
    mass = special.softmax(log_mass)
    mean = mass @ grid
    for values, truth in ((draws, mean), ((draws - mean) ** 2, mass @ (grid - mean) ** 2)):
        found, error, ess = mean_and_error(values[None, :])
        assert ess > 1000
        assert abs(found - truth) < Z_LIMIT * error


@pytest.mark.parametrize("algo", ["np-dhmc", "np-nuts"])
def test_a_random_walk_gets_a_sparse_metric(algo):
    size, random = 300, np.random.default_rng(1)
    y = random.normal(size=size).cumsum() + 0.4 * random.normal(size=size)
    program = f"""let drift = sample half_normal(2) in
    let levels = scan (\\level _. sample normal(level, drift)) 0 (range {size}) in
    observe_all({y.tolist()}, normal(levels, 0.4)); drift"""
    chain, steps, grid = make_chain(program, algo, samples=8000), np.eye(size), np.linspace(0.5, 1.5, 400)
    draws = chain.advance().values
    assert chain.report().tuning["sparse_metric"] == 3 * size
    steps -= np.eye(size, k=-1)
    squares, axes = np.linalg.eigh(steps @ steps.T)
    sds = np.sqrt(grid[:, None] ** 2 + 0.16 * squares)
    agrees_with_grid(draws, grid, stats.norm.logpdf(steps @ y @ axes, scale=sds).sum(axis=1) - grid**2 / 8)


def test_a_sparse_metric_goes_with_rescaled_entries():
    size, random = 300, np.random.default_rng(2)
    blur = np.eye(size, size + 1) + 0.5 * np.eye(size, size + 1, k=1)
    y = blur @ random.normal(size=size + 1) + 0.3 * random.normal(size=size)
    program = f"""let tau = sample half_normal(2) in
    let shocks = tau * sample normal(replicate {size + 1} 0, 1) in
    observe_all({y.tolist()}, normal(take {size} shocks + 0.5 * tail shocks, 0.3)); tau"""
    chain, grid = make_chain(program, samples=8000), np.linspace(0.5, 1.5, 400)
    draws = chain.advance().values
    assert chain.moves[0].own.rescaling.links.size and chain.moves[0].own.factor.size
    squares, axes = np.linalg.eigh(blur @ blur.T)
    sds = np.sqrt(grid[:, None] ** 2 * squares + 0.09)
    agrees_with_grid(draws, grid, stats.norm.logpdf(y @ axes, scale=sds).sum(axis=1) - grid**2 / 8)
