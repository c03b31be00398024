"""The Dirichlet process by `mem` that ships as an example."""

import numpy as np
import pytest

import spcf
from tests.grammar.helpers import ROOT
from tests.samplers.chains import Z_LIMIT, mean_and_error

pytestmark = pytest.mark.slow


def collapsed_gibbs(ys, sweeps, random):
    """The concentration and the number of clusters, with the sticks and the means integrated out."""
    labels, concentration = np.zeros(len(ys), int), 1.0
    for _ in range(sweeps):
        for item, y in enumerate(ys):
            others = np.arange(len(ys)) != item
            counts, sums = (np.bincount(labels[others], w, len(ys)) for w in (None, ys[others]))
            variances, prior = 1 / (counts + 1 / 25), counts.astype(float)
            prior[np.argmin(counts)] = concentration  # an empty one
            weights = (
                prior * np.exp(-((y - sums * variances) ** 2) / (2 + 2 * variances)) / np.sqrt(1 + variances)
            )
            labels[item] = np.searchsorted(weights.cumsum(), random.random() * weights.sum())
        clusters = len(set(labels))
        concentration = random.gamma(2 + clusters, 1 / (2 - np.log(random.beta(concentration, len(ys)))))
        yield concentration, clusters, labels[0] == labels[1]


def test_a_dirichlet_process_agrees_with_the_chinese_restaurant():
    ys = np.loadtxt(ROOT / "programs/data/clusters.csv", skiprows=1)
    truths = np.array(list(collapsed_gibbs(ys, 10_000, np.random.default_rng(0))), float)[200:].T
    result = spcf.infer(ROOT / "programs/dirichlet_process.spcf", seed=1, progress=False)
    assert not result.warnings
    for name, truth in zip(("concentration", "clusters", "first_two_together"), truths, strict=True):
        (found, error, _), (expected, its_error, _) = (
            mean_and_error(draws) for draws in (np.reshape(result[name], (4, -1)) * 1.0, truth[None, :])
        )
        assert found == pytest.approx(expected, abs=Z_LIMIT * np.hypot(error, its_error)), name
