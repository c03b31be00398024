"""Funnels and long tails, where a step that suits the bulk misses a part of the posterior."""

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.special import softmax

from benchmarks.calibration.case import Case, Random, of_mixture, pick, quadrature, rounded
from benchmarks.estimates import Array


def hierarchy(random: Random) -> Case:
    prior, family = pick(
        random, ("half_cauchy(1)", stats.halfcauchy()), ("half_normal(3)", stats.halfnorm(0, 3))
    )
    noise = rounded(pick(random, 0.05, 1, 5) * np.exp(random.normal(size=random.integers(4, 16))))
    ys = rounded(random.normal(0, np.hypot(family.rvs(random_state=random), noise)))
    theta = pick(
        random,
        "sample normal(0 * ys, tau)",
        "map (\\_. sample normal(0, tau)) ys",
        "tau * sample normal(0 * ys, 1)",
    )
    text = f"""let ys = {ys.tolist()} in let tau = sample {prior} in let theta = {theta} in
    observe_all(ys, normal(theta, {noise.tolist()})); let x = log(tau) in"""

    def log_density(x: Array) -> Array:
        fit = stats.norm.logpdf(ys, 0, np.hypot(np.exp(x)[:, None], noise)).sum(axis=1)
        return np.asarray(family.logpdf(np.exp(x)) + x + fit)

    return _with_tails(text, log_density)


def saturation(random: Random) -> Case:
    """The data bound a constant on one side only, and the other is left to a heavy prior."""
    doses, noise = np.array([0.5, 1, 2, 4, 8]), pick(random, 0.03, 0.1, 0.3)
    ys = rounded(random.normal(doses / (doses + abs(random.standard_cauchy())), noise))
    text = f"""let doses = {doses.tolist()} in let k = sample half_cauchy(1) in
    observe_all({ys.tolist()}, normal(doses / (doses + k), {noise})); let x = log(k) in"""

    def log_density(x: Array) -> Array:
        fit = stats.norm.logpdf(ys, doses / (doses + np.exp(x)[:, None]), noise).sum(axis=1)
        return np.asarray(stats.halfcauchy.logpdf(np.exp(x)) + x + fit)

    return _with_tails(text, log_density)


def funnel(random: Random) -> Case:
    """Neal's funnel, with its entries as flat draws that are observed, which hides their scale."""
    width, spread = random.integers(1, 8), pick(random, 0.5, 1, 1.5)
    text = f"""let x = sample normal(0, {spread}) in
    observe_all(repeat {width} (\\_. sample flat()), normal(0, exp(x)));"""
    return _with_tails(text, lambda x: stats.norm.logpdf(x, 0, spread))


def _with_tails(text: str, log_density: Callable[[Array], Array]) -> Case:
    """Return `x`, and whether it lies in the outer 2% on each side."""
    xs, log_mass = quadrature(log_density, -40, 25)
    low, high = xs[np.searchsorted(np.cumsum(softmax(log_mass)), [0.02, 0.98])] + (xs[1] - xs[0]) / 2
    truths = {
        name: of_mixture(log_mass, values)
        for name, values in {"x": xs, "low": xs < low, "high": xs > high}.items()
    }
    return Case(f"{text} {{x, low: x < {low}, high: x > {high}}}", truths)
