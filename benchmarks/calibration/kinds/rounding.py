"""Weights that round to 0, or probabilities to 1, if the program is run just as it is written."""

import numpy as np
from scipy import stats
from scipy.special import expit, log_expit

from benchmarks.calibration.case import (
    Case,
    Random,
    Truth,
    by_quadrature,
    observing,
    of_family,
    pick,
    rounded,
)


def product(random: Random) -> Case:
    tosses = random.integers(900, 3000)
    heads = random.binomial(tosses, random.random())
    weight = pick(
        random,
        f"p ^ {heads} * (1 - p) ^ {tosses - heads}",
        f"fold (\\w i. w * (if i < {heads} then p else 1 - p)) 1 (range {tosses})",
    )
    posterior = stats.beta(1 + heads, 1 + tosses - heads)
    return Case(f"let p = sample uniform(0, 1) in score({weight}); {{p}}", {"p": of_family(posterior)})


def outlier(random: Random) -> Case:
    """Logistic regression, in which one far point has the unexpected outcome."""
    slope, xs = 1 + abs(random.normal()), rounded(random.normal(0, 2, 300), 2)
    ys = np.append(random.random(300) < expit(slope * xs), 0).astype(int)
    xs = np.append(xs, random.integers(30, 50))
    chance = pick(random, "sigmoid(b * xs)", "1 / (1 + exp(-b * xs))")
    text = f"""let xs = {xs.tolist()} in let b = sample normal(0, 5) in
    observe_all({ys.tolist()}, bernoulli({chance})); {{b}}"""
    signed = (2 * ys - 1) * xs
    truth = by_quadrature(
        lambda b: stats.norm.logpdf(b, 0, 5) + log_expit(b[:, None] * signed).sum(axis=1), -2, 8
    )
    return Case(text, {"b": truth})


def censored(random: Random) -> Case:
    """One point is known only to lie far beyond the rest."""
    scale = rounded(0.5 + abs(random.normal(0, 2)))
    ys, bound = rounded(random.normal(0, scale, 200)), rounded(scale * random.uniform(9, 14))
    beyond = pick(random, f"score(1 - cdf_normal({bound} / s))", f"factor(log(1 - cdf_normal({bound} / s)))")
    text = f"let s = sample half_normal(3) in observe_all({ys.tolist()}, normal(0, s)); {beyond}; {{s}}"
    squares = (ys**2).sum()
    truth = by_quadrature(
        lambda s: -(s**2) / 18 - len(ys) * np.log(s) - squares / (2 * s**2) + stats.norm.logsf(bound / s),
        0,
        30,
    )
    return Case(text, {"s": truth})


def huge_count(random: Random) -> Case:
    trials, hits = pick(random, 1e9, 1e12, 1e15), random.integers(0, 20)
    text = f"let p = sample beta(1, 1) in observe({hits}, binomial({trials}, p)); {{expected: p * {trials}}}"
    return Case(text, {"expected": of_family(stats.gamma(hits + 1))})  # the beta's limit, to 1 / trials


def timestamps(random: Random) -> Case:
    epoch = pick(random, 10**6, 10**8, 17 * 10**8)
    offsets = rounded(random.normal(random.normal(0, 10), 1, random.integers(1, 8)), 1)
    seen = observing(random, epoch + offsets, "normal(m, 1)")
    text = f"let m = sample flat() in {seen}; {{offset: m - {epoch}}}"
    return Case(text, {"offset": Truth(offsets.mean(), len(offsets) ** -0.5)})
