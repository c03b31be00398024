"""Short fits, and a test of draws against a law."""

import numpy as np
from scipy import stats

import spcf

X = np.array([-1.5, -1.0, -0.4, 0.1, 0.3, 0.9, 1.4, 2.2])
Y = np.array([-2.1, -0.4, 0.6, 0.9, 2.2, 2.4, 4.3, 5.0])
TABLE = {"x": X, "y": Y}
LINE = """
let x = input vector in
let y = input vector in
let a = sample normal(0, 2) in
let b = sample normal(0, 2) in
observe_all(y, normal(a + b * x, 0.5));
{a, b}
"""


def fit(model, data=None, **options):
    usual = {"chains": 2, "samples": 200, "warmup": 100, "seed": 1, "progress": False}
    return spcf.infer(model, data, **usual | options)


def assert_standard_normal(independent):
    """It fails one sound sample in 10,000."""
    assert stats.kstest(np.ravel(independent), "norm").pvalue > 1e-4


def line_at(result, x):
    return result["a"][:, None] + result["b"][:, None] * np.asarray(x)


def notes_of(result):
    return " ".join(result.summary().notes)
