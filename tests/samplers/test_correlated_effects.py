"""Correlated group effects mix whether the data pin them or not. The truth is by quadrature."""

import numpy as np
import pytest
from scipy import stats

import spcf
from tests.grammar.helpers import ROOT

PROGRAM = ROOT / "programs" / "correlated_slopes.spcf"


def sales(noise):
    """Those beside the program, or others at the same prices with that much noise."""
    table = np.genfromtxt(
        PROGRAM.parent / "data" / "towns.csv", None, delimiter=",", names=True, encoding="utf-8"
    )
    columns = {name: table[name] for name in table.dtype.names}
    if noise:
        random, (towns, codes) = np.random.default_rng(0), np.unique(table["town"], return_inverse=True)
        intercept, slope = random.multivariate_normal([2, -1], [[0.5, -0.2], [-0.2, 0.2]], len(towns))[
            codes
        ].T
        columns["demand"] = random.normal(intercept + slope * table["price"], noise)
    return columns


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def exact_means(table):
    """Each town's least-squares line is normal around the means, which are then integrated out too."""
    lines, squares = [], 0.0
    for town in np.unique(table["town"]):
        rows = table["town"] == town
        design, y = np.vander(table["price"][rows], 2, increasing=True), table["demand"][rows]
        spread = np.linalg.inv(design.T @ design)
        lines.append((line := spread @ design.T @ y, spread))
        squares += ((y - design @ line) ** 2).sum()
    freedom = len(table["town"]) - 2 * len(lines)
    noises = np.sqrt(squares / freedom) * midpoints(0.72, 1.32, 14)
    first, second, rho, noise = np.meshgrid(
        midpoints(0, 4, 40), midpoints(0, 2.4, 40), midpoints(-1, 1, 32), noises, sparse=True
    )
    log_mass = stats.norm.logpdf(first, 0, 2) + stats.norm.logpdf(second, 0, 2) + np.log1p(-(rho**2))
    log_mass = log_mass - noise**2 / 2 - freedom * np.log(noise) - squares / (2 * noise**2)
    p, q, r, u, v = (
        1 / 25,
        0.0,
        1 / 25,
        0.0,
        0.0,
    )  # the means' precision [[p, q], [q, r]], and its product with them
    for (x, y), spread in lines:
        a, c = first**2 + noise**2 * spread[0, 0], second**2 + noise**2 * spread[1, 1]
        b = rho * first * second + noise**2 * spread[0, 1]
        det = a * c - b * b
        log_mass = log_mass - (np.log(det) + (c * x * x - 2 * b * x * y + a * y * y) / det) / 2
        p, q, r, u, v = (
            p + c / det,
            q - b / det,
            r + a / det,
            u + (c * x - b * y) / det,
            v + (a * y - b * x) / det,
        )
    det = p * r - q * q
    means = (r * u - q * v) / det, (p * v - q * u) / det
    log_mass = log_mass + (u * means[0] + v * means[1] - np.log(det)) / 2
    mass = np.exp(log_mass - log_mass.max())
    values = zip(
        ["means[0]", "means[1]", "sds[0]", "sds[1]", "rho", "noise"],
        [*means, first, second, rho, noise],
        strict=True,
    )
    return {name: (mass * value).sum() / mass.sum() for name, value in values}


@pytest.mark.slow
@pytest.mark.parametrize("noise", [None, 0.01, 4], ids=["shipped", "pinned", "loose"])
def test_the_posterior_is_right_and_trusted(noise):
    table = sales(noise)
    result = spcf.infer(PROGRAM, {"sales": table}, seed=1, jobs=1, progress=False)
    assert not result.warnings
    for name, truth in exact_means(table).items():
        found = result.summary().variables[name]
        assert abs(found.mean - truth) < 4.5 * found.mcse, name
        assert found.ess_bulk > 1000, name
