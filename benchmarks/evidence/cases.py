"""Small programs of several kinds, each with its log Z in closed form or by quadrature."""

import math
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from benchmarks.estimates import Array


class Case(NamedTuple):
    text: str
    log_z: float


def _normals(*shape: int) -> Array:
    return np.random.default_rng(shape).normal(size=shape)


def _log_integral(log_density: Array, *steps: float) -> float:
    return float(special.logsumexp(log_density) + np.log(steps).sum())


def one_mean() -> Case:
    text = "let x = sample normal(0, 3) in observe(4, normal(x, 0.5)); x"
    return Case(text, stats.norm.logpdf(4, 0, math.hypot(3, 0.5)))


def vague_regression() -> Case:
    x = _normals(30, 5).round(2)
    y = (x @ [1, -2, 0, 0.5, 3] + 0.5 * _normals(30)).round(2)
    text = f"""
        let sd = sqrt(sample inverse_gamma(2, 1)) in
        let b = sample normal(replicate 5 0, 100 * sd) in
        observe_all({y.tolist()}, normal(dot({x.tolist()}, b), sd)); sd"""
    return Case(text, stats.multivariate_t.logpdf(y, shape=(np.eye(30) + 1e4 * x @ x.T) / 2, df=4))


def hierarchy() -> Case:
    y, errors = (3 + 2 * _normals(20)).round(2), np.linspace(0.2, 3, 20).round(2)
    text = f"""
        let mu = sample normal(0, 10) in
        let tau = sample half_normal(5) in
        observe_all({y.tolist()}, normal(sample normal(replicate 20 mu, tau), {errors.tolist()})); tau"""
    taus = np.arange(0.01, 15, 0.02)
    given = [stats.multivariate_normal.logpdf(y, cov=np.diag(errors**2 + tau**2) + 100) for tau in taus]
    return Case(text, _log_integral(given + stats.halfnorm.logpdf(taus, scale=5), 0.02))


def hidden_markov() -> Case:
    y = (2 * (np.arange(60) // 12 % 2) + _normals(60)).round(2)
    text = f"""
        let stay = sample beta(4, 1) in
        let level = sample normal(2, 0.5) in
        let step s y =
          let s = sample categorical(if s == 0 then [stay, 1 - stay] else [1 - stay, stay]) in
          observe(y, normal(level * s, 1)); s in
        fold step 0 {y.tolist()}; stay"""
    stay, level = np.meshgrid(np.arange(0.001, 1, 0.002), np.arange(-1, 5, 0.02))
    low, high = np.ones_like(stay), np.zeros_like(stay)
    for point in y:
        low, high = stay * low + (1 - stay) * high, stay * high + (1 - stay) * low
        low, high = low * stats.norm.pdf(point), high * stats.norm.pdf(point, level)
    prior = stats.beta.logpdf(stay, 4, 1) + stats.norm.logpdf(level, 2, 0.5)
    return Case(text, _log_integral(np.log(low + high) + prior, 0.002, 0.02))


def symmetric_mixture() -> Case:
    y = (np.repeat([-3, 3], 15) + _normals(30)).round(2)
    text = f"""
        let a = sample normal(0, 20) in
        let b = sample normal(0, 20) in
        observe_all({y.tolist()}, mixture([0.5, 0.5], [normal(a, 1), normal(b, 1)])); abs(a - b)"""
    a, b = np.meshgrid(*[np.arange(-6, 6, 0.05)] * 2)
    fit = sum(np.log((stats.norm.pdf(point, a) + stats.norm.pdf(point, b)) / 2) for point in y)
    return Case(text, _log_integral(fit + stats.norm.logpdf([a, b], 0, 20).sum(axis=0), 0.05, 0.05))


def variable_selection() -> Case:
    x = _normals(25, 6).round(2)
    y = (x @ [2, 0, 0.6, -1.5, 0, 0.7] + _normals(25)).round(2)
    text = f"""
        let b = repeat 6 (\\_. if flip 0.5 then sample normal(0, 30) else 0) in
        observe_all({y.tolist()}, normal(dot({x.tolist()}, b), 1)); count (\\v. v != 0) b"""
    given = [
        stats.multivariate_normal.logpdf(y, cov=np.eye(25) + 900 * (x * chosen) @ x.T)
        for chosen in product((0, 1), repeat=6)
    ]
    return Case(text, _log_integral(np.array(given), 0.5**6))


def hard_condition() -> Case:
    text = """
        let x = repeat 7 (\\_. sample normal(0, 1)) in
        for_each (\\i. condition(x[i] < x[i + 1])) (range 6);
        observe(5, normal(sum x, 0.3)); x[0]"""
    return Case(text, stats.norm.logpdf(5, 0, math.sqrt(7.09)) - math.log(math.factorial(7)))


def unknown_length() -> Case:
    text = """
        let terms = repeat (sample poisson(3)) (\\_. sample normal(0, 1)) in
        observe(15, normal(sum terms, 0.3)); length terms"""
    n = np.arange(100)
    return Case(
        text, _log_integral(stats.poisson.logpmf(n, 3) + stats.norm.logpdf(15, 0, (n + 0.09) ** 0.5), 1)
    )


def regression_tree() -> Case:
    y = (np.repeat([0, 4, -2, 1], 6) + 0.5 * _normals(24)).round(2)
    text = f"""
        let y = {y.tolist()} in
        letrec grow lo hi depth =
          if hi - lo > 1 and flip(0.9 / (1 + depth)) then
            let cut = sample discrete_uniform(lo + 1, hi - 1) in
            grow lo cut (depth + 1) + grow cut hi (depth + 1)
          else (observe_all(slice(y, lo, hi), normal(sample normal(0, 3), 0.5)); 1) in
        grow 0 24 0"""

    @cache
    def mass(lo: int, hi: int, depth: int) -> float:
        leaf = float(stats.multivariate_normal.pdf(y[lo:hi], cov=0.25 * np.eye(hi - lo) + 9))
        splits = [mass(lo, cut, depth + 1) * mass(cut, hi, depth + 1) for cut in range(lo + 1, hi)]
        chance = 0.9 / (1 + depth)
        return chance * sum(splits) / len(splits) + (1 - chance) * leaf if splits else leaf

    return Case(text, math.log(mass(0, 24, 0)))


def restaurant() -> Case:
    y = (np.tile([-4, 0, 5], 4) + _normals(12)).round(2)
    text = f"""
        let seat tables y =
          let z = sample categorical(append (map (\\t. t.n) tables) [1]) in
          let tables =
            if z == length tables then append tables [{{n: 1, mean: sample normal(0, 20)}}]
            else map2 (\\j t. if j == z then {{t with n: t.n + 1}} else t) (range (length tables)) tables in
          observe(y, normal(tables[z].mean, 1)); tables in
        length (fold seat [] {y.tolist()})"""

    @cache
    def table(guests: int) -> float:
        own = y[[bool(guests >> i & 1) for i in range(len(y))]]
        return math.factorial(len(own) - 1) * float(
            stats.multivariate_normal.pdf(own, cov=np.eye(len(own)) + 400)
        )

    @cache
    def seatings(guests: int) -> float:
        """Summed over who sits with the first of them."""
        first = guests & -guests
        others = part = guests ^ first
        total = table(first) * seatings(others) if guests else 1.0
        while part:
            total, part = total + table(first | part) * seatings(others ^ part), part - 1 & others
        return total

    return Case(text, math.log(seatings(2 ** len(y) - 1) / math.factorial(len(y))))


CASES: dict[str, Callable[[], Case]] = {
    case.__name__: case
    for case in (
        one_mean,
        vague_regression,
        hierarchy,
        hidden_markov,
        symmetric_mixture,
        variable_selection,
        hard_condition,
        unknown_length,
        regression_tree,
        restaurant,
    )
}
