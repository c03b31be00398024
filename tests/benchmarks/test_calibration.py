"""The programs that calibrate the verdict, their truths, and how a run is held against those."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.calibration.case import Truth, by_quadrature, linear_fit
from benchmarks.calibration.kinds import KINDS
from benchmarks.calibration.trial import misses
from spcf.grammar import require_data_result
from tests.grammar.helpers import check
from tests.results.runs import correlated, normals

GENERATORS = [generate for kind in KINDS.values() for generate in kind]


@pytest.mark.parametrize("generate", GENERATORS, ids=lambda generate: generate.__name__)
def test_a_generator_writes_programs_with_finite_truths(generate):
    for seed in range(3):
        case = generate(np.random.default_rng(seed))
        require_data_result(check(case.text))
        assert bool(case.truths) != (generate in KINDS["improper"])
        assert np.isfinite(list(case.truths.values())).all()


def test_quadrature_finds_a_narrow_peak():
    truth = by_quadrature(lambda x: stats.norm.logpdf(x, 3, 1e-4), -40, 25)
    assert truth == pytest.approx((3, 1e-4))


def test_a_linear_fit_has_the_evidence_of_the_marginal_normal():
    design, ys = normals(6, 2), normals(1, 6, seed=1)[0]
    marginal = stats.multivariate_normal(cov=9 * design @ design.T + 0.25 * np.eye(6))
    assert linear_fit(design, ys, 3, 0.5).log_evidence == pytest.approx(marginal.logpdf(ys))


@pytest.mark.parametrize(
    ("draws", "miss"),
    [
        (normals(4, 2500), ""),
        (normals(4, 2500) + 0.1, "mean"),
        (normals(4, 2500) * 0.9, "sd"),
        (correlated(0.999) + 2, "mean"),
        (np.full((4, 2500), 0.1), "mean"),
    ],
)
def test_a_planted_error_is_a_miss(draws, miss):
    assert next(misses(draws, Truth(0, 1)), "").partition(" ")[0] == miss
