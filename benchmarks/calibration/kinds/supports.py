"""Supports that runs from the prior all miss."""

import numpy as np
from scipy import stats

from benchmarks.calibration.case import Case, Random, observing, of_family, of_mixture, pick, rounded


def serial_numbers(random: Random) -> Case:
    ys = rounded(random.uniform(0, 10 ** random.uniform(3, 7), random.integers(4, 12)), 1)
    text = f"let top = sample half_flat() in {observing(random, ys, 'uniform(0, top)')}; {{size: log(top)}}"
    return Case(text, {"size": of_family(stats.expon(np.log(ys.max()), 1 / (len(ys) - 1)))})


def onset(random: Random) -> Case:
    """Every point lies just after a time that is far from 0."""
    width = pick(random, 1, 10)
    ys = rounded(pick(random, -1, 1) * 10 ** random.uniform(2, 4) + random.uniform(0, width, 5))
    text = f"let t = sample flat() in {observing(random, ys, f'uniform(t, t + {width})')}; {{t}}"
    return Case(text, {"t": of_family(stats.uniform(ys.max() - width, width - np.ptp(ys)))})


def threshold(random: Random) -> Case:
    """A sum of normals, given that it is many standard deviations high."""
    terms, height = random.integers(1, 6), random.integers(6, 10)
    text = f"""let total = sum(repeat {terms} (\\_. normal)) / sqrt({terms}) in
    condition(total > {height}); {{total}}"""
    return Case(text, {"total": of_family(stats.truncnorm(height, np.inf))})


def unknown_trials(random: Random) -> Case:
    """More successes were seen than the prior expects trials."""
    rate, seen = pick(random, 3, 10), random.integers(40, 60)
    missed = np.arange(200)
    truth = of_mixture(stats.poisson.logpmf(missed, 0.2 * rate), seen + missed)
    return Case(f"let n = sample poisson({rate}) in observe({seen}, binomial(n, 0.8)); {{n}}", {"n": truth})
