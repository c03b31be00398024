"""Ordinary conjugate models, which should never be doubted."""

import numpy as np
from scipy import stats

from benchmarks.calibration.case import Case, Random, Truth, linear_fit, observing, of_family, pick, rounded


def normal_mean(random: Random) -> Case:
    prior_sd, noise = pick(random, 1, 10, 1000), pick(random, 0.1, 1, 5)
    ys = rounded(random.normal(random.normal(0, prior_sd), noise, random.integers(1, 30)))
    fit = linear_fit(np.ones((len(ys), 1)), ys, prior_sd, noise)
    draw = pick(random, f"sample normal(0, {prior_sd})", f"{prior_sd} * normal")
    text = f"let mu = {draw} in {observing(random, ys, f'normal(mu, {noise})')}; {{mu}}"
    return Case(text, {"mu": Truth(fit.means[0], fit.variances[0] ** 0.5)})


def coin(random: Random) -> Case:
    a, b, tosses = pick(random, 0.5, 1, 4), pick(random, 0.5, 1, 4), random.integers(1, 60)
    ys = random.binomial(1, random.beta(a, b), tosses)
    seen = pick(random, observing(random, ys, "bernoulli(p)"), f"observe({ys.sum()}, binomial({tosses}, p))")
    posterior = stats.beta(a + ys.sum(), b + tosses - ys.sum())
    return Case(f"let p = sample beta({a}, {b}) in {seen}; {{p}}", {"p": of_family(posterior)})


def counts(random: Random) -> Case:
    shape, rate = pick(random, 0.5, 2, 20), pick(random, 0.01, 1)
    ys = random.poisson(random.gamma(shape, 1 / rate), random.integers(1, 20))
    rates = of_family(stats.gamma(shape + ys.sum(), scale=1 / (rate + len(ys))))
    text = f"""let rate = sample gamma({shape}, {rate}) in {observing(random, ys, "poisson(rate)")};
    {{rate, next: sample poisson(rate)}}"""
    return Case(text, {"rate": rates, "next": Truth(rates.mean, (rates.mean + rates.sd**2) ** 0.5)})


def regression(random: Random) -> Case:
    width = random.integers(2, 12)
    design = rounded(random.normal(size=(30, width)) + pick(random, 0, 3) * random.normal(size=(30, 1)))
    ys = rounded(random.normal(design @ random.normal(0, 2, width), 0.5))
    fit = linear_fit(design, ys, 2, 0.5)
    draw = pick(
        random, f"sample normal(replicate {width} 0, 2)", f"repeat {width} (\\_. sample normal(0, 2))"
    )
    text = f"let b = {draw} in observe_all({ys.tolist()}, normal(dot({design.tolist()}, b), 0.5)); {{b}}"
    return Case(text, {f"b[{j}]": Truth(fit.means[j], fit.variances[j] ** 0.5) for j in range(width)})
