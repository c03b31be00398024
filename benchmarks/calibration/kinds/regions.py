"""Posteriors with a region that a chain may never enter."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from benchmarks.calibration.case import (
    Case,
    Random,
    choosing,
    linear_fit,
    of_mixture,
    of_models,
    pick,
    quadrature,
    rounded,
)
from benchmarks.estimates import Array


def compound_decay(random: Random) -> Case:
    steps = random.integers(2000, 6000)
    loop = f"(letrec go i x = if i >= {steps} then x else go (i + 1) (x - k * x / {steps}) in go 0 1)"
    return _costly(random, loop, lambda k: (1 - k / steps) ** steps)


def fine_sum(random: Random) -> Case:
    steps = random.integers(2000, 6000)
    loop = f"fold (\\area i. area + k * (i + 0.5) / {steps**2}) 0 (range {steps})"
    return _costly(random, loop, lambda k: k / 2)


def _costly(random: Random, loop: str, value: Callable[[Array], Array]) -> Case:
    """A fair choice between a long loop and a constant."""
    y = rounded(random.normal(pick(random, value(random.uniform(0, 2, 1))[0], 0.5), 0.1))
    ks, looped = quadrature(lambda k: stats.norm.logpdf(y, value(k), 0.1) - np.log(2), 0, 2)
    weights = [*looped, stats.norm.logpdf(y, 0.5, 0.1)]
    text = f"""let slow = {choosing(random, 0.5)} in let k = sample uniform(0, 2) in
    observe({y}, normal(if slow then {loop} else 0.5, 0.1)); {{slow, k}}"""
    k = of_mixture(weights, [*ks, 1], [*0 * ks, 1 / 3])
    return Case(text, {"slow": of_mixture([logsumexp(looped), weights[-1]], [1, 0]), "k": k})


def rare_fault(random: Random) -> Case:
    chance, shift = pick(random, 1e-4, 1e-6, 1e-9), random.integers(6, 25)
    y = rounded(random.normal(shift, 2**0.5))
    residuals = y - np.array([0, shift])
    weights = np.log([1 - chance, chance]) + stats.norm.logpdf(residuals, 0, 2**0.5)
    text = f"""let fault = {choosing(random, chance)} in let level = sample normal(0, 1) in
    observe({y}, normal(level + (if fault then {shift} else 0), 1)); {{fault, level}}"""
    return Case(
        text, {"fault": of_mixture(weights, [0, 1]), "level": of_mixture(weights, residuals / 2, 0.5)}
    )


def rare_count(random: Random) -> Case:
    """Nothing in the data points the way to the count that explains them."""
    rate, critical = pick(random, 0.3, 1), random.integers(6, 11)
    y, ks = rounded(random.normal(10, 1)), np.arange(60)
    weights = stats.poisson.logpmf(ks, rate) + stats.norm.logpdf(y, 10 * (ks >= critical), 1)
    text = f"""let hits = sample poisson({rate}) in
    observe({y}, normal(if hits >= {critical} then 10 else 0, 1)); {{hits}}"""
    return Case(text, {"hits": of_mixture(weights, ks)})


def effects_or_none(random: Random) -> Case:
    groups, prior_sd = int(random.integers(2, 12)), pick(random, 10, 100, 1000)
    effects = random.normal(0, prior_sd, groups) * (random.random() < 0.5)
    ys = rounded(random.normal(effects, 1, (5, groups)))
    design = np.tile(np.eye(groups), (5, 1))
    fits = [linear_fit(design[:, :width], ys.ravel(), prior_sd, 1) for width in (0, groups)]
    weights, zeros = of_models(0, fits), f"replicate {groups} 0"
    draw = pick(random, f"sample normal({zeros}, {prior_sd})", f"repeat {groups} (\\_. {prior_sd} * normal)")
    text = f"""let differ = {choosing(random, 0.5)} in let mu = if differ then {draw} else {zeros} in
    observe_all({ys.tolist()}, normal(mu, 1)); {{differ, first: mu[0]}}"""
    first = of_mixture(weights, [0, fits[1].means[0]], [0, fits[1].variances[0]])
    return Case(text, {"differ": of_mixture(weights, [0, 1]), "first": first})


def polynomial_degree(random: Random) -> Case:
    prior_sd, sizes, xs = pick(random, 10, 300), np.arange(1, 6), rounded(np.linspace(-1, 1, 20))
    powers = xs[:, None] ** np.arange(5)
    size = random.choice(sizes)
    ys = rounded(random.normal(powers[:, :size] @ random.normal(0, prior_sd, size), 0.2))
    weights = of_models(0, [linear_fit(powers[:, :k], ys, prior_sd, 0.2) for k in sizes])
    curve = pick(
        random,
        f"fold (\\total _. total * xs + sample normal(0, {prior_sd})) (0 * xs) (range k)",
        f"letrec go j = if j == k then 0 * xs else sample normal(0, {prior_sd}) + xs * go (j + 1) in go 0",
    )
    text = f"""let xs = {xs.tolist()} in let k = sample discrete_uniform(1, 5) in let curve = {curve} in
    observe_all({ys.tolist()}, normal(curve, 0.2)); {{k}}"""
    return Case(text, {"k": of_mixture(weights, sizes)})


def fixed_total(random: Random) -> Case:
    """No single flip can change, since their total is known."""
    chances = rounded(random.uniform(0.2, 0.8, random.integers(2, 7)), 2)
    total = np.clip((random.random(len(chances)) < chances).sum(), 1, len(chances) - 1)
    states = np.array([state for state in product([0, 1], repeat=len(chances)) if sum(state) == total])
    weights = stats.bernoulli.logpmf(states, chances).sum(axis=1)
    known = pick(random, f"condition(total == {total})", f"observe({total}, normal(total, 0.05))")
    text = f"""let on = map (\\p. flip p) {chances.tolist()} in let total = count (\\x. x) on in
    {_ballast(random)} {known}; {{on}}"""
    return Case(text, {f"on[{j}]": of_mixture(weights, state) for j, state in enumerate(states.T)})


def copied_bit(random: Random) -> Case:
    """Flips that are all true or all false."""
    chances = rounded(random.uniform(0.3, 0.7, random.integers(2, 6)), 2)
    names = "abcde"[: len(chances)]
    flips = " ".join(f"let {name} = flip {chance} in" for name, chance in zip(names, chances, strict=True))
    agreeing = " ".join(f"condition(a + {name} != 1);" for name in names[1:])
    weights = [np.log(1 - chances).sum(), np.log(chances).sum()]
    return Case(f"{flips} {_ballast(random)} {agreeing} {{a}}", {"a": of_mixture(weights, [0, 1])})


def _ballast(random: Random) -> str:
    """Parameters that the data pin down, so that a fresh run from the prior is never accepted."""
    ys = rounded(random.normal(0, 5, random.integers(5, 30)))
    return f"observe_all({ys.tolist()}, normal(sample normal(replicate {len(ys)} 0, 5), 0.1));"


def spectral_line(random: Random) -> Case:
    shape = "exp(-0.5 * ((t - 100 * place) / 0.6) ^ 2)"
    return _birth(random, shape, lambda t, place: np.exp(-0.5 * ((t - 100 * place) / 0.6) ** 2), 30)


def hidden_wave(random: Random) -> Case:
    return _birth(random, "cos(3 * place * t)", lambda t, place: np.cos(3 * place * t), 5)


def _birth(random: Random, shape: str, basis: Callable[[Array, Array], Array], prior_sd: float) -> Case:
    """A signal that may be there, and fits only at just the right place. Its height is integrated out."""
    t = np.arange(100.0)
    signal = random.normal(0, prior_sd) * basis(t, random.random(1)) * (random.random() < 0.5)
    ys = rounded(random.normal(signal, 1))
    places = (np.arange(50_000) + 0.5) / 50_000
    shapes = basis(t, places[:, None])
    variances = 1 / ((shapes**2).sum(axis=1) + prior_sd**-2)
    heights = variances * (shapes @ ys)
    gains = (heights**2 / variances + np.log(variances / prior_sd**2)) / 2 - np.log(len(places))
    text = f"""let t = range 100 in let there = {choosing(random, 0.5)} in
    let (height, signal) =
      if there then
        let place = sample uniform(0, 1) in let h = sample normal(0, {prior_sd}) in (h, h * {shape})
      else (0, 0 * t) in
    observe_all({ys.tolist()}, normal(signal, 1)); {{there, height}}"""
    height = of_mixture([0, *gains], [0, *heights], [0, *variances])
    return Case(text, {"there": of_mixture([0, logsumexp(gains)], [0, 1]), "height": height})
