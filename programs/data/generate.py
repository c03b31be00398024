"""Writes the example data sets beside this script. Run it with no arguments; the seed is fixed."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SEED = 2021
Table = NDArray[np.float64]


def points(random: np.random.Generator) -> Table:
    """The paper's mixture with 9 clusters: 200 points to fit, then 50 to test on."""
    means = random.uniform(0, 100, size=(9, 3))
    return random.normal(means[random.integers(9, size=250)], 10)


def counts(random: np.random.Generator) -> Table:
    return random.poisson(np.repeat([3, 9, 5], [30, 40, 30])).astype(float)


def curve(random: np.random.Generator) -> Table:
    x = np.linspace(-1, 1, 40)
    return np.column_stack([x, random.normal(np.polynomial.legendre.legval(x, [1, -1, 0.5, 1.5]), 0.3)])


def arma(random: np.random.Generator) -> Table:
    series, value, last_error = [], 0.0, 0.0
    for error in random.normal(0, 0.5, size=200):
        value, last_error = 0.5 + 0.7 * value + 0.3 * last_error + error, error
        series.append(value)
    return np.array(series)


def garch(random: np.random.Generator) -> Table:
    series, variance = [], 1.0
    for standard in random.normal(size=400):
        shock = np.sqrt(variance) * standard
        series.append(0.1 + shock)
        variance = 0.2 + 0.3 * shock**2 + 0.5 * variance
    return np.array(series)


def hmm(random: np.random.Generator) -> Table:
    series, state = [], int(random.integers(2))
    for _ in range(200):
        series.append(random.normal((-1, 2)[state], 1))
        state = state if random.random() < (0.9, 0.8)[state] else 1 - state
    return np.array(series)


def ark(random: np.random.Generator) -> Table:
    beta, series = np.array([0.6, 0.3, 0.1, -0.1, -0.2]), [0.0] * 5
    for noise in random.normal(0, 0.15, size=200):
        series.append(0.1 + beta @ series[:-6:-1] + noise)
    return np.array(series[5:])


def schools(random: np.random.Generator) -> Table:
    sigma = random.integers(9, 19, size=8)
    return np.column_stack([np.round(random.normal(random.normal(5, 4, size=8), sigma)), sigma])


def children(random: np.random.Generator) -> Table:
    mom_iq = np.round(random.normal(100, 15, size=400))
    return np.column_stack([np.round(random.normal(25 + 0.6 * mom_iq, 18)), mom_iq])


def clusters(random: np.random.Generator) -> Table:
    return random.normal(random.choice([-6.0, 0.0, 5.0], size=20), 1)


def towns(random: np.random.Generator) -> list[str]:
    """Lines of text. Each town has an intercept and a slope, and these are correlated."""
    names = [
        start + end
        for start in ("Ash", "Elm", "Hazel", "Oak", "Thorn", "Yew")
        for end in ("by", "ford", "ley", "ton")
    ]
    effects = random.multivariate_normal([2, -1], [[1, -0.3], [-0.3, 0.25]], len(names), method="cholesky")
    sizes = random.choice([2, 3, 5, 10, 40], size=len(names))
    return [
        f"{name},{price:.2f},{random.normal(intercept + slope * price, 0.5):.2f}"
        for name, (intercept, slope), size in zip(names, effects, sizes, strict=True)
        for price in random.normal(size=size).round(2)
    ]


def seasons(random: np.random.Generator) -> Table:
    x = np.linspace(0, 1, 20)
    return np.column_stack([x, random.normal(2 * x - 1 + np.sin(2 * np.pi * x / 0.3), 0.3)])


def write_all(folder: Path) -> None:
    streams = iter(np.random.default_rng(SEED).spawn(12))
    mixture = points(next(streams))
    tables = {
        "points": ("x,y,z", mixture[:200]),
        "test_points": ("x,y,z", mixture[200:]),
        "counts": ("counts", counts(next(streams))),
        "curve": ("x,y", curve(next(streams))),
        "arma": ("y", arma(next(streams))),
        "garch": ("y", garch(next(streams))),
        "hmm": ("y", hmm(next(streams))),
        "ark": ("y", ark(next(streams))),
        "ark_order": ("K", np.array([5.0])),
        "schools": ("y,sigma", schools(next(streams))),
        "children": ("kid_score,mom_iq", children(next(streams))),
        "clusters": ("ys", clusters(next(streams))),
    }
    for name, (header, table) in tables.items():
        np.savetxt(folder / f"{name}.csv", table, fmt="%.6g", delimiter=",", header=header, comments="")
    (folder / "towns.csv").write_text("\n".join(["town,price,demand", *towns(next(streams)), ""]))
    table = seasons(next(streams))
    np.savetxt(folder / "seasons.csv", table, fmt="%.6g", delimiter=",", header="x,y", comments="")


if __name__ == "__main__":
    write_all(Path(__file__).parent)
