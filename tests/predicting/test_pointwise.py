"""`predictive` and `log_likelihood`."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

import spcf
from tests.predicting.fits import LINE, TABLE, X, Y, assert_standard_normal, fit, line_at, notes_of

BOTH = {"predictive": True, "log_likelihood": True}
COUNTS, SHARES = np.array([0, 3, 1]), np.array([[0.2, 0.8], [0.5, 0.5], [0.9, 0.1]])
GRID = np.array([[0.1, 1.2], [-0.7, 0.4], [0.3, 0.8]])
MANY = """
let y = input vector in
let counts = input vector in
let shares = input matrix in
let grid = input matrix in
let mu = sample normal(0, 1) in
let rate = sample gamma(2, 2) in
let wide = map (\\datum. let w = flip 0.3 in
  (if w then observe(datum, normal(mu, 3)) else observe(datum, normal(mu, 1))); w) y in
let law = if rate > 1 then poisson(rate * [1, 2, 3]) else geometric(0.5 + 0 * counts) in
observe(counts + 1, law);
observe_all(shares, dirichlet([rate, 2]));
observe(grid, normal([mu, 1], 2));
observe(0.3, mixture([0.4, 0.6], [normal(mu, 1), laplace(0, rate)]));
{mu, rate, wide}
"""


@pytest.fixture(scope="module")
def many():
    return fit(MANY, {"y": Y, "counts": COUNTS, "shares": SHARES, "grid": GRID}, **BOTH)


@pytest.fixture(scope="module")
def line():
    return fit(LINE, TABLE, chains=4, samples=2000, **BOTH)


def test_each_point_has_its_term(many):
    mu, rate, sd = many["mu"][:, None], many["rate"][:, None], np.where(many["wide"], 3, 1)
    assert 0 < (rate > 1).mean() < 1
    expected = {
        "y": stats.norm.logpdf(Y, mu, sd),
        "counts_observed": np.where(
            rate > 1, stats.poisson.logpmf(COUNTS + 1, rate * [1, 2, 3]), stats.geom.logpmf(COUNTS + 1, 0.5)
        ),
        "shares": stats.beta.logpdf(SHARES[:, 0], rate, 2),
        "grid": stats.norm.logpdf(GRID, np.hstack([mu, 1 + 0 * mu])[:, None], 2),
        "observed": np.log(0.4 * stats.norm.pdf(0.3, mu) + 0.6 * stats.laplace.pdf(0.3, 0, rate)),
    }
    assert many.log_likelihood.keys() == expected.keys()
    for name, terms in expected.items():
        np.testing.assert_allclose(many.log_likelihood[name], terms, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(
        sum(terms.reshape(400, -1).sum(1) for terms in expected.values()), many.log_weight
    )


def test_replicates_follow_the_observed_distributions(many):
    mu, replicates = many["mu"][:, None], many.predictive
    assert_standard_normal((replicates["y"] - mu) / np.where(many["wide"], 3, 1))
    assert_standard_normal((replicates["grid"] - np.hstack([mu, 1 + 0 * mu])[:, None]) / 2)
    assert_standard_normal(
        stats.norm.ppf(stats.beta.cdf(replicates["shares"][..., 0], many["rate"][:, None], 2))
    )
    assert {name: array.shape[1:] for name, array in replicates.items()} == {
        name: array.shape for name, array in many.observed.items()
    }


def test_the_fit_is_the_same(line):
    plain = fit(LINE, TABLE, chains=4, samples=2000)
    assert plain.to_list() == line.to_list()
    assert plain.summary().variables == line.summary().variables
    assert not plain.predictive and not plain.log_likelihood


@pytest.mark.parametrize(
    "options", [{"algo": "importance"}, {"algo": "lmh"}, {"backend": "interpreter"}], ids=str
)
def test_other_samplers_and_the_interpreter(options):
    short = {"algo": "rmh", "steps": 2, "samples": 10, "warmup": 5} if "backend" in options else {}
    result = fit(LINE, TABLE, log_likelihood=True, **options, **short)
    np.testing.assert_allclose(result.log_likelihood["y"], stats.norm.logpdf(Y, line_at(result, X), 0.5))


def exact_loo(x, y):
    """Each point's log density under the closed-form posterior given the others."""
    design, terms = np.column_stack([np.ones(len(x)), x]), []
    for i, row in enumerate(design):
        others, targets = np.delete(design, i, 0), np.delete(y, i)
        covariance = np.linalg.inv(others.T @ others / 0.25 + np.eye(2) / 4)
        mean = row @ covariance @ others.T @ targets / 0.25
        terms.append(stats.norm.logpdf(y[i], mean, np.sqrt(0.25 + row @ covariance @ row)))
    return np.array(terms)


def test_loo_matches_exact_refits(tmp_path):
    arviz = pytest.importorskip("arviz")
    x = np.linspace(-2, 2, 30)  # with no point so influential that its weights have infinite variance
    y = 1 + 2 * x + 0.5 * np.sin(7.0 * np.arange(30))
    result = fit(LINE, {"x": x, "y": y}, chains=4, samples=2000, log_likelihood=True)
    result.save(tmp_path / "fit.nc")
    loo = arviz.loo(arviz.from_netcdf(tmp_path / "fit.nc"), pointwise=True)
    # An estimate is minus the log of a mean of ratios, so its error is the relative error of that mean.
    ratios = special.softmax(-result.log_likelihood["y"], axis=0).reshape(4, 2000, 30) * 8000
    errors = np.array([arviz.mcse(ratios[..., i]) for i in range(30)]).ravel()
    assert errors.max() < 0.01
    assert (np.abs(loo.loo_i.values - exact_loo(x, y)) < 4.5 * errors).all()
    assert abs(loo.elpd_loo - exact_loo(x, y).sum()) < 4.5 * arviz.mcse(ratios.sum(axis=2))


def test_arviz_takes_the_files_as_written(many, line, tmp_path):
    arviz = pytest.importorskip("arviz")
    from matplotlib import pyplot

    many.save(tmp_path / "many.nc")
    line.save(tmp_path / "line.nc")
    fit(LINE.replace("b * x", "0 * x"), TABLE, log_likelihood=True, output=tmp_path / "level.nc")
    opened = {name: arviz.from_netcdf(tmp_path / f"{name}.nc") for name in ("many", "line", "level")}
    with warnings.catch_warnings(action="ignore"):
        assert arviz.loo(opened["many"]).n_data_points == 8 + 3 + 3 + 6 + 1
        assert list(arviz.compare({name: opened[name] for name in ("level", "line")}).index) == [
            "line",
            "level",
        ]
        assert arviz.plot_ppc(opened["many"], num_pp_samples=2).size >= 5
        arviz.plot_energy(opened["many"])
    pyplot.close("all")
    assert "y[7]" in opened["many"].log_likelihood["point"]
    assert (list(opened["line"].observed_data), list(opened["line"].constant_data)) == (["y"], ["x"])


def test_the_energy_is_that_of_a_gaussian():
    """Of d Gaussian coordinates with their momenta, it is a gamma variable of shape d plus a constant."""
    arviz = pytest.importorskip("arviz")
    energy = fit(LINE, TABLE, algo="np-nuts", chains=4, samples=2000).sample_stats["energy"].reshape(4, -1)
    squares = (energy - energy.mean()) ** 2
    assert abs(squares.mean() - 2) < 4.5 * arviz.mcse(squares)


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".nc"])
@pytest.mark.parametrize("weighted", [False, True])
def test_files_keep_them(many, suffix, weighted, tmp_path):
    result = (
        fit("let m = normal in observe([1, 2], normal(m, 1)); m", algo="importance", **BOTH)
        if weighted
        else many
    )
    result.save(path := tmp_path / f"fit{suffix}")
    loaded = spcf.load(path)
    assert (loaded.to_list(), loaded.summary()) == (result.to_list(), result.summary())
    for part in ("predictive", "log_likelihood", "observed", "sample_stats"):
        np.testing.assert_equal(getattr(loaded, part), getattr(result, part))
    if suffix == ".csv" and not weighted:
        assert {"predictive.grid[2][1]", "log_likelihood.y[0]"} <= set(
            path.read_text().split("\n")[0].split(",")
        )


def test_what_cannot_be_given_is_said():
    result = fit(
        """let m = normal in
        observe(0.5, normal(m, 1));
        let sometimes = 1 in (if flip 0.5 then observe(sometimes, normal(m, 1)) else 0);
        for_each (\\turn. observe(turn, normal(m, 1))) (if m > 0 then [1, -1] else [-1, 1]);
        observe(m - 2, normal(0, 1));
        factor(-abs(m));
        m""",
        **BOTH,
    )
    assert (list(result.log_likelihood), list(result.observed)) == (["m", "observed"], ["observed"])
    for words in (
        "3:48 have no replicates",
        "their order changes",
        "at <program>:5:9 changes",
        "out <program>:6:9",
    ):
        assert words in notes_of(result)


def test_two_names_for_one_datum_are_pooled():
    result = fit(
        "let a = 1 in let b = 1 in let c = flip 0.5 in "
        "(if c then observe(a, normal(0, 1)) else observe(b, normal(0, 2))); c",
        log_likelihood=True,
    )
    np.testing.assert_allclose(result.log_likelihood["a"][:, 0], stats.norm.logpdf(1, 0, 2 - result["value"]))
