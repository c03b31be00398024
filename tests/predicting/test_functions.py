"""The same of Python functions."""

import pickle

import numpy as np
import pytest
from scipy import stats

import spcf
from spcf import builder as b
from tests.predicting.fits import TABLE, X, Y, assert_standard_normal, fit, line_at, notes_of

torch = pytest.importorskip("torch")
SHORT = {"algo": "rmh", "steps": 1, "chains": 1, "samples": 12, "warmup": 10}


def line(ctx, x, y):
    a, slope = ctx.normal(0, 2), ctx.normal(0, 2)
    noise = ctx.sample(b.normal(0, 1), len(x))
    ctx.observe(y, torch.distributions.Normal(a + slope * x + noise, 0.5))
    ctx.observe([1.0, 2.0], torch.distributions.Gumbel(a, 1.0))
    return {"a": a, "b": slope, "noise": noise}


def test_terms_replicates_and_predictions(tmp_path):
    result = fit(line, TABLE, predictive=True, log_likelihood=True, output=tmp_path / "fit.jsonl", **SHORT)
    means = line_at(result, X) + result["noise"]
    np.testing.assert_allclose(result.log_likelihood["y"], stats.norm.logpdf(Y, means, 0.5))
    np.testing.assert_allclose(
        result.log_likelihood[f"line_{line.__code__.co_firstlineno + 4}"],
        stats.gumbel_r.logpdf([1, 2], result["a"][:, None]),
    )
    assert_standard_normal((result.predictive["y"] - means) / 0.5)

    new = np.linspace(4, 9, 5)
    predicted = result.predict({"x": new})
    assert_standard_normal(predicted["noise"])
    assert_standard_normal((predicted.predictive["y"] - line_at(result, new) - predicted["noise"]) / 0.5)
    assert "is made for each row" in notes_of(predicted)

    for kept in (spcf.load(tmp_path / "fit.jsonl"), pickle.loads(pickle.dumps(result))):
        with pytest.raises(spcf.SpcfError, match="model="):
            kept.predict({"x": new})
    np.testing.assert_equal(kept.predict({"x": new}, model=line).predictive, predicted.predictive)


def test_the_prior():
    def weighed(ctx):
        x = ctx.normal()
        ctx.observe(9, b.normal(x, 0.1))
        ctx.factor(50 * x)
        ctx.score(x > 0)
        return x

    result = fit(weighed, prior=True, **SHORT | {"samples": 200})
    assert 0 < result["value"].min() < result["value"].max() < 5
    with pytest.raises(spcf.ProgramError, match="improper"):
        fit(lambda ctx: ctx.sample(b.flat()), prior=True, **SHORT)
