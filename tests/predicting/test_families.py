"""The points of the families of vectors, of truncations and of tails."""

import numpy as np
import pytest
from scipy import special, stats

from spcf import builder as b
from tests.predicting.fits import assert_standard_normal, fit

COVARIANCE, SHIFTS = [[1, 0.8], [0.8, 2]], np.array([[0.0, 1], [2, 3], [-1, 0]])
DATA = {
    "pairs": np.array([[0.1, 1.2], [1.7, 3.4], [0.3, 0.8]]),
    "grades": np.array([0, 2, 1, 1]),
    "tallies": np.array([[1, 2], [5, 0]]),
    "sizes": np.array([0.4, 2.5]),
}
PROGRAM = f"""
let pairs = input matrix in let grades = input vector in let tallies = input matrix in
let sizes = input vector in let censored = [1.5, 3] in
let mu = sample normal(0, 1) in
observe_all(pairs, multi_normal(mu + {SHIFTS.tolist()}, {COVARIANCE}));
observe_all(grades, ordered_logistic(mu * [1, 2, 3, 4], [-1, 1]));
observe_all(tallies, multinomial([3, 5], [1, exp(mu)]));
let size = normal([mu, 1], 2) in
observe_all(sizes, truncated(size, [0, 1], inf));
factor(log_ccdf(censored, size));
{{mu}}
"""


def function(ctx, pairs, grades, tallies, sizes):
    import torch

    mu = ctx.normal()
    ctx.observe(pairs, b.multi_normal(mu + torch.tensor(SHIFTS), COVARIANCE))
    ctx.observe(grades, b.ordered_logistic(mu * torch.arange(1, 5), [-1, 1]))
    ctx.observe(tallies, b.multinomial([3, 5], [1, mu.exp()]))
    ctx.observe(sizes, b.truncated(b.normal([mu, 1], 2), [0, 1], np.inf))
    ctx.factor(ctx.log_ccdf([1.5, 3], b.normal([mu, 1], 2)))
    return {"mu": mu}


@pytest.mark.slow
@pytest.mark.parametrize("model", [PROGRAM, function], ids=["program", "function"])
def test_each_independent_draw_has_its_term_and_its_replicate(model):
    if model is function:
        pytest.importorskip("torch")
    options = {"algo": "rmh", "steps": 1, "chains": 1, "samples": 20, "warmup": 5}
    result = fit(model, DATA, predictive=True, log_likelihood=True, **options)
    mu = result["mu"][:, None]
    means, size = mu[..., None] + SHIFTS, stats.norm(np.hstack([mu, 1 + 0 * mu]), 2)
    edges = np.array([-np.inf, -1, 1, np.inf])[[DATA["grades"], DATA["grades"] + 1]]
    lower, upper = special.expit(edges[:, None] - mu * [1, 2, 3, 4])
    expected = {
        "pairs": stats.multivariate_normal.logpdf(DATA["pairs"] - means, cov=COVARIANCE),
        "grades": np.log(upper - lower),
        "tallies": stats.binom.logpmf([2, 0], [3, 5], special.expit(mu)),
        "sizes": size.logpdf(DATA["sizes"]) - size.logsf([0, 1]),
        "censored": size.logsf([1.5, 3]),
    }
    np.testing.assert_allclose(sum(terms.sum(1) for terms in expected.values()), result.log_weight)
    for name in [*DATA, "censored"] if model is PROGRAM else DATA:
        np.testing.assert_allclose(result.log_likelihood[name], expected[name])
    assert_standard_normal(
        (result.predictive["pairs"] - means) @ np.linalg.inv(np.linalg.cholesky(COVARIANCE)).T
    )
    assert (result.predictive["tallies"].sum(axis=2) == [3, 5]).all()
    assert (result.predictive["sizes"] > [0, 1]).all()
